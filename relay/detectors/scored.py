"""Detectors that give each frame a score, and trip when the scores add up."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from ...features.frames import Frames
from .detector import Detector, Evidence, frames_in, require, require_duration


@dataclass(frozen=True)
class Stage:
    """Trips when the mean score over `window_s` is above `threshold`. A short window is one frame."""

    window_s: float
    threshold: float

    def __post_init__(self) -> None:
        require_duration(self, "window_s")


def trailing_mean(scores: np.ndarray, window_s: float, step_s: float) -> np.ndarray:
    """Return the mean over the last `window_s`, or minus infinity until there is that much."""
    count = max(frames_in(window_s, step_s), 1)
    means = np.full(len(scores), -np.inf)
    if len(scores) >= count:
        means[count - 1 :] = np.convolve(scores, np.ones(count), "valid") / count
    return means


def has_dipped(levels: np.ndarray, limit: float, duration_s: float, step_s: float) -> np.ndarray:
    """Return whether a level was under `limit` at each frame, or within `duration_s` before it."""
    dips = np.append(0, np.cumsum(levels < limit))
    first = np.maximum(np.arange(len(levels)) - frames_in(duration_s, step_s), 0)
    return dips[1:] > dips[first]


def margin(
    scores: np.ndarray, stages: tuple[Stage, ...], step_s: float, restraint: np.ndarray | float = 0.0
) -> np.ndarray:
    """Return how far the nearest stage is above its threshold. `restraint` raises all thresholds but the last."""
    *faster, last = (trailing_mean(scores, stage.window_s, step_s) - stage.threshold for stage in stages)
    return np.max([*(each - restraint for each in faster), last], axis=0)


@dataclass(frozen=True, eq=False)
class Scored(Detector):
    """Short windows with high thresholds trip on a clear island at once; long ones wait for a doubtful one."""

    stages: tuple[Stage, ...]

    def __post_init__(self) -> None:
        require(bool(self.stages), "stages needs at least one entry.")

    @property
    def memory_s(self) -> float:
        return max(stage.window_s for stage in self.stages)

    @abstractmethod
    def scores(self, frames: Frames) -> np.ndarray: ...

    def margins(self, frames: Frames) -> np.ndarray:
        return margin(self.scores(frames), self.stages, frames.step_s)

    def evidence(self, frames: Frames) -> Evidence:
        margins = self.margins(frames)
        return Evidence("score over its threshold", np.where(np.isfinite(margins), margins, np.nan), (0.0,))

    def decide(self, frames: Frames) -> np.ndarray:
        return self.margins(frames) > 0
