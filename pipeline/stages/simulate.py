"""Simulate the planned events into data/events."""

from ...simulator.events import _Event
from ...simulator.feeder import Feeder
from ...simulator.plan import Slot, plan_events
from ...simulator.settings import EventSettings
from .._dvc.code import stage_software
from .._feeders import load_feeders
from ..dataset_files import in_shards, pack_waveforms, write_index
from ..params import Params
from ..project import Project
from ..shards import Workshop

# Doing each step for several events in a row keeps its code in the processor's caches.
_EVENTS_IN_STEP = 10


def _simulate_shard(slots: list[Slot], feeders: dict[str, Feeder], settings: EventSettings) -> bytes:
    results = []
    for first in range(0, len(slots), _EVENTS_IN_STEP):
        events = [_Event(slot, feeders[slot.feeder], settings) for slot in slots[first : first + _EVENTS_IN_STEP]]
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
    feeders, shards = load_feeders(project, settings), in_shards(plan_events(settings))
    workshop = Workshop(project.events, *simulation_inputs(settings, feeders))
    label = f"Simulating {settings.events} events"
    workshop.make(_simulate_shard, lambda shard: (shards[shard], feeders, settings), len(shards), params.compute, label)
    write_index(workshop.folder, len(shards), settings=settings.model_dump(mode="json"))
    workshop.finish()
