"""Simulate the planned events into data/events."""

from pathlib import Path
from typing import Any

import pandas as pd

from ...records.files import atomic_path
from ...simulator.events import run_event
from ...simulator.feeder import Feeder
from ...simulator.plan import Slot, plan_events
from ...simulator.settings import EventSettings
from ..dataset_files import EVENTS_PER_SHARD, record_columns, shard_path, write_index, write_waveforms
from ..parallel import map_shards
from ..params import Params
from ..project import Project
from .check import load_feeders


def _simulate_shard(
    folder: Path, shard: int, slots: list[Slot], feeders: dict[str, Feeder], settings: EventSettings
) -> tuple[list[dict[str, Any]], str]:
    events = [run_event(slot, feeders[slot.feeder], settings) for slot in slots]
    rows = [row | record_columns(record) | {"shard": shard} for record, row in events]
    return rows, write_waveforms(shard_path(folder, shard), [record for record, _ in events])


def run(project: Project, params: Params) -> None:
    settings = params.simulate
    feeders, plan = load_feeders(project, settings), plan_events(settings)
    with atomic_path(project.events) as folder:
        folder.mkdir()
        jobs = [
            (folder, shard, plan[start : start + EVENTS_PER_SHARD], feeders, settings)
            for shard, start in enumerate(range(0, len(plan), EVENTS_PER_SHARD))
        ]
        shards = map_shards(_simulate_shard, jobs, params.compute.workers, f"Simulating {len(plan)} events")
        table = pd.DataFrame([row for rows, _ in shards for row in rows])
        write_index(folder, table, [digest for _, digest in shards], settings=settings.model_dump(mode="json"))
