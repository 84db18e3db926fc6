"""The complete relay as one of the detectors, and its run over a whole record."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...features.extractor import blocks_of
from ...features.frames import Frames, SampledFrames
from ...records.errors import InputError
from ...records.record import Record
from ..detectors.detector import Detector, Evidence, require
from .settings import RelaySettings
from .trips import DETECTOR, Alarm, Trip, alarms_of, detector_trip, earliest, is_blocked, protection_trip, required_trip
from .watch import Observation, Watch


@dataclass(frozen=True)
class Observed:
    """A whole record as a relay with these settings saw it. `frames` are measured from the mended samples."""

    settings: RelaySettings
    seen: Observation
    frames: Frames
    was_mended: bool

    def trip(self, detector: Detector | None) -> Trip | None:
        """Return the first trip of the relay that has this detector, or none."""
        if detector is None:
            return protection_trip(self.settings, self.seen, has_detector=False)
        return earliest(self._beside_a_detector, first_trip(detector, self.frames, self.seen))

    @cached_property
    def _beside_a_detector(self) -> Trip | None:
        return protection_trip(self.settings, self.seen, has_detector=True)

    def trip_s(self, detector: Detector, alone_s: float | None) -> float | None:
        """Return the time of `trip`, given when the detector trips alone. That spares running it again."""
        if self.was_mended or (alone_s is not None and is_blocked(self.seen, np.array(alone_s))):
            trip = self.trip(detector)
        else:
            trip = earliest(self._beside_a_detector, None if alone_s is None else Trip(alone_s, DETECTOR))
        return trip.time_s if trip else None

    @cached_property
    def required_s(self) -> float | None:
        """When the grid code demands a trip, whatever else has tripped before."""
        trip = required_trip(self.settings, self.seen)
        return trip.time_s if trip else None

    def alarms(self, has_detector: bool) -> list[Alarm]:
        return alarms_of(self.settings, self.seen, has_detector)


def observe(record: Record, settings: RelaySettings) -> Observed:
    watch = Watch(settings, record.nameplate, record.sample_rate_hz)
    parts = [watch.feed(*block) for block in blocks_of(record)]
    seen = Observation.empty(len(settings.elements)).followed_by(*(seen for seen, _ in parts))
    frames = Frames.empty(record.nominal_hz).followed_by(*(frames for _, frames in parts))
    return Observed(settings, seen, SampledFrames.of(frames, record), watch.is_mending)


def record_behind(frames: Frames) -> Record:
    if not isinstance(frames, SampledFrames) or frames.record is None:
        raise InputError("A complete relay reads the samples, and these frames have none. Get them from 'extract'.")
    return frames.record


def first_trip(detector: Detector, frames: Frames, seen: Observation | None = None) -> Trip | None:
    """Return a detector's first trip in a whole record's frames. With `seen`, the supervision can block it."""
    for part, lead in detector.parts(frames):
        calls = detector.decide(part)[lead:]
        if trip := detector_trip(detector, part, calls & ~is_blocked(seen, part.time_s[lead:]) if seen else calls):
            return trip
    return None


@dataclass(frozen=True, eq=False)
class Protection(Detector):
    """A complete relay: a grid code's elements and the supervision of the inputs, around a detector.

    It reads the samples, so its frames must come from `extract`, which keeps the record with them.

    Attributes
    ----------
    settings : tuple of RelaySettings
        One for each nominal frequency at which it can run.
    detector : Detector or None
        With None, the elements run alone.

    Examples
    --------
    >>> import numpy as np
    >>> from islanding.models import load_settings
    >>> from islanding.relay import Protection, Relay
    >>> relay = Relay(Protection((load_settings("ieee1547-ii"),)), nominal_hz=60, kv=10, mva=1, sample_rate_hz=3840)
    >>> wave = 0.3 * np.cos(2 * np.pi * (60 * np.arange(1920)[:, None] / 3840 - np.arange(3) / 3))
    >>> round(relay.feed(8165 * wave, 40 * wave), 2), relay.trip.element, round(relay.trip.measured, 2)
    (0.09, '27-2', 0.3)
    """

    kind = "protection"
    settings: tuple[RelaySettings, ...]
    detector: Detector | None = None

    def __post_init__(self) -> None:
        frequencies_hz = {each.nominal_hz for each in self.settings}
        require(len(frequencies_hz) == len(self.settings) > 0, "settings needs one entry for each nominal frequency.")
        require(not any(isinstance(each, Protection) for each in self.contents[1:]), "a relay cannot hold a relay.")

    @property
    def contents(self) -> tuple[Detector, ...]:
        return (self, *(self.detector.contents if self.detector else ()))

    @property
    def memory_s(self) -> float:
        return self.detector.memory_s if self.detector else 0.0

    @property
    def features(self) -> tuple[str, ...]:
        return self.detector.features if self.detector else ()

    @property
    def reads_samples(self) -> bool:
        return True

    def runs_at(self, nominal_hz: float) -> bool:
        return any(each.nominal_hz == nominal_hz for each in self.settings)

    def settings_at(self, nominal_hz: float) -> RelaySettings:
        """Return the settings for a grid of this frequency, or raise `InputError`."""
        for each in self.settings:
            if each.nominal_hz == nominal_hz:
                return each
        held = " and ".join(f"{each.code} at {each.nominal_hz:g} Hz" for each in self.settings)
        raise InputError(f"The grid is at {nominal_hz:g} Hz, and the settings are for {held}. Choose that grid's code.")

    def observe(self, frames: Frames) -> Observed:
        """Run the protection over the record that the frames were measured from."""
        return observe(record_behind(frames), self.settings_at(frames.nominal_hz))

    def trip_s(self, frames: Frames) -> float | None:
        trip = self.observe(frames).trip(self.detector)
        return trip.time_s if trip else None

    def decide(self, frames: Frames) -> np.ndarray:
        trip_s = self.trip_s(frames)
        return frames.time_s >= (np.inf if trip_s is None else trip_s)

    def evidence(self, frames: Frames) -> Evidence:
        return self.detector.evidence(frames) if self.detector else Evidence("trip", 1.0 * self.decide(frames), (0.5,))

    def parts(self, frames: Frames) -> Iterator[tuple[Frames, int]]:
        return self.detector.parts(frames) if self.detector else ((stretch, 0) for stretch in frames.stretches())
