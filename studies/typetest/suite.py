"""Run the type tests: every requirement injected, on a machine and on an inverter, and then the RLC islands."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Literal, get_args

from ...features.extractor import extract
from ...models.protection.loading import DEFAULT_CODES
from ...records.errors import InputError
from ...records.io import write_record
from ...records.record import Record
from ...relay.model_file import Model
from ...simulator.feeder.feeder import Feeder
from ...simulator.feeder.files import load_feeder, shipped_feeders
from ..jobs import LabelledMapper, in_batches, in_series
from .islands import ISLAND_STANDARD, ISLAND_TESTS, IslandTest
from .requirements import REQUIREMENTS_OF_CODE, Requirement
from .verdicts import Verdict
from .waves import injected_record, simulated_record, with_inverter

Way = Literal["injected", "machine", "inverter"]
# Each job carries every model to its worker, and a forest is megabytes.
_TESTS_PER_JOB = 18


@dataclass(frozen=True)
class TypeTest:
    requirement: Requirement
    way: Way

    @property
    def name(self) -> str:
        return f"{self.requirement.name}, {self.way}"

    @property
    def file_stem(self) -> str:
        """Letters, digits and underscores only, which any test set's software takes."""
        name = self.name.replace(" +", " plus ").replace(" -", " minus ").replace(".", "p")
        return re.sub(r"[^a-z0-9]+", "_", f"{self.requirement.standard.name} {name}".lower())

    def play(self) -> tuple[Record, bool]:
        """Return the waves, and whether a rotor slipped a pole in them."""
        feeder = _shipped_feeder(self.requirement.standard.feeder)
        if self.way == "injected":
            return injected_record(self.requirement, feeder.nameplate), False
        return simulated_record(self.requirement, with_inverter(feeder) if self.way == "inverter" else feeder)


TYPE_TESTS = tuple(
    TypeTest(requirement, way)
    for code in DEFAULT_CODES
    for requirement in REQUIREMENTS_OF_CODE[code]
    for way in get_args(Way)
    if way == "injected" or requirement.is_simulated
)


def run_test(test: TypeTest | IslandTest, models: Sequence[Model]) -> tuple[Record, list[Verdict]]:
    """Return the waves and each model's verdict. The waves are made and measured once for all."""
    if isinstance(test, IslandTest):
        record, island = test.play()
        standard, pole_slip = ISLAND_STANDARD, False
    else:
        record, pole_slip = test.play()
        standard, island = test.requirement.standard.name, None
    frames = extract(record)
    return record, [Verdict(standard, test.name, m.name, m.detector.trip_s(frames), pole_slip, island) for m in models]


@cache
def _shipped_feeder(name: str) -> Feeder:
    """Never a project's file of that name: a type test is the same for everyone."""
    return load_feeder(shipped_feeders()[name])


def run_type_tests(
    models: Sequence[Model], mapper: LabelledMapper = in_series, wave_folder: Path | None = None
) -> list[list[Verdict]]:
    """Run the grid codes' ride-through tests and the RLC island tests on each model. They are no certification.

    Parameters
    ----------
    models : sequence of Model
        The detectors to test.
    mapper : callable, optional
        ``mapper(function, jobs, label)`` gives ``function(*job)`` for each job, in order. Give one to run in parallel.
    wave_folder : Path, optional
        Every wave is written there as COMTRADE.

    Returns
    -------
    list of list of Verdict
        For each model, a verdict on each test. It has `standard`, `test`, `detector`, `passed`, `trip_s` (seconds from
        the wave's start, or None) and `pole_slip`, which says that the machine lost step and so had to be tripped.

    References
    ----------
    IEEE 1547-2018, category III; Great Britain's G99; IEEE 1547.1-2020, 5.10.2.
    """
    if wave_folder:
        if wave_folder.exists() and not wave_folder.is_dir():
            raise InputError(f"{wave_folder}: is a file. Give --write a folder.")
        wave_folder.mkdir(parents=True, exist_ok=True)
    tests = [*TYPE_TESTS, *ISLAND_TESTS]
    jobs = [(batch, models, wave_folder is not None) for batch in in_batches(tests, _TESTS_PER_JOB)]
    by_test: list[list[Verdict]] = []
    for verdicts, waves in mapper(_run_batch, jobs, "Type tests"):
        by_test += verdicts
        if wave_folder:
            for stem, record in waves.items():
                write_record(wave_folder / f"{stem}.cfg", record)
    return [list(verdicts) for verdicts in zip(*by_test, strict=True)]


def _run_batch(
    tests: Sequence[TypeTest | IslandTest], models: Sequence[Model], wants_waves: bool
) -> tuple[list[list[Verdict]], dict[str, Record]]:
    by_test, waves = [], {}
    for test in tests:
        record, verdicts = run_test(test, models)
        by_test.append(verdicts)
        if wants_waves:
            waves[test.file_stem] = record
    return by_test, waves
