"""Measure every event's indices into data/features."""

from pathlib import Path

from ...features.extractor import extract
from ...features.frames import NAMES
from ...records.files import atomic_path
from ..dataset_files import Dataset, shard_path, write_frames, write_index
from ..parallel import map_shards
from ..params import Params
from ..project import Project


def _extract_shard(events: Dataset, folder: Path, shard: int) -> str:
    return write_frames(shard_path(folder, shard), [extract(record) for record in events.records(shard)])


def run(project: Project, params: Params) -> None:
    events = Dataset.open(project.events)
    with atomic_path(project.features) as folder:
        folder.mkdir()
        jobs = [(events, folder, shard) for shard in events.shards]
        digests = map_shards(_extract_shard, jobs, params.compute.workers, "Extracting features")
        write_index(folder, events.table, digests, settings=events.manifest["settings"], features=NAMES)
