"""The islands that are simulated at one switch: a grid of mismatches, then more where the answer changes."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from ...records.errors import InputError
from ...relay.detector import Detector
from ...simulator.settings import DEADLINE_S
from .dispatch import can_operate, dispatch
from .run_on import watch_island
from .site import Condition, Site

_ACTIVE_STEPS_PU = (0.04, 0.1, 0.22, 0.45, 0.9)
_REACTIVE_STEPS_PU = (0.015, 0.05, 0.14, 0.35)
#: Maps are even in the inverse hyperbolic sine of the mismatch over this, which is finest at the balance.
_FINEST_PU = 0.02
#: A lighter load is a case of its own if it is under this share of the heavier.
_DISTINCT_LEVEL = 0.85
_NEAR_PU, _NEAR_SHARE = 0.004, 0.1
_FAR_PU = 1e3
Fate = Literal["simulated", "out of reach", "no steady state", "voltage out of range", "diverged"]


class Variant(NamedTuple):
    """The level of load at which the search for a mismatch starts, and the share of it that is motors."""

    level: float
    motor_share: float


@dataclass(frozen=True)
class Case:
    """`run_on_s` has an entry for the own protection and for each relay, infinite where the plant ran on."""

    aim_pu: complex
    variant: Variant
    fate: Fate
    mismatch_pu: complex = 0j
    condition: Condition | None = None
    run_on_s: Mapping[str, float] | None = None


def warped(mismatch_pu: np.ndarray | float) -> np.ndarray:
    return np.arcsinh(np.divide(mismatch_pu, _FINEST_PU))


def unwarped(even: np.ndarray) -> np.ndarray:
    return _FINEST_PU * np.sinh(even)


def _between(one_pu: complex, other_pu: complex) -> complex:
    ends = warped(np.array([[end.real, end.imag] for end in (one_pu, other_pu)]))
    return complex(*unwarped(ends.mean(axis=0)).round(6))


def variants_of(site: Site) -> list[Variant]:
    """At the heaviest load that the generation can match, with three shares of motors; and at the least load."""
    terms = site.terms
    heavy = float(np.clip(site.generation_mw / (site.load_mw or math.inf), terms.least_level, terms.peak_level))
    variants = [Variant(heavy, share * terms.motor_share) for share in (0, 0.5, 1)]
    light = [Variant(terms.least_level, terms.motor_share / 2)] if terms.least_level < _DISTINCT_LEVEL * heavy else []
    return list(dict.fromkeys(variants + light))


def grid_of(site: Site) -> tuple[list[float], list[float]]:
    """Return the active and the reactive mismatches. They close in on the balance, or on the nearest that exists."""
    variants = variants_of(site)
    nearest = [found.mismatch_pu for v in variants if (found := dispatch(site, 0j, *v))]
    centre_pu = min(nearest, key=abs, default=0j)
    corners = [complex(p, q) * _FAR_PU for p in (-1, 1) for q in (-1, 1)]
    reaches = [site.nominal_surplus_mva(site.condition_near(far, *variants[0])) / site.base_mva for far in corners]
    active = _axis(centre_pu.real, _ACTIVE_STEPS_PU, [reach.real for reach in reaches])
    return active, _axis(centre_pu.imag, _REACTIVE_STEPS_PU, [reach.imag for reach in reaches])


def _axis(centre_pu: float, steps_pu: Sequence[float], reaches_pu: list[float]) -> list[float]:
    centre_pu = 0.0 if abs(centre_pu) < _NEAR_PU else round(centre_pu, 4)
    least, most = min(reaches_pu) - _NEAR_SHARE, max(reaches_pu) + _NEAR_SHARE
    others = [round(centre_pu + sign * step, 4) for step in steps_pu for sign in (-1, 1)]
    return sorted([centre_pu, *(value for value in others if least < value < most)])


def run_cases(site: Site, aims_pu: Sequence[complex], variant: Variant, relays: Mapping[str, Detector]) -> list[Case]:
    return [_run_case(site, aim_pu, variant, relays) for aim_pu in aims_pu]


def _run_case(site: Site, aim_pu: complex, variant: Variant, relays: Mapping[str, Detector]) -> Case:
    found = dispatch(site, aim_pu, *variant)
    if found is None:
        return Case(aim_pu, variant, "no steady state")
    error_pu = found.mismatch_pu - aim_pu
    if any(
        abs(e) > max(_NEAR_PU, _NEAR_SHARE * abs(aim))
        for e, aim in ((error_pu.real, aim_pu.real), (error_pu.imag, aim_pu.imag))
    ):
        return Case(aim_pu, variant, "out of reach")
    if not can_operate(found.state):
        return Case(aim_pu, variant, "voltage out of range")
    try:
        watched = watch_island(found.state.feeder, site.island.switch)
    except InputError:
        return Case(aim_pu, variant, "diverged")
    run_on_s = watched.run_on_s(relays, site.terms.breaker_s)
    return Case(aim_pu, variant, "simulated", found.mismatch_pu, found.condition, run_on_s)


def longest_at_each(cases: Sequence[Case], name: str) -> dict[complex, float]:
    """Return the longest run-on of the variants at each mismatch that was simulated."""
    longest_s: dict[complex, float] = {}
    for case in cases:
        if case.run_on_s:
            longest_s[case.aim_pu] = max(longest_s.get(case.aim_pu, 0), case.run_on_s[name])
    return longest_s


def finer_aims(cases: Sequence[Case], names: Sequence[str]) -> list[complex]:
    """Halve the steps at the edges of each zone. Where there is no zone, halve them around the longest run-on."""
    aims = []
    for name in names:
        longest_s = longest_at_each(cases, name)
        if not longest_s:
            continue
        worst_pu = max(longest_s, key=lambda aim: (min(longest_s[aim], 2 * DEADLINE_S), -abs(aim)))
        for one, other in _neighbours_in_line_with(worst_pu, list(longest_s)):
            is_edge = (longest_s[one] > DEADLINE_S) != (longest_s[other] > DEADLINE_S)
            if is_edge or (longest_s[worst_pu] <= DEADLINE_S and worst_pu in (one, other)):
                aims.append(_between(one, other))
    done = {case.aim_pu for case in cases}
    return [aim for aim in dict.fromkeys(aims) if aim not in done]


def _neighbours_in_line_with(centre_pu: complex, aims: list[complex]) -> Iterator[tuple[complex, complex]]:
    row = sorted((aim for aim in aims if abs(aim.imag - centre_pu.imag) < 1e-5), key=lambda aim: aim.real)
    column = sorted((aim for aim in aims if abs(aim.real - centre_pu.real) < 1e-5), key=lambda aim: aim.imag)
    for line in (row, column):
        yield from pairwise(line)


def nearest_run_on_s(
    cases: Sequence[Case], names: Sequence[str], mismatches_pu: np.ndarray, only_simulated: bool
) -> dict[str, np.ndarray]:
    """Read the maps at any mismatches. Unless `only_simulated`, they are NaN where the nearest aim was not simulated."""
    from scipy.spatial import KDTree

    aims = np.array(list(dict.fromkeys(case.aim_pu for case in cases if case.run_on_s or not only_simulated)))
    tree = KDTree(warped(np.column_stack([aims.real, aims.imag])))
    _, numbers = tree.query(warped(np.stack([mismatches_pu.real, mismatches_pu.imag], axis=-1)))
    maps = {name: longest_at_each(cases, name) for name in names}
    return {name: np.array([own.get(aim, np.nan) for aim in aims.tolist()])[numbers] for name, own in maps.items()}
