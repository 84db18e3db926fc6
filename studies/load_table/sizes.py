"""Bring each column to MW, and hold its size against the feeder's load or the plant's rating."""

import math
from dataclasses import dataclass

import numpy as np

from ...records.errors import InputError
from .choices import Ratings
from .intervals import Intervals, power_of
from .parsing.headings import UNITS, Unit
from .parsing.table import Table, Unclear
from .parsing.times import HOUR_S
from .series import Series

#: Ranges of the table's peak over the feeder file's load: usual, taken with a note, and taken on the user's word.
_USUAL_LOAD, _LIKELY_LOAD, _POSSIBLE_LOAD = (0.5, 1.5), (0.1, 2.0), (0.01, 10.0)
#: The same of the plant's peak over its full power.
_USUAL_PLANT, _LIKELY_PLANT, _POSSIBLE_PLANT = (0.6, 1.25), (0.1, 1.25), (0.01, 10.0)
#: Of the median reactive power over the active.
_LIKELY_TANGENT = (0.003, 3.0)
LOAD_UNITS = ("W", "kW", "MW", "Wh", "kWh", "MWh", "kVA", "MVA", "A", "pu", "%")
PLANT_UNITS = ("W", "kW", "MW", "Wh", "kWh", "MWh", "pu", "%")
REACTIVE_UNITS = ("var", "kvar", "Mvar", "varh", "kvarh", "Mvarh", "kVA", "MVA", "PF")


def _is_within(value: float, bounds: tuple[float, float]) -> bool:
    return bounds[0] <= value <= bounds[1]


def _peak(values: np.ndarray) -> float:
    """A few wild readings do not count."""
    values = np.abs(values[np.isfinite(values)])
    return float(np.quantile(values, 0.99)) if len(values) else 0.0


def named_unit(name: str | None, flag: str, allowed: tuple[str, ...]) -> Unit | None:
    if name is not None and name.lower() not in map(str.lower, allowed):
        raise InputError(f"{flag}: '{name}' is no unit of that column. Choose from: {', '.join(allowed)}.")
    return UNITS[name.lower()] if name else None


