"""From what the protection observed, and a detector's calls, to the trip with its target and the alarms."""

from dataclasses import dataclass

import numpy as np

from ...features.frames import Frames
from ...records.record import CURRENT_NAMES, VOLTAGE_NAMES
from ..detectors.detector import Detector
from .quantities import PHASES
from .settings import RelaySettings
from .supervision import ALARMS
from .watch import Observation, delay_readings

#: What a trip's target names, where that is no element. The second is an alarm too.
DETECTOR, BLIND, TRANSFER_TRIP = "detector", "blind", "transfer_trip"
#: A frame and a reading that end on one sample differ in their times only by rounding.
SAME_TIME_S = 1e-7


@dataclass(frozen=True)
class Trip:
    """A trip and its target.

    Attributes
    ----------
    time_s : float
        Seconds from the first sample.
    element : str
        An element's name, such as `27-2`, or else `detector`, `blind` or `transfer_trip`.
    phase : str or None
        `A`, `B` or `C`, or a pair such as `AB`. None where the quantity belongs to no one phase.
    measured, pickup : float or None
        The quantity at the trip, and the setting that it had passed.
    unit : str
        Their unit. For a detector it says what the quantity is.
    required : bool
        Whether a mandatory element tripped, at a setting that its grid code allows.
    """

    time_s: float
    element: str
    phase: str | None = None
    measured: float | None = None
    pickup: float | None = None
    unit: str = ""
    required: bool = False


@dataclass(frozen=True)
class Alarm:
    """A fault in the relay's inputs.

    Attributes
    ----------
    name : str
        `loss_of_potential`, `open_ct`, `reversed_ct`, `stuck_channel`, `frozen`, `invalid_samples` or `blind`.
    time_s : float
        When it was first raised, in seconds from the first sample.
    channels : tuple of str
        Those of va, vb, vc, ia, ib and ic that it has stood for.
    """

    name: str
    time_s: float
    channels: tuple[str, ...] = ()


def earliest(*trips: Trip | None) -> Trip | None:
    """Of trips on one sample, the first that is given wins."""
    found = [trip for trip in trips if trip]
    first_s = min((trip.time_s for trip in found), default=0.0)
    return next((trip for trip in found if trip.time_s <= first_s + SAME_TIME_S), None)


def element_calls(settings: RelaySettings, seen: Observation, has_detector: bool) -> np.ndarray:
    """Return whether each element calls for a trip, in shape (n_readings, n_elements)."""
    runs = [element.runs(has_detector) for element in settings.elements]
    delays = [delay_readings(element.delay_s, settings.nominal_hz) for element in settings.elements]
    return (seen.picked_up > delays) & np.array(runs, bool)


def blind_readings(settings: RelaySettings, seen: Observation, has_detector: bool) -> np.ndarray:
    """Return for how many readings in a row nothing has been left that could see an island."""
    has_fallback = any(element.role == "fallback" for element in settings.elements)
    return seen.lacks_inputs if has_detector and not has_fallback else seen.lacks_voltages


def protection_trip(settings: RelaySettings, seen: Observation, has_detector: bool) -> Trip | None:
    """Return the first trip by an element, or for blindness."""
    blind = blind_readings(settings, seen, has_detector)
    rows = np.flatnonzero(blind > delay_readings(settings.blind_trip_s, settings.nominal_hz))
    blind_trip = None
    if len(rows):
        blind_s = (int(blind[rows[0]]) - 1) / (2 * settings.nominal_hz)
        blind_trip = Trip(float(seen.time_s[rows[0]]), BLIND, None, blind_s, settings.blind_trip_s, "s")
    calls = element_calls(settings, seen, has_detector)
    return earliest(required_trip(settings, seen), _first_trip(settings, seen, calls), blind_trip)


def required_trip(settings: RelaySettings, seen: Observation) -> Trip | None:
    """Return the first trip that the grid code demands."""
    is_mandatory = np.array([element.role == "mandatory" for element in settings.elements], bool)
    return _first_trip(settings, seen, element_calls(settings, seen, False) & is_mandatory)


def _first_trip(settings: RelaySettings, seen: Observation, calls: np.ndarray) -> Trip | None:
    if not calls.any():
        return None
    row, column = np.argwhere(calls)[0]
    element, phase = settings.elements[column], int(seen.phases[row, column])
    return Trip(
        time_s=float(seen.time_s[row]),
        element=element.name,
        phase=PHASES[phase] if phase >= 0 else None,
        measured=float(seen.measured[row, column]),
        pickup=element.pickup,
        unit=element.function.unit,
        required=element.role == "mandatory",
    )


def is_blocked(seen: Observation, time_s: np.ndarray) -> np.ndarray:
    """Return whether the last reading at or before each time blocks the detector."""
    return np.append(False, seen.blocks_detector)[seen.time_s.searchsorted(time_s + SAME_TIME_S)]


def detector_trip(detector: Detector, frames: Frames, calls: np.ndarray) -> Trip | None:
    """Return the trip at the first of `calls`, which belong to the last frames of a stretch."""
    if not calls.any():
        return None
    row = len(frames) - len(calls) + int(np.argmax(calls))
    label, signal, thresholds = detector.evidence(frames)
    trip = Trip(float(frames.time_s[row]), DETECTOR, unit=label)
    if signal.ndim > 1 or not thresholds or not np.isfinite(signal[row]):
        return trip
    measured = float(signal[row])
    passed = [threshold for threshold in thresholds if 0 <= threshold * np.sign(measured) <= abs(measured)]
    pickup = min(passed or thresholds, key=lambda threshold: abs(threshold - measured))
    return Trip(trip.time_s, DETECTOR, None, measured, float(pickup), label)


def alarms_of(settings: RelaySettings, seen: Observation, has_detector: bool) -> list[Alarm]:
    """Return each alarm that stands at any of the readings, in the order in which they were raised."""
    stands = np.column_stack([seen.alarms.any(axis=2), blind_readings(settings, seen, has_detector) > 0])
    channels = [
        tuple(np.compress(each, VOLTAGE_NAMES + CURRENT_NAMES).tolist()) for each in np.any(seen.alarms, axis=0)
    ]
    alarms = [
        Alarm(name, float(seen.time_s[np.argmax(flags)]), its_channels)
        for name, flags, its_channels in zip((*ALARMS, BLIND), stands.T, [*channels, ()], strict=True)
        if flags.any()
    ]
    return sorted(alarms, key=lambda alarm: alarm.time_s)
