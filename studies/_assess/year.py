"""A year's table of load, and the share of it that is spent in a zone of non-detection."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement, product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...records.errors import InputError
from ...records.table_layout import is_blank
from ...records.text import read_text
from ...simulator.settings import DEADLINE_S
from ...simulator.steady_state import NoSteadyState, solve_steady_state
from .._power_table import read_powers
from .dispatch import surplus_mva
from .plane import nearest_run_on_s
from .site import Site
from .sweep import Case

_FEWEST_ROWS = 24
#: Beyond this many times the file's load, or under its inverse, the unit is surely wrong.
_LIKELY_LEVEL = 10.0
_POWER_FACTORS = 41


@dataclass(frozen=True)
class Year:
    """Rows are equally long. `levels` multiply the file's load, and `tangents` are its Q over its P."""

    name: str
    levels: np.ndarray
    tangents: np.ndarray | None
    plant_mw: np.ndarray | None
    dropped_rows: int


class Exposure(NamedTuple):
    """Shares of the year: at the table's or the file's power factor, and at each hour's worst."""

    share: float
    at_worst_power_factor: float


def read_year(path: Path, file_mw: float) -> Year:
    """`file_mw` is what the feeder's file has of the load that the table gives."""
    text = read_text(path)
    is_bare = _is_one_column_of_numbers(text)
    try:
        powers = read_powers(path, f"mw\n{text}" if is_bare else text, needs_reactive=False)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    levels = powers["p"] if is_bare else powers["p"] / file_mw
    # An outage or a gap in the meter's record is no least load.
    is_live = levels > 0
    if is_live.sum() < _FEWEST_ROWS:
        raise InputError(f"{path}: has {is_live.sum()} rows of load above zero. Give at least {_FEWEST_ROWS}.")
    if not 1 / _LIKELY_LEVEL < levels.max() < _LIKELY_LEVEL:
        raise InputError(
            f"{path}: its peak is {levels.max():.3g} times the feeder's {file_mw:.3g} MW. "
            "Head the column with its unit, as load_kw or load_mw."
        )
    tangents = powers["q"][is_live] / powers["p"][is_live] if "q" in powers else None
    plant_mw = powers["plant"][is_live] if "plant" in powers else None
    return Year(path.name, levels[is_live], tangents, plant_mw, int((~is_live).sum()))


def _is_one_column_of_numbers(text: str) -> bool:
    first = next((line for line in text.split("\n") if not is_blank(line)), "")
    try:
        float(first.strip().strip('"').replace(",", "."))
    except ValueError:
        return False
    return True


def hourly_mismatches_pu(site: Site, year: Year, tangents: np.ndarray | float | None = None) -> np.ndarray:
    """Return each row's mismatch, with the capacitors as the file has them. It is NaN while the plant is off."""
    own, plant_mw = site.own_condition, site.full_mw_of(site.feeder.protected)
    outputs = np.ones(len(year.levels)) if year.plant_mw is None else np.clip(year.plant_mw / plant_mw, 0, 1)
    if tangents is None:
        tangents = own.tangent if year.tangents is None else year.tangents
    hours = _terms(*np.broadcast_arrays(year.levels, outputs, tangents))
    return np.where(outputs > 0.01, hours @ _fitted_surplus_mva(site) / site.base_mva, np.nan)


def exposures(site: Site, year: Year, cases: Sequence[Case], names: Sequence[str]) -> dict[str, Exposure]:
    """Each row is read off the maps or, where they are blank, the nearest islands that were simulated."""
    tangents = np.linspace(*site.terms.tangents(site.island.load_mva), _POWER_FACTORS)
    mismatches_pu = np.vstack([hourly_mismatches_pu(site, year), hourly_mismatches_pu(site, year, tangents[:, None])])
    points_pu = np.nan_to_num(mismatches_pu)
    times_s, spare_s = (nearest_run_on_s(own, names, points_pu) for own in (cases, [c for c in cases if c.run_on_s]))
    times_s = {name: np.where(np.isnan(times_s[name]), spare_s[name], times_s[name]) for name in names}
    are_inside = {name: np.isfinite(mismatches_pu) & (times_s[name] > DEADLINE_S) for name in names}
    return {name: Exposure(float(own[0].mean()), float(own.any(axis=0).mean())) for name, own in are_inside.items()}


def _terms(levels: np.ndarray, outputs: np.ndarray, tangents: np.ndarray) -> np.ndarray:
    """Losses make the mismatch a quadratic in the load's two powers and the output."""
    powers = [np.ones_like(levels), levels, outputs, levels * tangents]
    return np.stack([one * other for one, other in combinations_with_replacement(powers, 2)], axis=-1)


def _fitted_surplus_mva(site: Site) -> np.ndarray:
    terms, points, surpluses_mva = site.terms, [], []
    levels, tangents = (
        np.linspace(terms.least_level, terms.peak_level, 4),
        np.linspace(*terms.tangents(site.island.load_mva), 3),
    )
    for level, output, tangent in product(levels.tolist(), (0.1, 0.55, 1.0), tangents.tolist()):
        condition = replace(site.own_condition, level=level, output=output, tangent=tangent)
        try:
            surpluses_mva.append(surplus_mva(site, solve_steady_state(site.feeder_in(condition))))
        except NoSteadyState:
            surpluses_mva.append(site.nominal_surplus_mva(condition))
        points.append((level, output, tangent))
    return np.linalg.lstsq(_terms(*np.transpose(points)), np.array(surpluses_mva), rcond=None)[0]
