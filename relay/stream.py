"""The streaming relay: blocks of samples in, trip out."""

import math
from pathlib import Path

import numpy as np

from ..features.extractor import FeatureExtractor, as_channels
from ..features.frames import Frames
from ..features.health import Health, InputMonitor
from ..records.errors import InputError
from ..records.record import Nameplate
from .detectors.detector import Detector
from .detectors.external import require_runnable
from .model_file import Model, load_model
from .protection.protection import Protection
from .protection.timers import Counter
from .protection.trips import (
    SAME_TIME_S,
    TRANSFER_TRIP,
    Trip,
    alarms_of,
    detector_trip,
    earliest,
    is_blocked,
    protection_trip,
)
from .protection.watch import Observation, Watch, delay_readings

#: Where an exported package keeps its model.
BUNDLED_MODEL = Path(__file__).parents[1] / "model.json"


class Relay:
    """A complete relay, or one detector alone, on one stream of samples. A trip latches until `reset`.

    Parameters
    ----------
    model : Model, Detector or path of a model file
        In an exported package, the default is the model that it was exported with.
    nominal_hz, kv, mva : float
        The grid's frequency, the line-to-line voltage at the measuring point, and the generator's rating.
    sample_rate_hz : float
        The samples in a second: 12 a cycle or more.
    full_scale_v, full_scale_a : float
        A sample of this many volts or amperes, or more, sets `Health.CLIPPED`.

    Attributes
    ----------
    detector : Detector
        The detector that it runs.
    trip_s : float or None
        Seconds from the first sample to the trip, or None until it trips.
    trip : Trip or None
        The same with its target: the element, the phase, the measured value and the pickup.

    Examples
    --------
    >>> import numpy as np
    >>> from islanding.relay import FrequencyRelay, FrequencyStage, Relay
    >>> detector = FrequencyRelay((FrequencyStage(under_hz=0.7, over_hz=0.5, delay_s=0.16),))
    >>> relay = Relay(detector, nominal_hz=60, kv=10, mva=1, sample_rate_hz=3840)
    >>> wave = np.cos(2 * np.pi * (61 * np.arange(1920)[:, None] / 3840 - np.arange(3) / 3))
    >>> round(relay.feed(8165 * wave, 40 * wave), 2)
    0.22
    """

    def __init__(
        self,
        model: Model | Detector | str | Path = BUNDLED_MODEL,
        *,
        nominal_hz: float,
        kv: float,
        mva: float,
        sample_rate_hz: float,
        full_scale_v: float = math.inf,
        full_scale_a: float = math.inf,
    ) -> None:
        model = load_model(model) if isinstance(model, str | Path) else model
        self.detector = model.detector if isinstance(model, Model) else model
        require_runnable(self.detector, "Relay")
        self.trip_s: float | None = None
        self.trip: Trip | None = None
        nameplate, self._sample_rate_hz, self._samples_seen = Nameplate(nominal_hz, kv, mva), sample_rate_hz, 0
        if isinstance(self.detector, Protection):
            self._logic = _CompleteRelay(self.detector, nameplate, sample_rate_hz, full_scale_v, full_scale_a)
        else:
            self._logic = _DetectorAlone(self.detector, nameplate, sample_rate_hz, full_scale_v, full_scale_a)

    def feed(
        self, voltage_v: np.ndarray, current_a: np.ndarray, transfer_trip: bool | np.ndarray = False
    ) -> float | None:
        """Take the next samples, each of shape (n_samples, 3), and return `trip_s`.

        `transfer_trip` is the input from the feeder's breaker: one flag for the block, or one for each sample.
        """
        count = len(voltage_v)
        if np.shape(transfer_trip) not in ((), (count,)):
            raise InputError(f"transfer_trip has shape {np.shape(transfer_trip)}. Give one flag, or one a sample.")
        transfers_s = (
            self._samples_seen + np.flatnonzero(np.broadcast_to(transfer_trip, count))
        ) / self._sample_rate_hz
        trip = self._logic.feed(voltage_v, current_a, transfers_s, is_tripped=self.trip_s is not None)
        self._samples_seen += count
        if trip:
            self.trip, self.trip_s = trip, trip.time_s
        return self.trip_s

    def reset(self) -> None:
        """Clear the trip and its target. The measurement and the timers go on, so a cause that stands trips again."""
        self.trip = self.trip_s = None

    @property
    def health(self) -> Health:
        """What is wrong with the input at the last sample."""
        return self._logic.health

    @property
    def alarms(self) -> list[str]:
        """The names of the supervision's alarms that stand. A detector alone has none."""
        return self._logic.alarms if isinstance(self._logic, _CompleteRelay) else []

    @property
    def may_reconnect(self) -> bool:
        """Whether the grid has kept within the code's limits for long enough. A detector alone never permits it."""
        return isinstance(self._logic, _CompleteRelay) and self._logic.may_reconnect


