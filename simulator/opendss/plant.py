"""Add the plant that is to be protected to an imported feeder."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import get_args

from ...records.errors import InputError, suggest
from ..feeder.elements import Meter, Transformer, Winding
from ..feeder.feeder import Feeder
from ..feeder.generator import typical_generator
from ..feeder.ratings import check_typed_rating
from ..schema import validate
from .importer import Imported, import_feeder

_NAME, _STEP_UP, _TERMINALS = "protected", "step_up", "plant terminals"
_STEP_UP_X_OVER_R = 8.0
#: No step-up transformer has less impedance, and none gives the plant so many times the grid's voltage.
_LEAST_STEP_UP_PCT, _MOST_STEP_DOWN = 1.0, 5.0


@dataclass(frozen=True)
class Plant:
    """With a `step_up_kv` the generator is at that voltage, and the relay on the grid's side of a transformer."""

    bus: str
    mva: float
    is_inverter: bool = False
    step_up_kv: float | None = None
    step_up_pct: float = 5.75
    #: The grid's side, then the plant's.
    step_up_windings: str = "delta,grounded_wye"

    def added_to(self, feeder: Feeder) -> Feeder:
        bus = _TERMINALS if self.step_up_kv is not None else self.bus
        unit = typical_generator(_NAME, bus, self.mva, 0.5 * self.mva, not self.is_inverter)
        feeder = feeder.but(generators=(unit, *feeder.generators))
        if self.step_up_kv is not None:
            banks = (*feeder.transformers, self._step_up(feeder.bus_kv()[self.bus]))
            place = {bus: feeder.coordinates[self.bus]} if self.bus in feeder.coordinates else {}
            pcc = Meter(bus=self.bus, element=_STEP_UP)
            feeder = feeder.but(transformers=banks, pcc=pcc, coordinates=feeder.coordinates | place)
        return validate(Feeder, dict(feeder), "--generator-bus")

    def check(self, feeder: Feeder) -> list[str]:
        """Return a sentence for each number that seems to be in another unit, or refuse one that must be."""
        grid_kv, doubts = feeder.bus_kv()[self.bus], check_typed_rating(feeder, self.bus, self.mva)
        if self.step_up_kv is not None and self.step_up_kv > _MOST_STEP_DOWN * grid_kv:
            raise InputError(
                f"--step-up-kv {self.step_up_kv:g} is far above the {grid_kv:g} kV of bus {self.bus}. "
                f"If that is in volts, write --step-up-kv {self.step_up_kv / 1e3:g}."
            )
        if 0 < self.step_up_pct < _LEAST_STEP_UP_PCT:
            doubts.append(
                f"--step-up-pct {self.step_up_pct:g} is less than any transformer has. "
                f"If that is per unit, write --step-up-pct {100 * self.step_up_pct:g}."
            )
        return doubts

    def _step_up(self, grid_kv: float) -> Transformer:
        windings = [name.strip() for name in self.step_up_windings.split(",")]
        if len(windings) != 2 or not set(windings) <= set(get_args(Winding)):
            raise InputError(
                f"--step-up-windings: write the grid's side, a comma, and the plant's. {suggest('', get_args(Winding))}"
            )
        if not (0 < (self.step_up_kv or 0) < 1e3 and 0 < self.step_up_pct < 100):
            raise InputError(
                "The step-up transformer needs a --step-up-kv above zero, and a --step-up-pct from 0 to 100."
            )
        x_pct = self.step_up_pct * _STEP_UP_X_OVER_R / abs(complex(1, _STEP_UP_X_OVER_R))
        ends = {"from_bus": self.bus, "to_bus": _TERMINALS, "from_kv": grid_kv, "to_kv": self.step_up_kv}
        ends |= {"from_connection": windings[0], "to_connection": windings[1]}
        ratings = {"mva": self.mva, "r_pct": x_pct / _STEP_UP_X_OVER_R, "x_pct": x_pct}
        return Transformer.model_validate({"name": _STEP_UP, **ends, **ratings})


def plant_of(
    bus: str | None, mva: float | None, is_inverter: bool, kv: float | None, pct: float | None, windings: str | None
) -> Plant | None:
    """The last three are the step-up transformer's."""
    if kv is None and (pct is not None or windings is not None):
        raise InputError("To add a step-up transformer, give the generator's own voltage with --step-up-kv.")
    if bus is None and mva is None and kv is None and not is_inverter:
        return None
    if bus is None or mva is None or not 0 < mva < math.inf:
        raise InputError("To add a generator, give both --generator-bus and an --mva above zero.")
    given = {"step_up_pct": pct, "step_up_windings": windings}
    plant = Plant(bus.lower().removesuffix(".1.2.3"), mva, is_inverter, kv)
    return replace(plant, **{name: value for name, value in given.items() if value is not None})


def import_with_plant(
    master: Path, breakers: Sequence[str], protect: str | None, length_unit: str | None, plant: Plant | None
) -> Imported:
    result = import_feeder(master, breakers, protect, length_unit, plant and plant.bus)
    if plant is None:
        return result
    questioned = plant.check(result.feeder) + result.questioned
    return replace(result, feeder=plant.added_to(result.feeder), questioned=questioned)
