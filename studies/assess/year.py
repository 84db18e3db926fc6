"""A year's table of load, and the share of it that is spent in a zone of non-detection."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement, product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...records.errors import InputError
from ...simulator.events.settings import DEADLINE_S
from ...simulator.events.site.operating_point import check_can_island
from ...simulator.feeder.feeder import Feeder, Island, islands_of
from ...simulator.network.steady_state import NoSteadyState, solve_steady_state
from ..load_table.choices import Choices, Ratings
from ..load_table.reading import LoadTable, read_load_table
from .islands.site import Site, surplus_mva
from .islands.sweep import Case, nearest_run_on_s
from .terms import Terms, full_mw

_FEWEST_ROWS = 24
_POWER_FACTORS = 41
#: Of a longer table, so many rows are drawn to look up. That gives a share to within half a point.
_MOST_ROWS = 40_000
#: Of a table's rows, so that a few wild readings do not widen the sweep.
_WILD_SHARE = 0.005


@dataclass(frozen=True)
class Year:
    """`levels` multiply the file's load, and `tangents` are its Q over its P. `table` is what they were read from."""

    name: str
    levels: np.ndarray
    tangents: np.ndarray | None
    plant_mw: np.ndarray | None
    dropped_rows: int
    table: LoadTable | None = None

    @property
    def weights(self) -> np.ndarray | None:
        """How long each row lasts. Without times, all count alike."""
        return self.table.lengths_s if self.table else None


class Exposure(NamedTuple):
    """Shares of the year: at the table's or the file's power factor, and at each hour's worst."""

    share: float
    at_worst_power_factor: float


def read_year(path: Path, file_mw: float) -> Year:
    """`file_mw` is what the feeder's file has of the load that the table gives. Nothing else is known of the site."""
    return _year_of(path, Ratings(file_mw), None)


def _year_of(path: Path, ratings: Ratings, choices: Choices | None) -> Year:
    table = read_load_table(path, ratings, choices)
    if len(table.load_mw) < _FEWEST_ROWS:
        raise InputError(f"{path}: has {len(table.load_mw)} rows of load above zero. Give at least {_FEWEST_ROWS}.")
    tangents = None if table.load_mvar is None else table.load_mvar / table.load_mw
    return Year(path.name, table.load_mw / ratings.load_mw, tangents, table.plant_mw, table.dropped_rows, table)


def _ratings_of(feeder: Feeder, island: Island) -> Ratings:
    breaker = next(breaker for breaker in feeder.breakers if breaker.name == island.switch)
    return Ratings(
        load_mw=island.load_mva.real,
        power_factor=island.load_mva.real / abs(island.load_mva),
        kv=feeder.bus_kv()[breaker.from_bus],
        plant_mw=full_mw(feeder.protected),
    )


def hourly_mismatches_pu(site: Site, year: Year, tangents: np.ndarray | float | None = None) -> np.ndarray:
    """Return each row's mismatch, with the capacitors as the file has them. It is NaN while the plant is off."""
    own, plant_mw = site.own_condition, site.full_mw_of(site.feeder.protected)
    outputs = np.ones(len(year.levels)) if year.plant_mw is None else np.clip(year.plant_mw / plant_mw, 0, 1)
    if tangents is None:
        tangents = own.tangent if year.tangents is None else year.tangents
    hours = _quadratic_terms(*np.broadcast_arrays(year.levels, outputs, tangents))
    return np.where(outputs > 0.01, hours @ _fitted_surplus_mva(site) / site.base_mva, np.nan)


def exposures(site: Site, year: Year, cases: Sequence[Case], names: Sequence[str]) -> dict[str, Exposure]:
    """Each row is read off the maps or, where they are blank, the nearest islands that were simulated."""
    year = _thinned(year)
    tangents = np.linspace(*site.terms.tangents(site.island.load_mva), _POWER_FACTORS)
    mismatches_pu = np.vstack([hourly_mismatches_pu(site, year), hourly_mismatches_pu(site, year, tangents[:, None])])
    points_pu = np.nan_to_num(mismatches_pu)
    times_s, spare_s = (nearest_run_on_s(own, names, points_pu) for own in (cases, [c for c in cases if c.run_on_s]))
    times_s = {name: np.where(np.isnan(times_s[name]), spare_s[name], times_s[name]) for name in names}
    are_inside = {name: np.isfinite(mismatches_pu) & (times_s[name] > DEADLINE_S) for name in names}

    def share(is_inside: np.ndarray | np.bool) -> float:
        return float(np.average(is_inside, weights=year.weights))

    return {name: Exposure(share(own[0]), share(own.any(axis=0))) for name, own in are_inside.items()}


