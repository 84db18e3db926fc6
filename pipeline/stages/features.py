"""Measure every event's indices into data/features."""

import io

from ...datasets.event_sets import name_simulated
from ...datasets.folders import Dataset, write_index
from ...datasets.shards import pack_frames, shard_path, unpack_waveforms
from ...features.extractor import extract
from ...features.frames import NAMES
from ..project.params import Params
from ..project.paths import Project
from ..project.software.stage_code import stage_software
from ..workers.shard_writer import ShardWriter


def _extract_shard(waveforms: bytes) -> bytes:
    return pack_frames(
        [(extract(record).without_samples(), row) for record, row in unpack_waveforms(io.BytesIO(waveforms))]
    )


def run(project: Project, params: Params) -> None:
    events = Dataset.open(project.events)
    writer = ShardWriter(project.features, events.manifest["data_hash"], stage_software("features"))
    count = len(events.shards)
    writer.make(
        _extract_shard,
        lambda shard: (shard_path(events.folder, shard).read_bytes(),),
        count,
        params.compute,
        "Extracting features",
    )
    name = name_simulated(events)
    write_index(writer.folder, count, settings=events.manifest["settings"], features=NAMES, events=name)
    writer.finish()
