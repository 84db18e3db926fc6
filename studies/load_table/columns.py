"""Choose the columns of the load, of its reactive power and of the plant."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...records.errors import InputError, listed, suggest
from .choices import NO_COLUMN, Choices
from .intervals import is_register
from .parsing.headings import Meaning, meaning_of
from .parsing.numbers import are_sentinels
from .parsing.table import Column, Table, Unclear, counted

_PHASE_SETS = ({"a", "b", "c"}, {"1", "2", "3"}, {"r", "y", "b"}, {"r", "s", "t"})
#: A rating may change with the season, but no more often.
_MOST_CHANGES_OF_A_RATING = 12
_LOAD_QUANTITIES = ("active", "apparent", "current", "share")


@dataclass(frozen=True, eq=False)
class Series:
    """One column, or the sum of several. Its values are in the unit of its meaning, if that has one."""

    name: str
    meaning: Meaning
    values: np.ndarray
    columns: tuple[Column, ...]

    @property
    def is_steady(self) -> bool:
        changes = np.count_nonzero(np.diff(self.values[np.isfinite(self.values)]))
        return changes <= min(_MOST_CHANGES_OF_A_RATING, len(self.values) // 50)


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
        voltages = self._candidates(lambda m: m.quantity == "voltage" and not m.is_plant)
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
            values = column.readings(self._decimal)
            is_sentinel = are_sentinels(values)
            if is_sentinel.any():
                marks = listed([f"{value:g}" for value in np.unique(values[is_sentinel])])
                self._table.notes.append(
                    f"'{column.heading}' has {marks} for no reading in {counted(is_sentinel.sum())}."
                )
            self._read[column] = Series(
                column.heading, column.meaning, np.where(is_sentinel, np.nan, values), (column,)
            )
        return self._read[column]

    def _as_named(self, names: tuple[str, ...]) -> Series | None:
        parts = [self._series(self._named[name]) for name in dict.fromkeys(names) if name != NO_COLUMN]
        if not parts:
            return None
        parts = _with_directions_netted(parts)
        return _sum(parts) if len(parts) > 1 else replace(parts[0], meaning=replace(parts[0].meaning, phase=None))

    def _candidates(self, fits: Callable[[Meaning], bool]) -> list[Series]:
        found = [self._series(column) for column in self._free if fits(column.meaning)]
        return _with_directions_netted(_with_phases_added(found))

    def _load(self) -> Series:
        ratings = []
        for quantity in (*_LOAD_QUANTITIES, None):
            found = self._candidates(lambda m, quantity=quantity: m.quantity == quantity and not m.is_plant)
            found = [each for each in found if each.meaning.direction >= 0 or each.meaning.kind]
            ratings += [each for each in found if each.is_steady]
            varying = [each for each in found if not each.is_steady and not _is_row_number(each)]
            if quantity is None and ratings:
                return self._steady_load(ratings, varying)
            if quantity is None and len(varying) > 1:
                break
            if varying:
                if any(each.meaning.is_load and each.meaning.unit and not each.meaning.names for each in ratings):
                    return self._steady_load(ratings, varying)
                load = _only(_preferring(varying, lambda each: each.meaning.kind != "net"), "the load", "--load-column")
                return self._as_titled(load)
        headings = listed([column.heading for column in self._table.columns])
        raise Unclear(
            f"has no column of load among {headings}",
            "--load-column NAME",
            "head the powers load_mw and load_mvar, or p_mw and q_mvar",
        )

    def _steady_load(self, steady: list[Series], varying: list[Series]) -> Series:
        """A load that never moves is more likely a rating, unless its heading and the rest leave no doubt."""
        first = steady[0]
        if len(steady) > 1 or varying or (first.meaning.names and not first.meaning.is_load) or not first.meaning.unit:
            others = listed([each.name for each in steady[1:] + varying])
            cause = f"has no sure column of load: '{first.name}' hardly changes, as a rating does"
            raise Unclear(
                cause + f", and there is also {others}" * bool(others),
                "--load-column NAME",
                "head the powers load_mw and load_mvar, or p_mw and q_mvar",
            )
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
                return _only(_preferring(found, lambda each: not each.is_steady), "the plant", "--plant-column")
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
            found = _preferring(found, lambda each: each.meaning.names == load.meaning.names)
            found = _preferring(found, lambda each: each.meaning.kind == load.meaning.kind)
            if found:
                reactive = _only(
                    _preferring(found, lambda each: not each.is_steady), "the reactive power", "--reactive-column"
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
            if column not in used and column.is_numeric and column.meaning.quantity in (None, "active", "reactive")
        ]
        if unused:
            self._table.notes.append(f"These columns are not used: {listed(unused)}.")


def _is_row_number(series: Series) -> bool:
    return series.meaning.unit is None and bool((np.diff(series.values) == 1).mean() > 0.9)


def _preferring(found: list[Series], is_better: Callable[[Series], bool]) -> list[Series]:
    return list(filter(is_better, found)) or found


def _in_unit_of(first: Series, other: Series) -> np.ndarray:
    unit, own = first.meaning.unit, other.meaning.unit
    if not unit or not own:
        return other.values
    if (unit.quantity, unit.is_energy) != (own.quantity, own.is_energy):
        raise InputError(f"'{first.name}' and '{other.name}' cannot be added, as {unit.name} is not {own.name}.")
    return other.values * own.size / unit.size


def _sum(parts: list[Series]) -> Series:
    values = np.sum([_in_unit_of(parts[0], part) for part in parts], axis=0)
    columns = tuple(column for part in parts for column in part.columns)
    meaning = replace(parts[0].meaning, phase=None)
    if meaning.quantity in ("current", "voltage", "power factor") and all(part.meaning.phase for part in parts):
        values = values / len(parts)
    return Series(" + ".join(part.name for part in parts), meaning, values, columns)


def _with_phases_added(found: list[Series]) -> list[Series]:
    groups = defaultdict(list)
    for each in found:
        groups[replace(each.meaning, phase=None)].append(each)
    result = []
    for own in groups.values():
        phases = [each for each in own if each.meaning.phase]
        totals = [each for each in own if not each.meaning.phase]
        are_whole = len(phases) == 3 and {each.meaning.phase for each in phases} in _PHASE_SETS
        result += totals or ([_sum(phases)] if are_whole else phases)
    return result


def _with_directions_netted(found: list[Series]) -> list[Series]:
    """A meter has a register for each direction. The flow is the forward one less the reverse one."""
    result = list(found)
    for reverse in (each for each in found if each.meaning.direction < 0):
        kin = [each for each in result if each.meaning.direction > 0 and each.meaning.unit == reverse.meaning.unit]
        kin = _preferring(kin, lambda each, reverse=reverse: each.meaning.names == reverse.meaning.names)
        if len(kin) != 1:
            continue
        forward, backward = kin[0], np.abs(np.nan_to_num(reverse.values))
        is_load = forward.meaning.quantity == "active" and not forward.meaning.is_plant
        kind = "net" if is_load and backward.any() else forward.meaning.kind
        meaning = replace(forward.meaning, direction=0, kind=kind)
        # The register that stands still may be left empty.
        ahead = np.where(np.isnan(forward.values) & (backward > 0), 0, forward.values)
        if is_register(ahead) and backward.any():
            raise InputError(f"'{forward.name}' and '{reverse.name}' count up. Export the energy of each interval.")
        net = Series(f"{forward.name} - {reverse.name}", meaning, ahead - backward, forward.columns + reverse.columns)
        result = [each for each in result if each is not forward and each is not reverse] + [net]
    return result


def _only(found: list[Series], role: str, flag: str) -> Series:
    """Return the one series, or the best of several that measure the same thing."""
    if len({each.meaning.names for each in found}) == 1:
        for statistics in (("mean", None, "min"), ("mean", None), ("mean",)):
            found = _preferring(found, lambda each, own=statistics: each.meaning.statistic in own)
        found = _preferring(found, lambda each: not (each.meaning.unit and each.meaning.unit.is_energy))
    first = found[0]
    rivals = [each for each in found[1:] if not _is_copy(first, each)]
    if rivals:
        cause = f"has several columns that may be {role}: {listed([each.name for each in (first, *rivals)])}"
        raise Unclear(cause, f"{flag} NAME, once for each column to add", "keep one column with the whole of it")
    if first.meaning.phase and first.meaning.unit and first.meaning.quantity in ("active", "reactive", "apparent"):
        raise Unclear(
            f"has {role} of only one phase, in '{first.name}'",
            f"{flag} NAME if that is all of it",
            "add the other phases",
        )
    return first


def _is_copy(first: Series, other: Series) -> bool:
    if not first.meaning.unit or not other.meaning.unit or first.meaning.phase != other.meaning.phase:
        return False
    one, two = (each.values * each.meaning.unit.size for each in (first, other) if each.meaning.unit)
    return bool(np.allclose(one, two, rtol=0.01, atol=0.002 * np.nanmax(np.abs(one), initial=0), equal_nan=True))
