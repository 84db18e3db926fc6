"""Run many detectors on one record, alone and inside a protection, and measure for the protection only once."""

import math
from typing import NamedTuple

from ...features.frames import Frames
from ..detectors.detector import Detector
from .protection import Observed, Protection, observe, record_behind
from .settings import RelaySettings
from .trips import Trip


class TripTimes(NamedTuple):
    """When a detector trips as it is, when it trips in a relay, and when that relay's code demands a trip, or NaN."""

    trip_s: float
    in_relay_s: float
    required_s: float


class Comparison:
    """`around` is the protection for the detectors that have none. Without it, their times in a relay are NaN."""

    def __init__(self, frames: Frames, around: Protection | None = None) -> None:
        self._frames, self._around = frames, around
        self._observed: dict[RelaySettings, Observed] = {}
        self._trips: dict[Protection, Trip | None] = {}

    def observed_by(self, relay: Protection) -> Observed:
        settings = relay.settings_at(self._frames.nominal_hz)
        if settings not in self._observed:
            self._observed[settings] = observe(record_behind(self._frames), settings)
        return self._observed[settings]

    def trip_of(self, relay: Protection) -> Trip | None:
        if relay not in self._trips:
            self._trips[relay] = self.observed_by(relay).trip(relay.detector)
        return self._trips[relay]

    def times_of(self, detector: Detector) -> TripTimes:
        if not isinstance(detector, Protection):
            return self.times_given(detector, detector.trip_s(self._frames))
        trip = self.trip_of(detector)
        trip_s = trip.time_s if trip else None
        return _times(trip_s, trip_s, self.observed_by(detector).required_s)

    def times_given(self, detector: Detector, alone_s: float | None) -> TripTimes:
        """Return the times of a detector without protection, whose own trip is known."""
        if self._around is None:
            return _times(alone_s, None, None)
        observed = self.observed_by(self._around)
        return _times(alone_s, observed.trip_s(detector, alone_s), observed.required_s)


def _times(*times_s: float | None) -> TripTimes:
    return TripTimes(*(math.nan if time_s is None else time_s for time_s in times_s))
