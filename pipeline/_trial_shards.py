"""What a trial's workers do. It lies apart so that they import no tables."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..features.extractor import extract
from ..records.record import Record
from ..relay.model_file import Model
from ..simulator.events import _Event
from ..simulator.feeder import Feeder
from ..simulator.plan import Slot
from ..simulator.settings import EventSettings
from ._packing import pack

#: A trial's events are numbered from here, so none is one of the dataset's, whatever the seed.
FIRST_EVENT = 1 << 32
_FIRST_LOOK_S = 0.25
_KEPT_COLUMNS = ("event", "kind", "feeder", "unit", "dp_pu", "dq_pu", "event_s", "island_s", "pole_slip")
_COMPOSITION_COLUMNS = ("family", "causes", "opening_dp_pu", "opening_dq_pu", "rough_recorder")


def try_shard(slots: list[Slot], feeders: dict[str, Feeder], settings: EventSettings, models: Sequence[Model]) -> bytes:
    rows = []
    for slot in slots:
        event = _Event(replace(slot, event=FIRST_EVENT + slot.event), feeders[slot.feeder], settings)
        row, trips_s = _first_trips(event, models)
        kept = {name: row[name] for name in _KEPT_COLUMNS + _COMPOSITION_COLUMNS if name in row}
        rows.append(kept | {f"{m.name}_trip_s": s or float("nan") for m, s in zip(models, trips_s, strict=True)})
    return pack(rows)


def _first_trips(event: _Event, models: Sequence[Model]) -> tuple[dict[str, Any], list[float | None]]:
    """Only the first trip counts, so an island need not run on once every detector has seen it."""

    def trips_of(record: Record) -> list[float | None]:
        frames = extract(record)
        return [model.detector.trip_s(frames) for model in models]

    if (start := event.start_of_island(_FIRST_LOOK_S)) and None not in (trips_s := trips_of(start[0])):
        return start[1], trips_s
    record, row = event.finish()
    return row, trips_of(record)
