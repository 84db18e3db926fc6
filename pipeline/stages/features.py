"""Measure every event's indices into data/features."""

import io

from ...features.extractor import extract
from ...features.frames import NAMES
from .._dvc.code import stage_software
from .._event_sets import name_simulated
from ..dataset_files import Dataset, pack_frames, unpack_waveforms, write_index
from ..params import Params
from ..project import Project
from ..shards import Workshop, shard_path


def _extract_shard(waveforms: bytes) -> bytes:
    return pack_frames([(extract(record), row) for record, row in unpack_waveforms(io.BytesIO(waveforms))])


def run(project: Project, params: Params) -> None:
    events = Dataset.open(project.events)
    workshop = Workshop(project.features, events.manifest["data_hash"], stage_software("features"))
    count = len(events.shards)
    workshop.make(
        _extract_shard,
        lambda shard: (shard_path(events.folder, shard).read_bytes(),),
        count,
        params.compute,
        "Extracting features",
    )
    name = name_simulated(events)
    write_index(workshop.folder, count, settings=events.manifest["settings"], features=NAMES, events=name)
    workshop.finish()