def _thinned(year: Year) -> Year:
    """A year of minutes at every power factor would take gigabytes."""
    if len(year.levels) <= _MOST_ROWS:
        return year
    chances = None if year.weights is None else year.weights / year.weights.sum()
    rows = np.random.default_rng(0).choice(len(year.levels), _MOST_ROWS, p=chances)
    tangents, plant_mw = (None if own is None else own[rows] for own in (year.tangents, year.plant_mw))
    return Year(year.name, year.levels[rows], tangents, plant_mw, year.dropped_rows)


def _quadratic_terms(levels: np.ndarray, outputs: np.ndarray, tangents: np.ndarray) -> np.ndarray:
    """Losses make the mismatch a quadratic in the load's two powers and the output."""
    powers = [np.ones_like(levels), levels, outputs, levels * tangents]
    return np.stack([one * other for one, other in combinations_with_replacement(powers, 2)], axis=-1)


def _fitted_surplus_mva(site: Site) -> np.ndarray:
    levels = np.linspace(site.terms.least_level, site.terms.peak_level, 4)
    tangents = np.linspace(*site.terms.tangents(site.island.load_mva), 3)
    points, surpluses_mva = [], []
    for level, output, tangent in product(levels.tolist(), (0.1, 0.55, 1.0), tangents.tolist()):
        condition = replace(site.own_condition, level=level, output=output, tangent=tangent)
        try:
            surpluses_mva.append(surplus_mva(site, solve_steady_state(site.feeder_in(condition))))
        except NoSteadyState:
            surpluses_mva.append(site.nominal_surplus_mva(condition))
        points.append((level, output, tangent))
    return np.linalg.lstsq(_quadratic_terms(*np.transpose(points)), np.array(surpluses_mva), rcond=None)[0]


def with_load(
    feeder: Feeder, terms: Terms, least_mw: float | None, table: Path | None, choices: Choices | None = None
) -> tuple[Terms, Year | None]:
    """Both are of the load behind the switch that is farthest from the plant."""
    check_can_island(feeder)
    island = islands_of(feeder)[0]
    file_mw = island.load_mva.real
    if terms.plant_mw is not None and not 0 < terms.plant_mw <= feeder.protected.mva:
        raise InputError(f"--plant-mw: give more than 0, and at most the plant's {feeder.protected.mva:g} MVA.")
    if table is None and choices not in (None, Choices()):
        raise InputError("The flags that choose a table's columns, units or rows need --load-table. Give the table.")
    if least_mw is None and table is None:
        return terms, None
    if least_mw is not None and table is not None:
        raise InputError("Give --least-load or --load-table, not both: the table has its own least load.")
    if not file_mw:
        raise InputError(f"{feeder.name} has no load behind {island.switch} that could be scaled. Add its loads.")
    if table is None:
        if least_mw is None or not 0 < least_mw <= file_mw * 1.001:
            raise InputError(
                f"--least-load: give it in MW, above 0 and at most the {file_mw:.4g} MW behind {island.switch}."
            )
        return replace(terms, least_level=min(least_mw / file_mw, 1)), None
    year = _year_of(table, _ratings_of(feeder, island), choices)
    assert year.table
    terms = replace(terms, least_level=year.table.least_mw / file_mw, peak_level=float(year.levels.max()))
    if year.tangents is not None and terms.power_factors is None:
        tangents = [*np.quantile(year.tangents, [_WILD_SHARE, 1 - _WILD_SHARE]), *terms.tangents(island.load_mva)]
        least, most = (math.copysign(1 / math.hypot(1, each), each) for each in (min(tangents), max(tangents)))
        terms = replace(terms, power_factors=(least, most))
    return terms, year
