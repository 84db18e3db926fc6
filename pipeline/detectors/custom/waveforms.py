"""The waveforms behind rows of a split's table."""

import shlex
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any

import pandas as pd

from ....datasets.shards import shard_path, unpack_waveforms
from ....features.frames import Frames, SampledFrames
from ....records.errors import InputError
from ....records.record import Record
from ....relay.detectors.detector import Detector
from ....relay.detectors.external import needs_waveforms
from ....relay.replay import ReadOptions
from ...project.params import load_sections
from ...project.paths import Project


def records_of(project: Project, table: pd.DataFrame) -> Iterator[Record]:
    """Yield each row's record, with one shard in memory at a time."""

    @lru_cache(1)
    def shard(number: int) -> dict[int, Record]:
        if not (path := shard_path(project.events, number)).is_file():
            raise InputError(f"{path}: is missing, and the waveforms are needed. Run 'dvc repro'.")
        return {row["event"]: record for record, row in unpack_waveforms(path)}

    @lru_cache(1)
    def recordings_folder() -> str:
        return load_sections(project.params).recordings.folder

    for row in table.reindex(columns=["event", "shard", "file", "flags"]).to_dict("records"):
        if isinstance(row["file"], str):
            path = project.root / recordings_folder() / row["file"].replace("\\", "/")
            yield _options(row["flags"]).measure(path)[0]
        else:
            yield shard(int(row["shard"]))[int(row["event"])]


def _options(flags: str) -> ReadOptions:
    """The table has a recording's options as the flags of `islanding replay`."""
    words = shlex.split(flags)
    given: dict[str, Any] = dict(zip(words[::2], words[1::2], strict=True))
    kv, mva, rate_hz = (float(given[flag]) if flag in given else None for flag in ("--kv", "--mva", "--rate"))
    return ReadOptions(
        given.get("--voltage"), given.get("--current"), kv, mva, rate_hz, given.get("--polarity", "auto")
    )


def frames_for(
    detectors: Iterable[Detector], project: Project, table: pd.DataFrame, frames: Iterator[Frames]
) -> Iterator[Frames]:
    """Return the frames of the table's rows, with their waveforms if a detector reads those."""
    return map(SampledFrames.of, frames, records_of(project, table)) if needs_waveforms(detectors) else frames
