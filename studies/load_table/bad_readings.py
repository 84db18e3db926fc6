"""Readings that are numbers, but not of the load: outages, spikes and a frozen value.

Leaving out a true low reading would raise the least load, and could clear a plant. So in doubt a row is kept.
"""

import numpy as np

from ...records.errors import InputError
from .parsing.table import Table, counted
from .parsing.times import HOUR_S

#: Of the usual load. Under it the feeder is dead, if that is rare and the other readings are well above.
_DEAD_SHARE = 0.05
_MOST_DEAD_ROWS = 0.1
#: Under this it is dead however long that lasts.
_NOISE_SHARE = 0.005
#: Of both its neighbours. One row under it had an outage inside its interval.
_DIP_SHARE = 0.25
_FROZEN_S = 12 * HOUR_S


def _beside(is_marked: np.ndarray) -> np.ndarray:
    return np.append(is_marked[1:], False) | np.append(False, is_marked[:-1])


def are_spikes(values: np.ndarray, times_the_usual: float) -> np.ndarray:
    """Tell where a reading is this many times what the column otherwise reaches."""
    sizes = np.abs(np.nan_to_num(values))
    # Each value counts once, so a code in many rows is a spike too.
    if len(distinct := np.unique(sizes)) < 50:
        return np.zeros(len(values), bool)
    return sizes > times_the_usual * np.quantile(distinct, 0.98, method="lower")


def are_outages(load_mw: np.ndarray, name: str) -> np.ndarray:
    """Tell where the feeder or its meter was dead, for all of a row's interval or a part of it."""
    is_live = load_mw > 0
    if not is_live.any():
        return load_mw <= 0
    usual_mw = np.quantile(load_mw[is_live], 0.75)
    is_faint = is_live & (load_mw < _DEAD_SHARE * usual_mw)
    _check_one_unit(load_mw[is_faint] / usual_mw, name)
    is_dip = load_mw < _DIP_SHARE * np.minimum(np.append(load_mw[1:], 0), np.append(0, load_mw[:-1]))
    is_dip &= is_live & ((is_dip & is_live).mean() < 0.01)
    for is_dead in ((load_mw <= 0) | is_faint | is_dip, load_mw <= 0):
        is_sound = is_live & ~is_dead & ~_beside(is_dead)
        if is_sound.sum() < is_live.sum() / 2:
            continue
        least_mw = load_mw[is_sound].min()
        is_doubted = is_dead & is_live
        doubted_mw = load_mw[is_doubted].max(initial=0)
        is_rare_or_noise = is_doubted.mean() < _MOST_DEAD_ROWS or doubted_mw < _NOISE_SHARE * usual_mw
        if is_rare_or_noise and least_mw > 2 * doubted_mw:
            return is_dead | (_beside(is_dead) & (load_mw < 0.95 * least_mw))
    return load_mw <= 0


def _check_one_unit(faint_shares: np.ndarray, name: str) -> None:
    thousandths = 1e3 * faint_shares
    if len(np.unique(thousandths)) >= 24 and ((thousandths > 0.25) & (thousandths < 2)).mean() > 0.95:
        raise InputError(
            f"'{name}' is 1,000 times smaller in {counted(len(thousandths))}, as if its unit changed. "
            "Give all rows in one unit, or remove those."
        )


def are_frozen(load_mw: np.ndarray, table: Table) -> np.ndarray:
    """Tell where a historian repeats its last value for half a day or more. The first of those rows is a reading."""
    if table.times_s is None or len(np.unique(load_mw)) < 50:
        return np.zeros(len(load_mw), bool)
    is_new = np.diff(load_mw, prepend=np.nan) != 0
    spells = np.cumsum(is_new) - 1
    starts, counts = np.flatnonzero(is_new), np.bincount(spells)
    lasts_s = table.times_s[starts + counts - 1] - table.times_s[starts]
    is_frozen = ((lasts_s >= _FROZEN_S) & (counts > 6))[spells] & ~is_new & (load_mw > 0)
    return is_frozen & (is_frozen.mean() < 0.3)
