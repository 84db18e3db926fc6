"""Run the meter, the supervision and the elements on a stream of samples, and measure the frames for a detector."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...features.extractor import FeatureExtractor, as_channels
from ...features.filters import Delay
from ...features.frames import FRAMES_PER_CYCLE, Frames
from ...features.health import ABSURD_PU
from ...records.record import Nameplate
from ..detectors.detector import frames_in
from .bridge import Bridge
from .meter import WINDOW_READINGS, Clock, Meter, Readings
from .quantities import QuantityMeter
from .settings import Element, RelaySettings
from .supervision import ALARMS, Findings, Repairs, Supervisor
from .timers import Counter, DropOut

#: A finding changes the samples from the second half cycle after its own. That leaves firmware one to work it out in.
_REPAIR_LAG = 2
#: The columns of a mode: the two fields of `Repairs`, and whether a detector lacks its inputs.
_MODE_COLUMNS = 13


@dataclass(frozen=True)
class Observation:
    """What the protection saw at each reading of a stretch of samples. It does not depend on the detector.

    Attributes
    ----------
    time_s : ndarray of shape (n_readings,)
        The time of each reading's last sample.
    measured : ndarray of shape (n_readings, n_elements)
        Each element's quantity, or NaN where it is blocked or cannot be measured.
    phases : ndarray of shape (n_readings, n_elements)
        The place in `PHASES` that the quantity belongs to, or -1.
    picked_up : ndarray of shape (n_readings, n_elements)
        For how many readings in a row each element has been picked up.
    alarms : ndarray of shape (n_readings, len(ALARMS), 6)
        The channels for which each alarm stands.
    lacks_voltages, lacks_inputs : ndarray of shape (n_readings,)
        For how many readings in a row two voltages have been missing, or two channels of either kind.
    blocks_detector, is_normal : ndarray of shape (n_readings,)
        Whether a detector's call is to be passed over, and whether the grid is within the limits for reconnection.
    """

    time_s: np.ndarray
    measured: np.ndarray
    phases: np.ndarray
    picked_up: np.ndarray
    alarms: np.ndarray
    lacks_voltages: np.ndarray
    lacks_inputs: np.ndarray
    blocks_detector: np.ndarray
    is_normal: np.ndarray

    @classmethod
    def empty(cls, element_count: int) -> "Observation":
        by_element, counts, flags = np.empty((0, element_count), int), np.empty(0, int), np.empty(0, bool)
        alarms = np.empty((0, len(ALARMS), 6), bool)
        return cls(np.empty(0), by_element.astype(float), by_element, by_element, alarms, counts, counts, flags, flags)

    def followed_by(self, *later: "Observation") -> "Observation":
        return Observation(*map(np.concatenate, zip(*(vars(part).values() for part in (self, *later)), strict=True)))

    def last(self) -> "Observation":
        return Observation(*(field[-1:] for field in vars(self).values()))


class Watch:
    """How the samples are split into blocks does not matter. `is_mending` says whether it has changed any so far."""

    def __init__(self, settings: RelaySettings, nameplate: Nameplate, sample_rate_hz: float) -> None:
        self._settings, self._sample_rate_hz = settings, sample_rate_hz
        self._extractor = FeatureExtractor(nameplate, sample_rate_hz)
        self._base = nameplate.channel_ratings[:, None]
        self._clock = Clock(nameplate.nominal_hz, sample_rate_hz)
        self._bridge, self._meter = Bridge(sample_rate_hz / nameplate.nominal_hz), Meter(self._clock)
        self._supervisor = Supervisor(nameplate.nominal_hz, settings.plant_can_import)
        self._quantities = QuantityMeter(settings)
        self._picked_up, self._lacks_voltages, self._lacks_inputs = Counter(), Counter(), Counter()
        self._earlier_mode, self._mode_changing = Delay(1), DropOut(_REPAIR_LAG)
        self._earlier_mode(np.zeros((1, _MODE_COLUMNS), bool))
        self._mode = np.zeros(_MODE_COLUMNS, bool)
        #: The first sample of each mode that has been decided and has not begun.
        self._coming_modes: list[tuple[int, np.ndarray]] = []
        self._samples_seen, self._half_cycle = 0, WINDOW_READINGS - 1
        self.is_mending = False

    def feed(self, voltage_v: np.ndarray, current_a: np.ndarray) -> tuple[Observation, Frames]:
        """Take the next samples, each of shape (n_samples, 3). Return the readings and frames that they complete."""
        observation, samples = self._read(voltage_v, current_a)
        return observation, self._frames(samples.T)

    def feed_elements(self, voltage_v: np.ndarray, current_a: np.ndarray) -> Observation:
        """Stands in for `feed` in a relay without a detector, where the frames would be half of the work."""
        observation, _ = self._read(voltage_v, current_a)
        self._coming_modes.clear()
        return observation

    def _read(self, voltage_v: np.ndarray, current_a: np.ndarray) -> tuple[Observation, np.ndarray]:
        samples = as_channels(voltage_v, current_a)
        is_invalid = ~(np.abs(samples) < ABSURD_PU * self._base)
        samples = self._bridge(np.where(is_invalid, np.nan, samples))
        self.is_mending |= bool(is_invalid.any())
        readings = self._meter(samples / self._base, is_invalid)
        observation = self._observe(readings) if readings else Observation.empty(len(self._settings.elements))
        return observation, samples

    def _observe(self, readings: Readings) -> Observation:
        findings, elements = self._supervisor(readings), self._settings.elements
        quantities = self._quantities(readings.phasors, findings)
        values, count = quantities.values, len(readings.last_sample)
        lacks_inputs = ~(findings.has_voltages & findings.has_currents)
        measured, phases = np.empty((count, len(elements))), np.empty((count, len(elements)), int)
        is_beyond = np.empty(measured.shape, bool)
        for column, element in enumerate(elements):
            is_on_duty = lacks_inputs if element.role == "fallback" else True
            measured[:, column] = np.where(is_on_duty, _unless_blocked(element, values), np.nan)
            phases[:, column] = quantities.phases.get(element.function.quantity, -1)
            is_beyond[:, column] = excess(element, measured[:, column]) > 0
        is_changing = self._plan_modes(findings, lacks_inputs)
        return Observation(
            time_s=readings.last_sample / self._sample_rate_hz,
            measured=measured,
            phases=phases,
            picked_up=self._picked_up(is_beyond),
            alarms=findings.alarms,
            lacks_voltages=self._lacks_voltages(~findings.has_voltages),
            lacks_inputs=self._lacks_inputs(lacks_inputs),
            blocks_detector=findings.is_suspect | lacks_inputs | is_changing,
            is_normal=self._is_normal(values) & _sees_every_phase(findings),
        )

    def _is_normal(self, values: dict[str, np.ndarray]) -> np.ndarray:
        limits, frequency_hz = self._settings.reconnection, values["frequency_hz"]
        is_within = (values["lowest_voltage_pu"] >= limits.lowest_pu) & (
            values["highest_voltage_pu"] <= limits.highest_pu
        )
        return is_within & (frequency_hz >= limits.lowest_hz) & (frequency_hz <= limits.highest_hz)

    def _plan_modes(self, findings: Findings, lacks_inputs: np.ndarray) -> np.ndarray:
        """Note where the repairs change, and return the readings at which a change has not yet reached the frames."""
        modes = np.column_stack([*findings.repairs, lacks_inputs])
        has_changed = (modes != self._earlier_mode(modes)).any(axis=1)
        for row in np.flatnonzero(has_changed):
            first_sample = self._clock.first_samples(np.array(self._half_cycle + row + _REPAIR_LAG))
            self._coming_modes.append((int(first_sample), modes[row]))
        self._half_cycle += len(modes)
        return self._mode_changing(has_changed)

    def _frames(self, samples: np.ndarray) -> Frames:
        """Measure the mended samples. They restart with each new repair, which a detector would take for a step."""
        first = self._samples_seen
        self._samples_seen += len(samples)
        due = [(start - first, mode) for start, mode in self._coming_modes if start < self._samples_seen]
        del self._coming_modes[: len(due)]
        parts = []
        for (start, mode), (stop, _) in pairwise([(0, None), *due, (len(samples), None)]):
            if mode is not None:
                self._mode, self.is_mending = mode, True
                self._extractor.restart()
            mended = samples[start:stop]
            if self._mode.any():
                mended = Repairs(self._mode[:6], self._mode[6:12]).apply(mended)
            parts.append(self._extractor.feed(mended[:, :3], mended[:, 3:]))
        return parts[0].followed_by(*parts[1:])


def _sees_every_phase(findings: Findings) -> np.ndarray:
    """A phase that the relay cannot see may really be missing, so the plant must not reconnect."""
    return findings.has_voltages & ~findings.is_spoilt[:, 0] & ~np.any(findings.repairs.is_rebuilt[:, :3], axis=1)


def excess(element: Element, measured: np.ndarray) -> np.ndarray:
    """Return by how much the quantity is beyond the pickup, in the direction that trips."""
    function = element.function
    return (measured - element.pickup if function.trips_above else element.pickup - measured) - function.tolerance


def delay_readings(delay_s: float | None, nominal_hz: float) -> float:
    """Return how many readings after the first a timer must stay picked up for. None is for ever."""
    return math.inf if delay_s is None else frames_in(delay_s, 1 / (FRAMES_PER_CYCLE * nominal_hz))


def _unless_blocked(element: Element, values: dict[str, np.ndarray]) -> np.ndarray:
    measured = values[element.function.quantity]
    if element.min_voltage_pu > 0:
        measured = np.where(values["positive_voltage_pu"] >= element.min_voltage_pu, measured, np.nan)
    if element.max_unbalance_pu is not None:
        measured = np.where(values["negative_voltage_pu"] <= element.max_unbalance_pu, measured, np.nan)
    return measured
