"""A trial's worker: simulate a shard of events, and keep each detector's trip time.

It is a module of its own so that the workers need not import pandas.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from ...datasets.shards import Row, pack
from ...features.extractor import extract
from ...features.frames import Frames
from ...records.record import Record
from ...relay.model_file import Model
from ...relay.protection.comparison import Comparison
from ...relay.protection.protection import Protection
from ...simulator.events.event import EventRun
from ...simulator.events.plan import Slot
from ...simulator.events.settings import DEADLINE_S, EventSettings
from ...simulator.feeder.feeder import Feeder
from ...simulator.solver.simulation import SimulationError
from ..jobs import in_batches

#: A trial's events are numbered from here, so none is one of the dataset's, whatever the seed.
FIRST_EVENT = 1 << 32
UNSOLVED = "unsolved"
_FIRST_LOOK_S = 0.2
_COLLAPSED_PU = 0.5
# Doing each step for several events in a row keeps its code in the processor's caches.
_EVENTS_PER_BATCH = 17
_KEPT_COLUMNS = ("event", "kind", "feeder", "unit", "dp_pu", "dq_pu", "event_s", "island_s", "pole_slip")
_COMPOSITION_COLUMNS = ("family", "causes", "opening_dp_pu", "opening_dq_pu", "rough_recorder")
_DEVICE_COLUMNS = ("plant", "anti_islanding", "island_units", "ended_s", "open_phase_s", "generator_p_pu")


def run_shard(
    slots: list[Slot],
    feeders: dict[str, Feeder],
    settings: EventSettings,
    models: Sequence[Model],
    around: Protection | None = None,
) -> bytes:
    """Return the packed table of the events in `slots`, with columns of times for each model.

    `around` is the protection in which the detectors that have none are tried as well.
    """
    fresh = [replace(slot, event=FIRST_EVENT + slot.event) for slot in sorted(slots, key=lambda slot: slot.feeder)]
    rows = []
    for batch in in_batches(fresh, _EVENTS_PER_BATCH):
        rows += _run_batch(batch, feeders, settings, models, around)
    return pack(sorted(rows, key=lambda row: row["event"]))


def _run_batch(
    slots: Sequence[Slot],
    feeders: dict[str, Feeder],
    settings: EventSettings,
    models: Sequence[Model],
    around: Protection | None,
) -> list[Row]:
    """An event whose simulation diverges gets a row that says so, and stops no other."""
    try:
        return _run_events([EventRun(slot, feeders[slot.feeder], settings) for slot in slots], models, around)
    except SimulationError as error:
        if len(slots) == 1:
            return [{"event": slots[0].event, UNSOLVED: str(error)}]
    return [row for slot in slots for row in _run_batch([slot], feeders, settings, models, around)]


def _run_events(events: list[EventRun], models: Sequence[Model], around: Protection | None) -> list[Row]:
    """Only the first trip counts, so an island need not run on once every detector has seen it.

    A complete relay is also scored by whether the island's voltage collapses, which takes the whole run.
    """
    may_stop = not any(isinstance(model.detector, Protection) for model in models)
    starts = {event: start for event in events if may_stop and (start := event.start_of_island(_FIRST_LOOK_S))}
    early = zip(starts, _rows_with_trips(list(starts.values()), models, around), strict=True)
    seen = {event: row for event, row in early if not any(_lacks_a_trip(row, model, around) for model in models)}
    finished = [event.finish() for event in events if event not in seen]
    return [*seen.values(), *_rows_with_trips(finished, models, around, judges_voltage=not may_stop)]


def _lacks_a_trip(row: Row, model: Model, around: Protection | None) -> bool:
    return math.isnan(row[f"{model.name}_trip_s"]) or bool(around and math.isnan(row[f"{model.name}_in_relay_s"]))


def _rows_with_trips(
    results: list[tuple[Record, Row]], models: Sequence[Model], around: Protection | None, judges_voltage: bool = False
) -> list[Row]:
    kept = _KEPT_COLUMNS + _COMPOSITION_COLUMNS + _DEVICE_COLUMNS
    rows = [{name: row[name] for name in kept if name in row} for _, row in results]
    measured = [extract(record) for record, _ in results]
    comparisons = [Comparison(frames, around) for frames in measured]
    for model in models:
        for row, comparison in zip(rows, comparisons, strict=True):
            row |= _columns_of(model, comparison, around)
    for row, frames in zip(rows, measured, strict=True):
        if judges_voltage and not math.isnan(row["island_s"]):
            row["collapsed"] = _has_collapsed(frames, row)
    return rows


def _columns_of(model: Model, comparison: Comparison, around: Protection | None) -> Row:
    name, detector, times = model.name, model.detector, comparison.times_of(model.detector)
    columns: Row = {f"{name}_trip_s": times.trip_s}
    if isinstance(detector, Protection):
        observed = comparison.observed_by(detector)
        trip, alarms = comparison.trip_of(detector), observed.alarms(detector.detector is not None)
        columns[f"{name}_required_s"] = times.required_s
        columns[f"{name}_element"] = trip.element if trip else ""
        columns[f"{name}_alarms"] = " ".join(alarm.name for alarm in alarms)
    elif around:
        columns |= {f"{name}_in_relay_s": times.in_relay_s, "required_s": times.required_s}
    return columns


def _has_collapsed(frames: Frames, row: Row) -> bool:
    """Whether the voltage falls under half while the island lasts, and within the deadline."""
    until_s = min(row["island_s"] + DEADLINE_S, row.get("ended_s", math.inf))
    voltage_pu = frames["voltage_pu"][(frames.time_s > row["island_s"]) & (frames.time_s <= until_s)]
    # A dead bus gives no frames.
    has_frames_missing = (len(voltage_pu) + 2) * frames.step_s < until_s - row["island_s"]
    return bool(has_frames_missing or (voltage_pu < _COLLAPSED_PU).any())
