"""Simulate the planned events into data/events."""

from ...datasets.folders import write_index
from ...datasets.shards import in_shards, pack_waveforms
from ...simulator.events.event import EventRun
from ...simulator.events.plan import Slot, plan_events
from ...simulator.events.settings import EventSettings
from ...simulator.feeder.feeder import Feeder
from ..project.disk_space import check_room_for_events
from ..project.feeders import load_feeders
from ..project.params import Params
from ..project.paths import Project
from ..project.software.stage_code import stage_software
from ..workers.shard_writer import ShardWriter

# Doing each step for several events in a row keeps its code in the processor's caches.
_EVENTS_IN_STEP = 10


def _simulate_shard(slots: list[Slot], feeders: dict[str, Feeder], settings: EventSettings) -> bytes:
    results = []
    for first in range(0, len(slots), _EVENTS_IN_STEP):
        events = [EventRun(slot, feeders[slot.feeder], settings) for slot in slots[first : first + _EVENTS_IN_STEP]]
        results += [event.finish() for event in events]
    return pack_waveforms(results)


def simulation_inputs(settings: EventSettings, feeders: dict[str, Feeder]) -> list[str]:
    return [
        settings.model_dump_json(),
        *(feeder.model_dump_json() for feeder in feeders.values()),
        stage_software("simulate"),
    ]


def run(project: Project, params: Params) -> None:
    settings = params.simulate
    check_room_for_events(project, settings)
    feeders, shards = load_feeders(project, settings), in_shards(plan_events(settings))
    writer = ShardWriter(project.events, *simulation_inputs(settings, feeders))
    label = f"Simulating {settings.events} events"
    writer.make(_simulate_shard, lambda shard: (shards[shard], feeders, settings), len(shards), params.compute, label)
    write_index(writer.folder, len(shards), settings=settings.model_dump(mode="json"))
    writer.finish()
