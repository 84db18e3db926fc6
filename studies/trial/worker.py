"""A trial's worker: simulate a shard of events, and keep each detector's trip time.

It is a module of its own so that the workers need not import pandas.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from ...datasets.shards import Row, pack
from ...features.extractor import extract
from ...records.record import Record
from ...relay.model_file import Model
from ...simulator.events.event import EventRun
from ...simulator.events.plan import Slot
from ...simulator.events.settings import EventSettings
from ...simulator.feeder.feeder import Feeder
from ..jobs import in_batches

#: A trial's events are numbered from here, so none is one of the dataset's, whatever the seed.
FIRST_EVENT = 1 << 32
_FIRST_LOOK_S = 0.2
# Doing each step for several events in a row keeps its code in the processor's caches.
_EVENTS_PER_BATCH = 17
_KEPT_COLUMNS = ("event", "kind", "feeder", "unit", "dp_pu", "dq_pu", "event_s", "island_s", "pole_slip")
_COMPOSITION_COLUMNS = ("family", "causes", "opening_dp_pu", "opening_dq_pu", "rough_recorder")
_DEVICE_COLUMNS = ("plant", "anti_islanding", "island_units", "ended_s", "open_phase_s")


def run_shard(slots: list[Slot], feeders: dict[str, Feeder], settings: EventSettings, models: Sequence[Model]) -> bytes:
    """Return the packed table of the events in `slots`, with a column of trip times for each model."""
    fresh = [replace(slot, event=FIRST_EVENT + slot.event) for slot in sorted(slots, key=lambda slot: slot.feeder)]
    rows = []
    for batch in in_batches(fresh, _EVENTS_PER_BATCH):
        rows += _run_events([EventRun(slot, feeders[slot.feeder], settings) for slot in batch], models)
    return pack(sorted(rows, key=lambda row: row["event"]))


def _run_events(events: list[EventRun], models: Sequence[Model]) -> list[Row]:
    """Only the first trip counts, so an island need not run on once every detector has seen it."""
    starts = {event: start for event in events if (start := event.start_of_island(_FIRST_LOOK_S))}
    early = zip(starts, _rows_with_trips(list(starts.values()), models), strict=True)
    seen = {event: row for event, row in early if not any(math.isnan(row[_trip_column(model)]) for model in models)}
    return [*seen.values(), *_rows_with_trips([event.finish() for event in events if event not in seen], models)]


def _rows_with_trips(results: list[tuple[Record, Row]], models: Sequence[Model]) -> list[Row]:
    kept = _KEPT_COLUMNS + _COMPOSITION_COLUMNS + _DEVICE_COLUMNS
    rows = [{name: row[name] for name in kept if name in row} for _, row in results]
    measured = [extract(record) for record, _ in results]
    for model in models:
        for row, frames in zip(rows, measured, strict=True):
            row[_trip_column(model)] = model.detector.trip_s(frames) or math.nan
    return rows


def _trip_column(model: Model) -> str:
    return f"{model.name}_trip_s"
