"""Run the type tests on the workers, and save their waves."""

from collections.abc import Sequence
from pathlib import Path

from ..records.errors import InputError
from ..records.io import write_record
from ..records.record import Record
from ..relay.model_file import Model
from ..studies.typetest._islands import ISLAND_TESTS, IslandTest
from ..studies.typetest._suite import TYPE_TESTS, TypeTest, run_test
from ..studies.typetest._verdicts import Verdict
from .parallel import stream_shards
from .params import Compute

# Each job carries every model to its worker, and a forest is megabytes.
_SHARD_TESTS = 18


def run_type_tests(models: Sequence[Model], compute: Compute, wave_folder: Path | None = None) -> list[list[Verdict]]:
    """Return each model's verdicts. With a `wave_folder`, write every wave there as COMTRADE."""
    if wave_folder:
        if wave_folder.exists() and not wave_folder.is_dir():
            raise InputError(f"{wave_folder}: is a file. Give --write a folder.")
        wave_folder.mkdir(parents=True, exist_ok=True)
    tests = [*TYPE_TESTS, *ISLAND_TESTS]
    shards = [tests[start : start + _SHARD_TESTS] for start in range(0, len(tests), _SHARD_TESTS)]
    jobs = ((shard, models, wave_folder is not None) for shard in shards)
    by_test: list[list[Verdict]] = []
    for verdicts, waves in stream_shards(_run_shard, jobs, len(shards), compute, "Type tests"):
        by_test += verdicts
        if wave_folder:
            for stem, record in waves.items():
                write_record(wave_folder / f"{stem}.cfg", record)
    return [list(verdicts) for verdicts in zip(*by_test, strict=True)]


def _run_shard(
    tests: Sequence[TypeTest | IslandTest], models: Sequence[Model], wants_waves: bool
) -> tuple[list[list[Verdict]], dict[str, Record]]:
    by_test, waves = [], {}
    for test in tests:
        record, verdicts = run_test(test, models)
        by_test.append(verdicts)
        if wants_waves:
            waves[test.file_stem] = record
    return by_test, waves
