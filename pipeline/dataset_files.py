"""The folders data/events and data/features: a manifest, a table of events, and shards of arrays."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..features.frames import NAMES, Frames
from ..models.dataset import Events
from ..records.errors import InputError
from ..records.files import write_json
from ..records.record import Record
from .project import Project

FORMAT_VERSION = 1
EVENTS_PER_SHARD = 50
_MANIFEST, _TABLE = "manifest.json", "events.parquet"


def shard_path(folder: Path, shard: int) -> Path:
    return folder / f"shard-{shard:05d}.npz"


def record_columns(record: Record) -> dict[str, Any]:
    """Return the table's columns that a record needs beside its samples."""
    return {name: getattr(record, name) for name in ("sample_rate_hz", "nominal_hz", "kv", "mva")}


def write_waveforms(path: Path, records: Sequence[Record]) -> str:
    return _write_shard(path, samples=[np.hstack([r.voltage_v, r.current_a]) for r in records])


def write_frames(path: Path, frames: Sequence[Frames]) -> str:
    return _write_shard(path, time_s=[f.time_s for f in frames], values=[f.values for f in frames])


def _write_shard(path: Path, **arrays: list[np.ndarray]) -> str:
    """Store each event's arrays end to end, and return the file's digest."""
    lengths = [len(part) for part in next(iter(arrays.values()))]
    joined: dict[str, Any] = {name: np.concatenate(parts) for name, parts in arrays.items()}
    np.savez(path, ends=np.cumsum(lengths), **joined)
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def write_index(folder: Path, table: pd.DataFrame, shard_digests: Sequence[str], **facts: Any) -> None:
    table.to_parquet(folder / _TABLE, index=False)
    data_hash = hashlib.sha256(("".join(shard_digests) + table.to_csv()).encode()).hexdigest()
    write_json(folder / _MANIFEST, {"format_version": FORMAT_VERSION, "data_hash": data_hash, **facts})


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

    def records(self, shard: int) -> list[Record]:
        return [
            Record(samples[:, :3], samples[:, 3:], row["sample_rate_hz"], row["nominal_hz"], row["kv"], row["mva"])
            for row, samples in self._read(shard, "samples")
        ]

    def record(self, event: int) -> Record:
        if not 0 <= event < len(self.table):
            raise InputError(f"There is no event {event}. Give a number from 0 to {len(self.table) - 1}.")
        shard = self.table["shard"].iloc[event]
        return self.records(shard)[event - int(np.argmax(self.table["shard"] == shard))]

    def split(self, name: str) -> Events:
        """Return the frames of one split of a features folder."""
        if self.manifest.get("features") != list(NAMES):
            raise InputError(f"{self.folder}: holds other features than this release. Run 'dvc repro -f -s features'.")
        frames = [
            Frames(time_s.copy(), values.copy(), row["nominal_hz"])
            for shard in self.shards
            for row, time_s, values in self._read(shard, "time_s", "values")
            if row["split"] == name
        ]
        return Events(
            self.table.loc[self.table["split"] == name].reset_index(drop=True) if frames else pd.DataFrame(), frames
        )

    def _read(self, shard: int, *names: str) -> Iterator[tuple[Any, ...]]:
        with np.load(shard_path(self.folder, shard)) as stored:
            arrays = [np.split(stored[name], stored["ends"][:-1]) for name in names]
        return zip(self.table.loc[self.table["shard"] == shard].to_dict("records"), *arrays, strict=True)


def load_split(project: Project, name: str) -> Events:
    """Return one split: the simulated events, the user's recordings, or both."""
    recorded = Dataset.open(project.recorded(name))
    sources = [recorded] if recorded.manifest["replaces"] else [Dataset.open(project.features), recorded]
    parts = [part for source in sources if len(part := source.split(name))]
    if not parts or len({is_island for part in parts for is_island in part.table["island_s"].notna()}) < 2:
        raise InputError(f"The {name} split needs both islands and other events. Add recordings of both kinds.")
    return Events(
        pd.concat([part.table for part in parts], ignore_index=True), [f for part in parts for f in part.frames]
    )


def data_hash(project: Project, splits: Sequence[str] = ("train", "test")) -> str:
    """Return one hash of the simulated features and the recordings in `splits`."""
    hashes = [
        Dataset.open(folder).manifest["data_hash"] for folder in (project.features, *map(project.recorded, splits))
    ]
    return hashlib.sha256("".join(hashes).encode()).hexdigest()
