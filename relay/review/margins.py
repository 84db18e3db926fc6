"""How near each element came to tripping, and the settings that would have held through a record."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...features.frames import FRAMES_PER_CYCLE
from ..detectors.classical import RocofRelay, VectorShiftRelay
from ..detectors.detector import Detector, frames_in
from ..detectors.scored import Scored
from ..protection.protection import Observed
from ..protection.quantities import PHASES
from ..protection.settings import LONGEST_DELAY_S, LONGEST_STEP_DELAY_S
from ..protection.timers import Counter
from ..protection.trips import (
    BLIND,
    DETECTOR,
    TRANSFER_TRIP,
    Trip,
    blind_readings,
    earliest,
    is_blocked,
    protection_trip,
)
from ..protection.watch import delay_readings, excess
from .findings import Finding, Review

#: Settings are rounded to this many decimals, away from the trip.
DECIMALS = 3


@dataclass(frozen=True)
class Approach:
    """An element's nearest approach to its pickup in a whole record.

    Attributes
    ----------
    measured, time_s, phase
        The value that lay furthest in the direction that trips, and when and where that was.
    timed_s : float or None
        The longest that its timer ran. None if it never picked up.
    trip_s : float or None
        When the timer first ran out.
    """

    measured: float
    time_s: float
    phase: str | None
    timed_s: float | None
    trip_s: float | None


def nearest_approach(observed: Observed, column: int) -> Approach | None:
    """Return None for an element that was blocked throughout, or had nothing to measure."""
    seen, element = observed.seen, observed.settings.elements[column]
    beyond = excess(element, seen.measured[:, column])
    if np.isnan(beyond).all():
        return None
    row, counts = int(np.nanargmax(beyond)), seen.picked_up[:, column]
    phase = int(seen.phases[row, column])
    calls = counts > delay_readings(element.delay_s, observed.settings.nominal_hz)
    return Approach(
        measured=float(seen.measured[row, column]),
        time_s=float(seen.time_s[row]),
        phase=PHASES[phase] if phase >= 0 else None,
        timed_s=(int(counts.max()) - 1) * _step_s(observed) if counts.any() else None,
        trip_s=float(seen.time_s[np.argmax(calls)]) if calls.any() else None,
    )


@dataclass(frozen=True)
class Holding:
    """The changes of one setting with which what tripped would have held to the record's end. None is no such value.

    Attributes
    ----------
    pickup : float or None
        The pickup at the same delay. For a detector that scores, it is how much higher its thresholds must be.
    delay_s : float or None
        The delay at the same pickup.
    clearing_s : float or None
        That delay as a clearing time, for an element that is set by one.
    outlasts_record : bool
        Whether the timer was still running at the last reading, so that the record shows no delay that would do.
    """

    pickup: float | None = None
    delay_s: float | None = None
    clearing_s: float | None = None
    outlasts_record: bool = False


def holding_setting(review: Review, finding: Finding) -> Holding | None:
    """Return None if there is no trip, or no one setting that decides it."""
    observed, cause = review.observed, finding.trip.element if finding.trip else None
    if cause in (None, TRANSFER_TRIP):
        return None
    if cause == DETECTOR:
        return _of_detector(observed, finding.detector) if finding.detector else None
    if cause == BLIND:
        return _holding_delay(blind_readings(observed.settings, observed.seen, bool(finding.detector)), observed)
    return _of_element(observed, _column_of(observed, cause))


def next_trip(review: Review, finding: Finding) -> Trip | None:
    """Return the relay's first trip if what tripped it had held."""
    settings, seen, cause = review.settings, review.observed.seen, finding.trip.element if finding.trip else None
    if cause == BLIND:
        settings = replace(settings, blind_trip_s=None)
    elif cause not in (None, DETECTOR, TRANSFER_TRIP):
        picked_up = seen.picked_up.copy()
        picked_up[:, _column_of(review.observed, cause)] = 0
        seen = replace(seen, picked_up=picked_up)
    trips = (review.transfer, protection_trip(settings, seen, bool(finding.detector)), finding.by_detector)
    return earliest(*(trip for trip in trips if trip and trip.element != cause))


def highest_margin(observed: Observed, detector: Scored) -> float | None:
    """Return the furthest that a score got over its threshold while the detector was not blocked."""
    margins = [each.signal[~is_blocked(observed.seen, time_s)] for time_s, each in detector.traces(observed.frames)]
    known = np.concatenate([[], *margins])
    return None if np.isnan(known).all() else float(np.nanmax(known))


def _column_of(observed: Observed, name: str) -> int:
    return [element.name for element in observed.settings.elements].index(name)


def _step_s(observed: Observed) -> float:
    return 1 / (FRAMES_PER_CYCLE * observed.settings.nominal_hz)


def _of_element(observed: Observed, column: int) -> Holding:
    element, seen = observed.settings.elements[column], observed.seen
    sign = 1 if element.function.trips_above else -1
    readings = frames_in(element.delay_s, _step_s(observed)) + 1
    pickup = sign * _rounded_up(_highest_lasting(sign * seen.measured[:, column], readings))
    longest_s = LONGEST_STEP_DELAY_S if element.device == "47S" else LONGEST_DELAY_S
    holding = _holding_delay(seen.picked_up[:, column], observed, longest_s)
    if holding.delay_s is not None and element.clearing_s is not None:
        holding = replace(holding, clearing_s=_rounded_up(holding.delay_s + element.clearing_s - element.delay_s))
    # Nothing can fall under a pickup of zero, so that would only switch the element off.
    return replace(holding, pickup=pickup if pickup > 0 else None)


def _of_detector(observed: Observed, detector: Detector) -> Holding | None:
    if isinstance(detector, Scored):
        margin = highest_margin(observed, detector)
        return None if margin is None else Holding(_rounded_up(margin))
    if not isinstance(detector, RocofRelay | VectorShiftRelay):
        return None
    signal = np.concatenate([evidence.signal for _, evidence in detector.traces(observed.frames)])
    if isinstance(detector, VectorShiftRelay):
        return Holding(_rounded_up(_highest_lasting(signal, 1)))
    level = _highest_lasting(signal, frames_in(detector.delay_s, _step_s(observed)) + 1)
    return replace(_holding_delay(Counter()(signal > detector.threshold_hz_s), observed), pickup=_rounded_up(level))


def _holding_delay(counts: np.ndarray, observed: Observed, longest_s: float = LONGEST_DELAY_S) -> Holding:
    """`counts` says for how many readings in a row a timer has run."""
    if counts[-1] == counts.max():
        return Holding(outlasts_record=True)
    delay_s = _rounded_up(int(counts.max()) * _step_s(observed))
    return Holding(delay_s=delay_s if delay_s < longest_s else None)


def _highest_lasting(values: np.ndarray, readings: int) -> float:
    """Return the highest level that the values kept for so many readings in a row. NaN breaks a run."""
    # Imported here, since only the explanation of a trip needs it.
    from scipy.ndimage import minimum_filter1d

    known = np.where(np.isnan(values), -np.inf, values)
    return float(minimum_filter1d(known, readings, mode="constant", cval=-np.inf).max())


def _rounded_up(value: float) -> float:
    return math.ceil(value * 10**DECIMALS) / 10**DECIMALS
