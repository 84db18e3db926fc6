"""Choose the columns of the load, of its reactive power and of the plant."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...records.errors import InputError, listed, suggest
from .choices import NO_COLUMN, Choices
from .parsing.headings import Meaning, meaning_of
from .parsing.table import Column, Table, Unclear
from .series import Series, preferring, series_of, sum_of, with_directions_netted, with_phases_added

_HOW_TO_HEAD = "head the powers load_mw and load_mvar, or p_mw and q_mvar"
_LOAD_QUANTITIES = ("active", "apparent", "current", "share")


@dataclass(frozen=True)
class Chosen:
    """`reactive` may also be a power factor, an apparent power or a current."""

    load: Series
    reactive: Series | None
    plant: Series | None
    plant_reactive: Series | None
    voltage: Series | None


class ColumnChooser:
    """Columns are read only when they are in question, so a fault in another one does no harm."""

    def __init__(self, table: Table, decimal: str, choices: Choices) -> None:
        self._table, self._decimal, self._choices = table, decimal, choices
        self._read: dict[Column, Series] = {}
        named = choices.load_columns + choices.reactive_columns + choices.plant_columns
        self._named = {name: self._find(name) for name in named if name != NO_COLUMN}
        self._free = [
            column
            for column in table.columns
            if column not in self._named.values() and column.meaning.is_measured and self._has_readings(column)
        ]

    def choose(self) -> Chosen:
        load = self._as_named(self._choices.load_columns) or self._load()
        self._free = [column for column in self._free if column not in load.columns]
        voltages = self._readable(lambda m: m.quantity == "voltage" and not m.is_plant)
        plant_reactive = self._candidates(lambda m: m.quantity == "reactive" and m.is_plant)
        chosen = Chosen(
            load=load,
            reactive=self._as_named(self._choices.reactive_columns) if self._choices.reactive_columns else None,
            plant=self._as_named(self._choices.plant_columns) if self._choices.plant_columns else self._plant(),
            plant_reactive=plant_reactive[0] if len(plant_reactive) == 1 else None,
            voltage=voltages[0] if len(voltages) == 1 else None,
        )
        if not self._choices.reactive_columns:
            chosen = replace(chosen, reactive=self._reactive(load, chosen.voltage is not None))
        self._note_unused(chosen)
        return chosen

    def _find(self, name: str) -> Column:
        found = [column for column in self._table.columns if column.heading.casefold() == name.casefold()]
        if len(found) > 1:
            raise InputError(f"has {len(found)} columns headed '{name}'. Give each its own heading.")
        if not found:
            raise InputError(f"has no column '{name}'. {suggest(name, [c.heading for c in self._table.columns])}")
        return found[0]

    def _has_readings(self, column: Column) -> bool:
        if not column.is_numeric and column.meaning.unit and column.meaning.quantity in ("active", "reactive"):
            self._table.notes.append(f"'{column.heading}' has no readings, and is not used.")
        return column.is_numeric

    def _series(self, column: Column) -> Series:
        if column not in self._read:
            self._read[column] = series_of(column, self._decimal, self._table.notes)
        return self._read[column]

    def _as_named(self, names: tuple[str, ...]) -> Series | None:
        parts = [self._series(self._named[name]) for name in dict.fromkeys(names) if name != NO_COLUMN]
        if not parts:
            return None
        parts = with_directions_netted(parts)
        return sum_of(parts) if len(parts) > 1 else replace(parts[0], meaning=replace(parts[0].meaning, phase=None))

    def _candidates(self, fits: Callable[[Meaning], bool]) -> list[Series]:
        found = [self._series(column) for column in self._free if fits(column.meaning)]
        return with_directions_netted(with_phases_added(found))

    def _readable(self, fits: Callable[[Meaning], bool]) -> list[Series]:
        """Return the candidates that may not be needed. A fault in one of them is no cause to refuse the table."""
        found = []
        for column in self._free:
            with suppress(InputError):
                found += [self._series(column)] if fits(column.meaning) else []
        return with_phases_added(found)

    def _load(self) -> Series:
        """Take an active power if there is one, then an apparent power, a current, a share, or the only column."""
        unnamed = self._readable(lambda m: m.quantity is None)
        unnamed = [each for each in unnamed if not each.is_steady and not _is_row_number(each)]
        steady = []
        for quantity in _LOAD_QUANTITIES:
            found = self._candidates(lambda m, quantity=quantity: m.quantity == quantity and not m.is_plant)
            found = [each for each in found if each.meaning.direction >= 0 or each.meaning.kind]
            steady += [each for each in found if each.is_steady]
            if varying := [each for each in found if not each.is_steady]:
                if any(each.meaning.is_load and each.meaning.unit and not each.meaning.names for each in steady):
                    return self._steady_load(steady, varying)
                others = self._readable(lambda m: m.quantity in ("apparent", "current") and not m.is_plant)
                others = [each for each in others if each.meaning.quantity != quantity and not each.is_steady]
                rivals = [each for each in unnamed + others if _may_be_the_load(each, varying[0])]
                return self._as_titled(_only(_without_net_beside_whole(varying) + rivals, "the load", "--load-column"))
        if steady:
            return self._steady_load(steady, unnamed)
        if not unnamed:
            self._candidates(lambda m: m.quantity is None)  # names the faulty cell, if that is why
        if len(unnamed) == 1:
            return self._as_titled(unnamed[0])
        headings = listed([column.heading for column in self._table.columns])
        raise Unclear(f"has no column of load among {headings}", "--load-column NAME", _HOW_TO_HEAD)

    def _steady_load(self, steady: list[Series], varying: list[Series]) -> Series:
        """A load that never moves is more likely a rating, unless its heading and the rest leave no doubt."""
        first = steady[0]
        if len(steady) > 1 or varying or (first.meaning.names and not first.meaning.is_load) or not first.meaning.unit:
            others = listed([each.name for each in steady[1:] + varying])
            cause = f"has no sure column of load: '{first.name}' hardly changes, as a rating does"
            raise Unclear(cause + f", and there is also {others}" * bool(others), "--load-column NAME", _HOW_TO_HEAD)
        self._table.notes.append(f"'{first.name}' hardly changes. Check that it is the load, and not a rating.")
        return first

    def _as_titled(self, load: Series) -> Series:
        """A title such as "Net load in kW" speaks for a heading that is silent."""
        title = meaning_of(self._table.title)
        if load.meaning.unit or not title.unit or title.quantity not in _LOAD_QUANTITIES[:2]:
            return load
        meaning = replace(load.meaning, unit=title.unit, quantity=title.quantity, kind=load.meaning.kind or title.kind)
        return replace(load, meaning=meaning)

    def _plant(self) -> Series | None:
        for quantity in ("active", "share", "apparent"):
            if found := self._candidates(lambda m, quantity=quantity: m.quantity == quantity and m.is_plant):
                return _only(preferring(found, lambda each: not each.is_steady), "the plant", "--plant-column")
        return None

    def _reactive(self, load: Series, has_voltage: bool) -> Series | None:
        quantities = ["reactive", "power factor"]
        if load.meaning.quantity not in ("apparent", "current"):
            # At the nominal voltage, a current is too rough to give the reactive power.
            quantities += ["apparent", *["current"] * has_voltage]
        for quantity in quantities:
            found = self._candidates(lambda m, quantity=quantity: m.quantity == quantity and not m.is_plant)
            found = [each for each in found if np.nan_to_num(each.values).any()]
            if quantity in ("apparent", "current"):
                found = [each for each in found if not each.is_steady]
            found = preferring(found, lambda each: each.meaning.names == load.meaning.names)
            found = preferring(found, lambda each: each.meaning.kind == load.meaning.kind)
            if found:
                reactive = _only(
                    preferring(found, lambda each: not each.is_steady), "the reactive power", "--reactive-column"
                )
                if not self._belongs_to_another(reactive, load):
                    return reactive
        return None

    def _belongs_to_another(self, reactive: Series, load: Series) -> bool:
        names = reactive.meaning.names
        actives = [column.meaning for column in self._free if column.meaning.quantity == "active"]
        return bool(names) and names != load.meaning.names and any(each.names == names for each in actives)

    def _note_unused(self, chosen: Chosen) -> None:
        used = [column for each in vars(chosen).values() if each for column in each.columns]
        unused = [
            column.heading
            for column in self._table.columns
            if column not in used and column.is_numeric
            if column.meaning.is_plant or column.meaning.quantity in (None, "active", "reactive")
        ]
        if unused:
            self._table.notes.append(f"These columns are not used: {listed(unused)}.")


def _is_row_number(series: Series) -> bool:
    return series.meaning.unit is None and bool((np.diff(series.values) == 1).mean() > 0.9)


def _may_be_the_load(other: Series, named: Series) -> bool:
    """Whether a column such as "F12" or "F12 amps" rivals one such as "Bank kW", which is not called a load."""
    if named.meaning.is_load or not named.meaning.names:
        return False
    if other.meaning.quantity:
        has_own_name = other.meaning.is_load or bool(other.meaning.names)
        return has_own_name and set(named.meaning.names).isdisjoint(other.meaning.names)
    sizes = [np.nanmax(np.abs(each.values)) for each in (other, named)]
    return bool(sizes[1] / 10 < sizes[0] < sizes[1] * 10)


def _without_net_beside_whole(found: list[Series]) -> list[Series]:
    others = [each for each in found if each.meaning.kind != "net"]
    return others if any(each.meaning.is_load or each.meaning.kind for each in others) else found


def _only(found: list[Series], role: str, flag: str) -> Series:
    """Return the one series, or the best of several that measure the same thing."""
    if len({each.meaning.names for each in found}) == 1:
        for statistics in (("mean", None, "min"), ("mean", None), ("mean",)):
            found = preferring(found, lambda each, own=statistics: each.meaning.statistic in own)
        found = preferring(found, lambda each: not (each.meaning.unit and each.meaning.unit.is_energy))
    first = found[0]
    rivals = [each for each in found[1:] if not _is_copy(first, each)]
    if rivals:
        cause = f"has several columns that may be {role}: {listed([each.name for each in (first, *rivals)])}"
        raise Unclear(cause, f"{flag} NAME, once for each column to add", "keep one column with the whole of it")
    is_power = first.meaning.unit and first.meaning.quantity in ("active", "reactive", "apparent")
    # A lone R, S or T is more likely a symbol or a part of a name.
    if is_power and first.meaning.phase in list("abc123"):
        cause = f"has {role} of only one phase, in '{first.name}'"
        raise Unclear(cause, f"{flag} NAME if that is all of it", "add the other phases")
    return first


def _is_copy(first: Series, other: Series) -> bool:
    if not first.meaning.unit or not other.meaning.unit or first.meaning.phase != other.meaning.phase:
        return False
    if first.meaning.unit == other.meaning.unit and first.meaning.names != other.meaning.names:
        return False
    one, two = (each.values * each.meaning.unit.size for each in (first, other) if each.meaning.unit)
    return bool(np.allclose(one, two, rtol=0.01, atol=0.002 * np.nanmax(np.abs(one), initial=0), equal_nan=True))
