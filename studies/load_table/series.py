"""A column's readings as numbers, and the sums of phases and of a meter's two directions."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...records.errors import InputError, listed
from .bad_readings import are_spikes
from .intervals import is_register
from .parsing.headings import Meaning
from .parsing.numbers import are_sentinels
from .parsing.table import Column, counted

_PHASE_SETS = ({"a", "b", "c"}, {"1", "2", "3"}, {"r", "y", "b"}, {"r", "s", "t"})
#: A rating may change with the season, but no more often.
_MOST_CHANGES_OF_A_RATING = 12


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
        return int(changes) <= min(_MOST_CHANGES_OF_A_RATING, len(self.values) // 50)


def series_of(column: Column, decimal: str, notes: list[str]) -> Series:
    """Return the column's readings, with NaN for sentinels and spikes. Add a note on each."""
    values = column.readings(decimal)
    if (is_sentinel := are_sentinels(values)).any():
        marks = listed([f"{value:g}" for value in np.unique(values[is_sentinel])])
        notes.append(f"'{column.heading}' has {marks} for no reading in {counted(is_sentinel.sum())}.")
        values[is_sentinel] = np.nan
    # Reactive power may hover near zero, and jump when a capacitor is switched.
    if (is_spike := are_spikes(values, 5 if column.meaning.quantity == "reactive" else 2.5)).any():
        notes.append(f"'{column.heading}' is far beyond its other readings in {counted(is_spike.sum())}.")
        values[is_spike] = np.nan
    return Series(column.heading, column.meaning, values, (column,))


def preferring(found: list[Series], is_better: Callable[[Series], bool]) -> list[Series]:
    """Return the better ones, or all if none is."""
    return list(filter(is_better, found)) or found


def _in_unit_of(first: Series, other: Series) -> np.ndarray:
    unit, own = first.meaning.unit, other.meaning.unit
    if not unit or not own:
        return other.values
    if (unit.quantity, unit.is_energy) != (own.quantity, own.is_energy):
        raise InputError(f"'{first.name}' and '{other.name}' cannot be added, as {unit.name} is not {own.name}.")
    return other.values * own.size / unit.size


def sum_of(parts: list[Series]) -> Series:
    """Return the sum in the first part's unit. Of the phases' currents, voltages or power factors, it is the mean."""
    values = np.sum([_in_unit_of(parts[0], part) for part in parts], axis=0)
    columns = tuple(column for part in parts for column in part.columns)
    meaning = replace(parts[0].meaning, phase=None)
    if meaning.quantity in ("current", "voltage", "power factor") and all(part.meaning.phase for part in parts):
        values = values / len(parts)
    return Series(" + ".join(part.name for part in parts), meaning, values, columns)


def with_phases_added(found: list[Series]) -> list[Series]:
    groups = defaultdict(list)
    for each in found:
        groups[replace(each.meaning, phase=None)].append(each)
    result = []
    for own in groups.values():
        phases = [each for each in own if each.meaning.phase]
        totals = [each for each in own if not each.meaning.phase]
        are_whole = len(phases) == 3 and {each.meaning.phase for each in phases} in _PHASE_SETS
        result += (totals or [sum_of(phases)]) if are_whole else own
    return result


def with_directions_netted(found: list[Series]) -> list[Series]:
    """A meter has a register for each direction. The flow is the forward one less the reverse one."""
    result = list(found)
    for reverse in (each for each in found if each.meaning.direction < 0):
        kin = [each for each in result if each.meaning.direction > 0 and each.meaning.unit == reverse.meaning.unit]
        kin = preferring(kin, lambda each, reverse=reverse: each.meaning.names == reverse.meaning.names)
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
