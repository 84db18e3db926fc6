"""An OpenDSS circuit and the flags that place a plant on it, as a feeder."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..records.errors import InputError
from ..simulator.opendss._plant import Plant
from ..simulator.opendss.importer import Imported, import_feeder


def plant_of(
    bus: str | None, mva: float | None, is_inverter: bool, kv: float | None, pct: float | None, windings: str | None
) -> Plant | None:
    """The last three are the step-up transformer's."""
    if kv is None and (pct is not None or windings is not None):
        raise InputError("To add a step-up transformer, give the generator's own voltage with --step-up-kv.")
    if bus is None and mva is None and kv is None and not is_inverter:
        return None
    if bus is None or mva is None or not 0 < mva < 1e6:
        raise InputError("To add a generator, give both --generator-bus and an --mva above zero.")
    given = {"step_up_pct": pct, "step_up_windings": windings}
    plant = Plant(bus.lower().removesuffix(".1.2.3"), mva, is_inverter, kv)
    return replace(plant, **{name: value for name, value in given.items() if value is not None})


def import_with_plant(
    master: Path, breakers: Sequence[str], protect: str | None, length_unit: str | None, plant: Plant | None
) -> Imported:
    result = import_feeder(master, breakers, protect, length_unit, plant and plant.bus)
    return replace(result, feeder=plant.added_to(result.feeder)) if plant else result
