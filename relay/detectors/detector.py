"""What every detector is: plain data, and a causal rule from frames to a trip. A scheme of several is one too."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from ...features.frames import Frames
from ...records.errors import InputError

# Each of a detector's chained windows and timers may round up by a frame.
_SPARE_FRAMES = 8
_PART_FRAMES = 2048


class Evidence(NamedTuple):
    """`signal` has shape (n_frames,) or (n_frames, k), and is NaN where the detector is not looking."""

    label: str
    signal: np.ndarray
    thresholds: tuple[float, ...]


class Detector(ABC):
    """A causal rule from `Frames` to a trip. Each kind is a frozen dataclass in seconds, hertz and per unit.

    Attributes
    ----------
    kind : str
        Its kind's name in model files and in params.yaml.
    """

    kind: ClassVar[str]

    @property
    @abstractmethod
    def memory_s(self) -> float:
        """How far back a decision can look, and so how much a stream must keep."""

    @property
    @abstractmethod
    def features(self) -> tuple[str, ...]:
        """The indices that it reads."""

    @property
    def reads_samples(self) -> bool:
        """Whether its frames must carry their record."""
        return False

    @property
    def contents(self) -> tuple["Detector", ...]:
        """Itself, and every detector that it holds."""
        return (self,)

    @abstractmethod
    def decide(self, frames: Frames) -> np.ndarray:
        """Return whether each frame calls for a trip. There must be at least one, and no restart among them."""

    @abstractmethod
    def evidence(self, frames: Frames) -> Evidence:
        """Return what it compares with its settings, for people to look at."""

    def trip_s(self, frames: Frames) -> float | None:
        """Return the time of the first trip in a whole record's frames, or None."""
        trips_s = (first_time_s(self.decide(part)[lead:], part.time_s[lead:]) for part, lead in self.parts(frames))
        return next((trip_s for trip_s in trips_s if trip_s is not None), None)

    def kept_frames(self, step_s: float) -> int:
        return frames_in(self.memory_s, step_s) + _SPARE_FRAMES

    def parts(self, frames: Frames) -> Iterator[tuple[Frames, int]]:
        """Yield pieces short enough to work on, and how many of each one's frames are only its history."""
        for stretch in frames.stretches():
            for start in range(0, len(stretch), _PART_FRAMES):
                lead = min(start, self.kept_frames(frames.step_s))
                yield stretch.between(start - lead, start + _PART_FRAMES), lead

    def traces(self, frames: Frames) -> Iterator[tuple[np.ndarray, Evidence]]:
        """Yield the times and the evidence of a whole record, piece by piece."""
        for part, lead in self.parts(frames):
            evidence = self.evidence(part)
            yield part.time_s[lead:], evidence._replace(signal=evidence.signal[lead:])


def first_time_s(flags: np.ndarray, time_s: np.ndarray) -> float | None:
    return float(time_s[np.argmax(flags)]) if flags.any() else None


def frames_in(duration_s: float, step_s: float) -> int:
    """Return how many steps cover a duration. A setting rounded to four digits does not gain a step."""
    return max(math.ceil(duration_s / step_s - 0.02), 0)


def held(condition: np.ndarray, delay_s: float, step_s: float) -> np.ndarray:
    """A pick-up timer: true where `condition` has been true without a break for `delay_s`."""
    numbers = np.arange(len(condition))
    last_false = np.maximum.accumulate(np.where(condition, -1, numbers))
    return numbers - last_false > frames_in(delay_s, step_s)


def lagged(values: np.ndarray, lags_s: np.ndarray | float, step_s: float, at: np.ndarray | None = None) -> np.ndarray:
    """Return the values `lags_s` before each frame, or each of `at`, interpolated.

    Before the first frame they are the first frame's.

    The shape is (n_frames, *lags_s.shape, *values.shape[1:]).
    """
    lags = np.round(np.asarray(lags_s) / step_s, 6)
    whole = np.floor(lags).astype(int)
    later = np.maximum(np.subtract.outer(np.arange(len(values)) if at is None else at, whole), 0)
    share = np.reshape(lags - whole, lags.shape + (1,) * (values.ndim - 1))
    return values[later] * (1 - share) + values[np.maximum(later - 1, 0)] * share


def require(condition: bool | np.bool_, message: str) -> None:
    if not condition:
        raise InputError(message)


def require_positive(settings: object, *names: str) -> None:
    for name in names:
        require(getattr(settings, name) > 0, f"{name} must be above zero.")


def require_duration(settings: object, *names: str) -> None:
    for name in names:
        require(0 <= getattr(settings, name) <= 600, f"{name} must be from 0 to 600 s.")


@dataclass(frozen=True, eq=False)
class Scheme(Detector):
    """Trips when any member does."""

    kind = "scheme"
    members: tuple[Detector, ...]

    def __post_init__(self) -> None:
        require(bool(self.members), "members needs at least one entry.")
        require(all(each.kind != "protection" for each in self.members), "put the scheme inside the relay instead.")

    @property
    def memory_s(self) -> float:
        return max(member.memory_s for member in self.members)

    @property
    def features(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for member in self.members for name in member.features))

    @property
    def reads_samples(self) -> bool:
        return any(member.reads_samples for member in self.members)

    @property
    def contents(self) -> tuple[Detector, ...]:
        return (self, *(each for member in self.members for each in member.contents))

    def evidence(self, frames: Frames) -> Evidence:
        if len(self.members) == 1:
            return self.members[0].evidence(frames)
        calls = np.sum([member.decide(frames) for member in self.members], axis=0)
        return Evidence("members that call for a trip", calls, (0.5,))

    def decide(self, frames: Frames) -> np.ndarray:
        return np.any([member.decide(frames) for member in self.members], axis=0)


def any_of(*detectors: Detector) -> Scheme:
    """Return one flat scheme of the detectors, which may be schemes."""
    return Scheme(tuple(m for each in detectors for m in (each.members if isinstance(each, Scheme) else (each,))))