class _RunningDetector:
    """Keeps the frames that a detector looks back on."""

    def __init__(self, detector: Detector, nominal_hz: float) -> None:
        self._detector, self._history = detector, Frames.empty(nominal_hz)

    def feed(self, new: Frames, is_tripped: bool, seen: Observation | None = None) -> Trip | None:
        trip = None
        for stretch in new.stretches():
            frames = self._history.followed_by(stretch) if stretch.first_number else stretch
            if not (is_tripped or trip):
                calls = self._detector.decide(frames)[-len(stretch) :]
                calls = calls & ~is_blocked(seen, stretch.time_s) if seen else calls
                trip = detector_trip(self._detector, frames, calls)
            self._history = frames.between(max(len(frames) - self._detector.kept_frames(frames.step_s), 0), len(frames))
        return trip


def _transfer_trip(transfers_s: np.ndarray) -> Trip | None:
    return Trip(float(transfers_s[0]), TRANSFER_TRIP) if len(transfers_s) else None


class _DetectorAlone:
    def __init__(self, detector: Detector, nameplate: Nameplate, sample_rate_hz: float, *full_scale: float) -> None:
        self._extractor = FeatureExtractor(nameplate, sample_rate_hz, *full_scale)
        self._detector = _RunningDetector(detector, nameplate.nominal_hz)

    def feed(
        self, voltage_v: np.ndarray, current_a: np.ndarray, transfers_s: np.ndarray, is_tripped: bool
    ) -> Trip | None:
        trip = self._detector.feed(self._extractor.feed(voltage_v, current_a), is_tripped)
        return None if is_tripped else earliest(_transfer_trip(transfers_s), trip)

    @property
    def health(self) -> Health:
        return self._extractor.health


class _CompleteRelay:
    def __init__(self, relay: Protection, nameplate: Nameplate, sample_rate_hz: float, *full_scale: float) -> None:
        self._settings = relay.settings_at(nameplate.nominal_hz)
        self._watch = Watch(self._settings, nameplate, sample_rate_hz)
        self._detector = _RunningDetector(relay.detector, nameplate.nominal_hz) if relay.detector else None
        self._base = nameplate.channel_ratings
        self._monitor = InputMonitor(sample_rate_hz / nameplate.nominal_hz, np.repeat(full_scale, 3) / self._base)
        self._latest = Observation.empty(len(self._settings.elements))
        self._normal_readings, self._interrupted = Counter(), False
        self.may_reconnect = False

    def feed(
        self, voltage_v: np.ndarray, current_a: np.ndarray, transfers_s: np.ndarray, is_tripped: bool
    ) -> Trip | None:
        self._monitor(as_channels(voltage_v, current_a).T / self._base)
        if self._detector:
            seen, frames = self._watch.feed(voltage_v, current_a)
            by_detector = self._detector.feed(frames, is_tripped, self._latest.followed_by(seen))
        else:
            seen, by_detector = self._watch.feed_elements(voltage_v, current_a), None
        if len(seen.time_s):
            self._latest = seen.last()
        trip = None
        if not is_tripped:
            by_protection = protection_trip(self._settings, seen, self._detector is not None)
            trip = earliest(_transfer_trip(transfers_s), by_protection, by_detector)
        self._time_reconnection(seen, np.append(transfers_s, trip.time_s) if trip else transfers_s)
        return trip

    def _time_reconnection(self, seen: Observation, interruptions_s: np.ndarray) -> None:
        """A trip, and each sample of the transfer trip, spoil the reading that they fall in."""
        is_spoilt = np.zeros(len(seen.time_s) + 1, bool)
        is_spoilt[0] = self._interrupted
        is_spoilt[seen.time_s.searchsorted(interruptions_s - SAME_TIME_S)] = True
        self._interrupted = bool(is_spoilt[-1])
        if len(seen.time_s):
            readings = self._normal_readings(seen.is_normal & ~is_spoilt[:-1])[-1]
            needed = delay_readings(self._settings.reconnection.delay_s, self._settings.nominal_hz)
            self.may_reconnect = bool(readings > needed)
        self.may_reconnect &= not self._interrupted

    @property
    def health(self) -> Health:
        return self._monitor.health

    @property
    def alarms(self) -> list[str]:
        return [alarm.name for alarm in alarms_of(self._settings, self._latest, self._detector is not None)]
