"""Folders of events or features: a manifest, a table of events, and shards that each hold their own rows."""

import hashlib
import io
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from ..features.frames import INVARIANT_INDICES, NAMES, Frames
from ..records.errors import InputError
from ..records.files import atomic_path, write_json
from ..records.record import Record
from ..simulator._drawn.names import DRAWN, group_of
from ..simulator.settings import OPEN_PHASE
from ._compression import compress, compress_frames, decompress, decompress_frames
from ._packing import Row, holds, pack, unpack
from .project import Project
from .shards import shard_path

if TYPE_CHECKING:
    from ..models.dataset import Events

FORMAT_VERSION = 4
_FORMAT_1_NAMES = [name for name in NAMES if name not in INVARIANT_INDICES]
_EVENTS_PER_SHARD = 50
_MANIFEST, _TABLE = "manifest.json", "events.parquet"
_RECORD_COLUMNS = ("sample_rate_hz", "nominal_hz", "kv", "mva")

Item = TypeVar("Item")


def in_shards(items: list[Item]) -> list[list[Item]]:
    return [items[start : start + _EVENTS_PER_SHARD] for start in range(0, len(items), _EVENTS_PER_SHARD)]


def pack_waveforms(events: Sequence[tuple[Record, Row]]) -> bytes:
    rows = [row | {name: getattr(record, name) for name in _RECORD_COLUMNS} for record, row in events]
    return pack(rows, counts=[compress(record) for record, _ in events])


def unpack_waveforms(source: Path | io.BytesIO) -> list[tuple[Record, Row]]:
    # Formats 1 and 2 hold plain floats.
    name = "counts" if holds(source, "counts") else "samples"
    events = ((row, decompress(x) if name == "counts" else x) for row, x in unpack(source, name))
    return [(Record(x[:, :3], x[:, 3:], *(row[name] for name in _RECORD_COLUMNS)), row) for row, x in events]


def pack_frames(events: Sequence[tuple[Frames, Row]]) -> bytes:
    times_s, values = [frames.time_s for frames, _ in events], [compress_frames(frames.values) for frames, _ in events]
    return pack([row for _, row in events], time_s=times_s, compressed=values)


def read_rows(folder: Path, shard_count: int) -> pd.DataFrame:
    parts = [
        pd.DataFrame([row for (row,) in unpack(shard_path(folder, n))]).assign(shard=n) for n in range(shard_count)
    ]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()


def write_index(folder: Path, shard_count: int, **facts: Any) -> None:
    digest = hashlib.sha256()
    for shard in range(shard_count):
        # The arrays, not the file: its zip headers differ between releases of Python.
        with np.load(shard_path(folder, shard)) as stored:
            for name in stored.files:
                digest.update(stored[name])
    with atomic_path(folder / _TABLE) as scratch:
        read_rows(folder, shard_count).to_parquet(scratch, index=False)
    write_json(folder / _MANIFEST, {"format_version": FORMAT_VERSION, "data_hash": digest.hexdigest(), **facts})


@dataclass(frozen=True)
class Dataset:
    folder: Path
    manifest: dict[str, Any]
    table: pd.DataFrame

    @classmethod
    def open(cls, folder: Path) -> "Dataset":
        try:
            manifest = json.loads((folder / _MANIFEST).read_text())
            version = manifest["format_version"]
            table = pd.read_parquet(folder / _TABLE)
        except (OSError, ValueError, KeyError) as error:
            raise InputError(f"{folder}: is missing or unfinished. Run 'dvc repro'.") from error
        if version > FORMAT_VERSION:
            raise InputError(f"{folder}: has format {version}, newer than this release reads. Upgrade islanding.")
        return cls(folder, manifest, table)

    @property
    def shards(self) -> list[int]:
        return self.table["shard"].unique().tolist() if len(self.table) else []

    def record(self, event: int) -> Record:
        if not 0 <= event < len(self.table):
            raise InputError(f"There is no event {event}. Give a number from 0 to {len(self.table) - 1}.")
        events = unpack_waveforms(shard_path(self.folder, self.table["shard"].iloc[event]))
        return next(record for record, row in events if row["event"] == event)

    def chosen(self, split: str) -> pd.Series:
        return self.table["split"] == split if len(self.table) else pd.Series([], dtype=bool)

    def frames(self, chosen: pd.Series) -> Iterator[Frames]:
        """Yield the chosen events' frames from a folder of features, reading one shard at a time."""
        if self.manifest.get("features") not in (list(NAMES), _FORMAT_1_NAMES):
            raise InputError(f"{self.folder}: holds other features than this release. Run 'dvc repro -f -s features'.")
        return self._frames(np.asarray(chosen, bool))

    def _frames(self, is_chosen: np.ndarray) -> Iterator[Frames]:
        shards = self.table["shard"].to_numpy() if len(self.table) else np.empty(0, int)
        for shard in np.unique(shards[is_chosen]).tolist():
            is_compressed = holds(path := shard_path(self.folder, shard), "compressed")
            events = unpack(path, "time_s", "compressed" if is_compressed else "values")
            for (row, time_s, values), is_wanted in zip(events, is_chosen[shards.searchsorted(shard) :], strict=False):
                if is_wanted:
                    values = (
                        decompress_frames(values, len(time_s), len(self.manifest["features"]))
                        if is_compressed
                        else values.copy()
                    )
                    yield Frames(time_s.copy(), values, row["nominal_hz"])