@dataclass(frozen=True)
class Sizer:
    """Without `ratings`, headings are believed. `voltage` serves a column of current."""

    table: Table
    intervals: Intervals | None
    ratings: Ratings | None
    voltage: Series | None

    def scaled(self, series: Series, unit: Unit, base_mw: float | None = None) -> np.ndarray:
        """Return the values in MW, Mvar or MVA. A share is of `base_mw`."""
        values = series.values * unit.size
        if unit.is_energy:
            return power_of(values, series.name, self.table, self.intervals)
        if unit.quantity == "current":
            return math.sqrt(3) * values * self._line_kv(series)
        if unit.quantity == "share":
            if base_mw is None:
                raise InputError(f"'{series.name}' is a share, of no known whole. Give it in kW or MW.")
            return values * base_mw
        return values

    def _line_kv(self, current: Series) -> np.ndarray | float:
        nominal_kv = self.ratings and self.ratings.kv
        if not nominal_kv:
            raise InputError(f"'{current.name}' is a current, at no known voltage. Give the power in kW and kvar.")
        if self.voltage:
            usual = _peak(self.voltage.values)
            for factor in (1, math.sqrt(3), 1e-3, math.sqrt(3) * 1e-3, nominal_kv / 120, nominal_kv):
                if _is_within(usual * factor / nominal_kv, (0.9, 1.1)):
                    return self.voltage.values * factor
            raise InputError(
                f"'{self.voltage.name}' reaches {usual:.4g}, which is not the switch's {nominal_kv:.4g} kV, so "
                f"'{current.name}' was measured elsewhere. Give the power in kW and kvar."
            )
        return nominal_kv

    def _shares(self, series: Series, names: tuple[str, ...], base_mw: float) -> dict[str, float]:
        """Return the peak over `base_mw` that each unit would give. At an hour, energy is the same as power."""
        hours = self.intervals.usual_s / HOUR_S if self.intervals else 1.0
        kv = (self.ratings and self.ratings.kv) or 0.0
        shares = {}
        for unit in (UNITS[name.lower()] for name in names):
            factor = {"share": base_mw, "current": math.sqrt(3) * kv}.get(unit.quantity, 1.0)
            if unit.quantity != "apparent" and not (unit.is_energy and hours == 1):
                shares[unit.name] = (
                    _peak(series.values) * unit.size * factor / (hours if unit.is_energy else 1) / base_mw
                )
        return shares

    def load_unit(self, load: Series, is_net: bool) -> Unit:
        """Return the heading's unit, or where it has none, the only one that fits the feeder."""
        if load.meaning.unit and load.meaning.unit.name != "%":
            return load.meaning.unit
        if self.ratings is None:
            self.table.notes.append("A power without a unit in its name is read as MW or Mvar.")
            return UNITS["mw"]
        shares = self._shares(load, LOAD_UNITS, self.ratings.load_mw)
        is_bare = len(self.table.columns) == 1 and load.name.startswith("column ") and self.table.times_s is None
        if is_bare and _is_within(shares["pu"], (_LIKELY_LOAD[0], _USUAL_LOAD[1])):
            return UNITS["pu"]
        fitting = [name for name, share in shares.items() if _is_within(share, _USUAL_LOAD)]
        if not fitting or is_net:
            fitting = [name for name, share in shares.items() if _is_within(share, _LIKELY_LOAD)]
        says_energy = load.columns[0].words & {"energy", "usage", "consumption"}
        is_sure = len(fitting) == 1 and fitting[0] in LOAD_UNITS[: 6 if says_energy else 3] and not load.meaning.unit
        if not is_sure or (is_bare and shares["pu"] < _POSSIBLE_LOAD[1]):
            fitting = [*fitting, "pu"] if is_sure else fitting
            readings = " or ".join(f"{shares[name] * self.ratings.load_mw:.3g} MW as {name}" for name in fitting)
            cause = f"'{load.name}' names no unit of power" + f", and peaks at {readings}" * bool(fitting)
            raise Unclear(cause, "--load-unit", "head the column with its unit, as load_kw or load_mw")
        self.table.notes.append(
            f"'{load.name}' has no unit, and is read as {fitting[0]}, which fits the feeder's "
            f"{self.ratings.load_mw:.3g} MW. If it is kVA or another unit, give --load-unit."
        )
        return UNITS[fitting[0].lower()]

    def check_load(self, load: Series, unit: Unit, load_mw: np.ndarray, is_confirmed: bool) -> None:
        """`load_mw` is what is left of the column after all else."""
        if self.ratings is None:
            return
        share = float(load_mw.max()) / self.ratings.load_mw
        size = f"as {unit.name}, '{load.name}' peaks at {share:.3g} times the feeder's {self.ratings.load_mw:.3g} MW"
        edit = "head the column with its unit, as load_kw or load_mw"
        shares = self._shares(load, LOAD_UNITS[:6], self.ratings.load_mw)
        better = [name for name, own in shares.items() if _is_within(own, (0.7, 1.3)) and name != unit.name]
        hint = f". As {better[0]} it would fit" if better else ". Check that it is the load behind the switch"
        if not _is_within(share, _POSSIBLE_LOAD):
            raise Unclear(size + hint, "another --load-unit", edit)
        # Energy under a heading of power, or the reverse, is only two to four times off.
        if not is_confirmed and (
            not _is_within(share, _LIKELY_LOAD) or (better and not _is_within(share, _USUAL_LOAD))
        ):
            raise Unclear(size + hint, f"--load-unit {unit.name} if that is right", edit)
        if not _is_within(share, _USUAL_LOAD):
            self.table.notes.append(f"Check that the table is of the load behind the switch: {size}.")

    def plant_mw(self, plant: Series, stated: Unit | None) -> tuple[np.ndarray, Unit]:
        """Return the output, of either sign. The rating is known, so it settles a unit that is 1,000 times off."""
        full_mw, unit = self.ratings and self.ratings.plant_mw, stated or plant.meaning.unit
        edit = "head the column with its unit, as plant_kw"
        if not np.nan_to_num(plant.values).any():
            raise Unclear(f"'{plant.name}' is always zero", "--plant-column none to take full power", "remove it")
        if not full_mw:
            unit = unit or UNITS["mw"]
            return self.scaled(plant, unit), unit
        share = _peak(self.scaled(plant, unit, full_mw)) / full_mw if unit else math.nan
        size = f"'{plant.name}' has no unit"
        if unit:
            size = f"'{plant.name}' as {unit.name} reaches {share * full_mw:,.4g} MW, for a plant of {full_mw:.3g} MW"
        shares = self._shares(plant, PLANT_UNITS, full_mw)
        fitting = [name for name, own in shares.items() if _is_within(own, _USUAL_PLANT)]
        has_rival = any(UNITS[name.lower()].quantity == "active" for name in fitting)
        if unit and _is_within(share, _POSSIBLE_PLANT if stated else _USUAL_PLANT if has_rival else _LIKELY_PLANT):
            if not _is_within(share, _USUAL_PLANT):
                self.table.notes.append(f"{size}. Check that it is the whole plant's output.")
            return self.scaled(plant, unit, full_mw), unit
        # Half the rating is still a likely peak, in winter.
        likely = [own for own in shares.values() if _is_within(own, (_USUAL_PLANT[0] / 2, _USUAL_PLANT[1]))]
        is_far_off = not unit or not _is_within(share, _POSSIBLE_PLANT)
        if stated or not fitting or np.ptp(likely) > 0.01 or not is_far_off:
            hint = f". As {' or '.join(fitting)} it would fit" if fitting else ""
            raise Unclear(size + hint, "--plant-unit with the true unit, or --plant-column none", edit)
        self.table.notes.append(f"{size}. It is read as {fitting[0]}, which fits the rating.")
        unit = UNITS[fitting[0].lower()]
        return self.scaled(plant, unit, full_mw), unit

    def reactive_unit(self, reactive: Series, of_load: Unit) -> Unit:
        """Without a unit of its own, a column has the load's: kvar beside kW."""
        if reactive.meaning.unit:
            return reactive.meaning.unit
        if of_load.quantity != "active":
            raise Unclear(f"'{reactive.name}' has no unit", "--reactive-unit", "head it load_kvar")
        return UNITS[of_load.name.replace("W", "va" if reactive.meaning.quantity == "apparent" else "var").lower()]

    def check_tangents(self, reactive: Series, tangents: np.ndarray, is_confirmed: bool) -> None:
        usual = float(np.median(np.abs(tangents)))
        if (
            reactive.meaning.quantity == "reactive"
            and usual
            and not _is_within(usual, _LIKELY_TANGENT)
            and not is_confirmed
        ):
            cause = f"'{reactive.name}' is usually {usual:.3g} times the active power, so its unit seems wrong"
            raise Unclear(cause, "--reactive-unit with the true unit", "head it with that unit, as load_kvar")
        if np.median(tangents) < 0:
            self.table.notes.append(
                f"By '{reactive.name}' the load mostly leads. Check its sign, and that it does not include "
                "capacitors that the feeder's file has too."
            )
