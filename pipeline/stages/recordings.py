"""Measure the user's labelled recordings into data/recorded_training and data/recorded_testing."""

import shlex
import zlib
from pathlib import Path

import numpy as np

from ...features.frames import NAMES
from ...records.errors import InputError
from ...records.files import atomic_path
from ...relay.replay import ReadOptions, log_notes
from ...simulator.plan import interleave
from ..dataset_files import in_shards, pack_frames, write_index
from ..labels import Label, read_labels, recordings_folder
from ..parallel import with_progress
from ..params import Params
from ..project import Project
from ..shards import shard_path

_SPLITS_OF = {
    "none": (),
    "training": ("train", "validation"),
    "testing": ("test",),
    "all": ("train", "validation", "test"),
}


def _with_splits(labels: list[Label], params: Params) -> list[Label]:
    """Deal the rows that name no split out in proportion, islands and other events each on their own."""
    names = _SPLITS_OF[params.recordings.use]
    shares = [getattr(params.simulate.splits, name) for name in names]
    dealt = [label for label in labels if label.split in names]
    for is_island in (True, False):
        group = [label for label in labels if label.split is None and (label.opening_s is not None) == is_island]
        group.sort(key=lambda label: zlib.crc32(f"{params.simulate.seed} {label.file}".encode()))
        dealt += [label.but(split=names[k]) for label, k in zip(group, interleave(shares, len(group)), strict=True)]
    return sorted(dealt, key=lambda label: label.file)


def _measure_shard(source: Path, labels: list[Label]) -> bytes:
    rows, measured = [], []
    for label in labels:
        path = source / label.file.replace("\\", "/")
        options = ReadOptions(label.voltage, label.current, label.kv, label.mva, label.rate, label.polarity)
        record, frames = options.measure(path)
        if not record.has_current:
            raise InputError(f"{path}: has no currents, so the detectors would not all meet it alike. Remove its row.")
        if (
            not len(frames)
            or not frames.time_s[0] <= label.event_s <= (label.opening_s or label.event_s) < record.duration_s
        ):
            raise InputError(f"{path}: its event must lie from four cycles after the start to the end. Check event_s.")
        measured.append(frames)
        log_notes(path, record)
        given = label.model_dump(include={"voltage", "current", "kv", "mva", "rate", "polarity"}, exclude_defaults=True)
        flags = [word for flag, value in given.items() for word in (f"--{flag}", str(value))]
        facts = {"island_s": label.opening_s, "dp_pu": label.dp_pu, "dq_pu": label.dq_pu}
        rows.append(
            label.model_dump(include={"file", "kind", "event_s", "split", "kv", "mva"})
            | {name: np.nan if value is None else value for name, value in facts.items()}
            | {"feeder": "recordings", "nominal_hz": record.nominal_hz, "flags": shlex.join(flags)}
        )
    return pack_frames(list(zip(measured, rows, strict=True)))


def run(project: Project, params: Params) -> None:
    labels = [] if params.recordings.use == "none" else _with_splits(read_labels(project, params), params)
    for split in ("train", "test"):
        chosen = [label for label in labels if (label.split == "test") == (split == "test")]
        with atomic_path(project.recorded(split)) as folder:
            folder.mkdir()
            shards = in_shards(chosen)
            for shard, group in enumerate(with_progress(shards, len(shards), "Measuring recordings") if shards else ()):
                shard_path(folder, shard).write_bytes(_measure_shard(recordings_folder(project, params), group))
            replaces = params.recordings.simulated == "replace" and split in _SPLITS_OF[params.recordings.use]
            write_index(folder, len(shards), features=NAMES, replaces=replaces)