def _in_a_class(source: Dataset, split: str) -> pd.Series:
    return source.chosen(split) & (source.table["kind"] != OPEN_PHASE) if len(source.table) else source.chosen(split)


def _ended_s(table: pd.DataFrame) -> np.ndarray:
    return table.reindex(columns=["ended_s"]).to_numpy(float)[:, 0]


def _until(frames: Frames, ended_s: float) -> Frames:
    """A record can end before its first frame. It keeps that one, since no trip in it can count."""
    return frames if np.isnan(ended_s) else frames.between(0, max(int(frames.time_s.searchsorted(ended_s, "right")), 1))


class _Split:
    """The user's recordings of one split, then its simulated events. Frames stay on disk until asked for.

    Open phases belong to neither class, and are left out. An island's frames stop where its inverters have ended it.
    """

    def __init__(self, project: Project, name: str) -> None:
        recorded = Dataset.open(project.recorded(name))
        sources = [recorded] if recorded.manifest["replaces"] else [recorded, Dataset.open(project.features)]
        parts = [(source, np.flatnonzero(chosen)) for source in sources if (chosen := _in_a_class(source, name)).any()]
        tables = [source.table.iloc[rows] for source, rows in parts]
        if len({is_island for table in tables for is_island in table["island_s"].notna().unique()}) < 2:
            raise InputError(f"The {name} split needs both islands and other events. Add recordings of both kinds.")
        self.table = pd.concat(tables, ignore_index=True)
        self._parts = [(replace(source, table=source.table.loc[:, ["shard"]]), rows) for source, rows in parts]

    def frames(self, rows: np.ndarray) -> Iterator[Frames]:
        """`rows` of the table must rise."""
        streams, first = [], 0
        for source, own_rows in self._parts:
            chosen = np.zeros(len(source.table), bool)
            chosen[own_rows[rows[(rows >= first) & (rows < first + len(own_rows))] - first]] = True
            streams.append(source.frames(pd.Series(chosen)))
            first += len(own_rows)
        return map(_until, chain(*streams), _ended_s(self.table)[rows])

    def load(self, rows: np.ndarray) -> "Events":
        # Imported here, or a change to the detectors would simulate every event again.
        from ..models.dataset import Events

        return Events(self.table.iloc[rows].reset_index(drop=True), list(self.frames(rows)))


def open_split(project: Project, name: str) -> tuple[pd.DataFrame, Iterator[Frames]]:
    """Return one split's table and a stream of its frames: the user's recordings, then the simulated events."""
    split = _Split(project, name)
    return split.table, split.frames(np.arange(len(split.table)))


def load_split(project: Project, name: str, limit: int) -> "Events":
    """Return at most `limit` events of a split. The simulated ones are in random order, so these are a sample."""
    split = _Split(project, name)
    return split.load(np.arange(min(limit, len(split.table))))


def describe_events(table: pd.DataFrame) -> str:
    """Return, for people, how many events there are and where they come from."""
    recorded = int(table["file"].notna().sum()) if "file" in table else 0
    names = sorted(set(table["feeder"]) - {"recordings"})
    drawn = [name for name in names if name != DRAWN and group_of(name) == DRAWN]
    feeders = [f"{len(drawn)} drawn feeders"] * bool(drawn) + sorted(set(names) - set(drawn))
    parts = [f"{len(table) - recorded} simulated events on {', '.join(feeders)}"] * bool(feeders)
    return " and ".join(parts + [f"{recorded} recordings"] * bool(recorded))


def data_hash(project: Project, splits: Sequence[str] = ("train", "test")) -> str:
    """Return one hash of the simulated features, the recordings in `splits`, and whether those replace them."""
    manifests = [Dataset.open(folder).manifest for folder in (project.features, *map(project.recorded, splits))]
    hashes = [manifest["data_hash"] + (" replaces" if manifest.get("replaces") else "") for manifest in manifests]
    return hashlib.sha256("".join(hashes).encode()).hexdigest()
