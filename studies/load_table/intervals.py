"""How long each row lasts, and from a meter's energy to power."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...records.errors import InputError
from .parsing.table import Table, counted
from .parsing.times import DAY_S, HOUR_S

#: Rows that are further apart cannot show the night's least load.
_LONGEST_INTERVAL_S = 4 * HOUR_S
_STEPS_OF_A_MEDIAN = 7
_REGULAR_SHARE = 0.8


@dataclass(frozen=True)
class Intervals:
    """`lengths_s` has each row's. They are not regular where a historian stores a value only when it changes."""

    usual_s: float
    lengths_s: np.ndarray
    are_regular: bool


def intervals_of(table: Table) -> Intervals | None:
    """Return None where the table has no times. Note its gaps."""
    if table.times_s is None or len(distinct_s := np.unique(table.times_s)) < 2:
        return None
    steps_s = np.diff(distinct_s)
    steps_s = np.append(steps_s, steps_s[-1])
    usual_s = _rounded_s(np.median(steps_s))
    # A running median passes over gaps, and follows a meter that is set to another interval.
    padded_s = np.pad(steps_s, _STEPS_OF_A_MEDIAN // 2, mode="reflect")
    local_s = np.median(sliding_window_view(padded_s, _STEPS_OF_A_MEDIAN), axis=1)
    are_regular = bool(np.isclose(steps_s, local_s, rtol=0.05).mean() >= _REGULAR_SHARE)
    if are_regular:
        kinds_s, counts = np.unique(_rounded_s(local_s), return_counts=True)
        kinds_s = kinds_s[counts >= min(24, counts.max())]
        lengths_s = kinds_s[np.abs(np.log(local_s[:, None] / kinds_s)).argmin(axis=1)]
    else:
        lengths_s = np.minimum(steps_s, max(_LONGEST_INTERVAL_S, usual_s))
    if np.ptp(lengths_s):
        table.notes.append("The rows are not equally far apart, so each counts for as long as it lasts.")
    gaps_s = (steps_s - lengths_s)[:-1]
    gaps_s = gaps_s[gaps_s > lengths_s[:-1] / 2]
    # One hour goes missing when the clocks go forward.
    if gaps_s.sum() > HOUR_S:
        table.notes.append(f"The times have {counted(len(gaps_s), 'gap')}, of {gaps_s.sum() / HOUR_S:,.0f} h in all.")
    return Intervals(float(usual_s), lengths_s[np.searchsorted(distinct_s, table.times_s)], are_regular)


def _rounded_s(steps_s: np.ndarray | np.floating) -> np.ndarray:
    """A scan's stamp may be a few seconds late."""
    return np.where(steps_s > 50, np.round(steps_s / 60) * 60, steps_s)


def check_shows_least_load(table: Table, intervals: Intervals | None) -> None:
    """Refuse rows that are too far apart, and note those that are far apart or miss a part of each day."""
    if intervals is None or table.times_s is None:
        return
    hours = intervals.usual_s / HOUR_S
    if intervals.usual_s > _LONGEST_INTERVAL_S:
        raise InputError(
            f"has a row every {hours:.3g} h, which hides the least load. "
            "Give a row for each hour or less, or give --least-load instead."
        )
    if hours > 1:
        table.notes.append(f"The rows are {hours:.3g} h apart, so the load may fall lower between them.")
    elif np.ptp(table.times_s) > 2 * DAY_S and (count := len(np.unique(table.times_s % DAY_S // HOUR_S))) < 24:
        table.notes.append(f"The rows cover only {count} hours of the day, and the least load may lie in the others.")


def check_no_hours_lost(table: Table, is_load: np.ndarray, name: str) -> None:
    """Rows that are left out at the same hours of every day are no outages, and may hold the least load."""
    if table.times_s is None or np.ptp(table.times_s) < 3 * DAY_S or not is_load.any():
        return
    hours = table.times_s % DAY_S // HOUR_S
    lost = np.setdiff1d(hours, hours[is_load])
    cause = f"'{name}' has no load in {counted(len(lost), 'hour')} of every day, so the least load may be hidden"
    if len(lost) > 2:
        raise InputError(f"{cause}. Check the column and its unit, or give --least-load instead.")
    if len(lost):
        table.notes.append(f"{cause}.")


def is_register(values: np.ndarray) -> bool:
    """Whether energy counts up, and falls only when the count starts again."""
    values = values[np.isfinite(values)]
    rises, falls = np.diff(values) > 0, np.diff(values) < 0
    restarts = falls & (values[1:] < 0.2 * values[:-1])
    return bool(
        rises.sum() >= 20 and falls.sum() < 0.15 * rises.sum() and (falls & ~restarts).sum() <= 0.005 * len(values)
    )


def power_of(energy: np.ndarray, heading: str, table: Table, intervals: Intervals | None) -> np.ndarray:
    """Return the energy for each hour. It is NaN where the length of a row's interval is not known."""
    if intervals is None or table.times_s is None:
        raise InputError(
            f"'{heading}' is energy, and no times tell its interval. Add a column of times, or give power."
        )
    since_s = np.diff(table.times_s, prepend=-np.inf)
    if is_register(energy):
        table.notes.append(f"'{heading}' counts up, so its rise from row to row is taken.")
        rises = np.diff(energy, prepend=np.nan)
        is_known = (rises >= 0) & (since_s > 0) & (since_s < 1.5 * intervals.lengths_s)
        return np.where(is_known, rises, np.nan) * HOUR_S / np.maximum(since_s, 1)
    if not intervals.are_regular:
        raise InputError(f"'{heading}' is energy, but its rows are unevenly spaced. Export it at one interval.")
    # Where the interval changes, the row may belong to either.
    changes = np.diff(intervals.lengths_s, prepend=intervals.lengths_s[0]) != 0
    return np.where(changes, np.nan, energy) * HOUR_S / intervals.lengths_s
