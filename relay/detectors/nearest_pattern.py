"""The run time of SVD+LDA and of DAMICORE on all the indices: project a window, and find the nearest patterns."""

from dataclasses import dataclass

import numpy as np

from ...features.frames import Frames
from .detector import frames_in, require, require_duration, require_positive
from .network import Layer
from .scored import Scored, Stage, has_dipped, margin
from .summaries import Summaries, squash

RESTRAINT_INDEX = "relative_voltage"


def with_magnitudes(windows: np.ndarray) -> np.ndarray:
    """A surplus and a deficit move the indices in opposite ways, which no linear map of the signed values can join."""
    return np.hstack([windows, np.abs(windows)])


@dataclass(frozen=True, eq=False)
class Patterns:
    """Points of one class, of shape (n_patterns, n_dimensions). A rare one has a handicap, and so seems farther."""

    points: np.ndarray
    handicaps: np.ndarray

    def __post_init__(self) -> None:
        require(
            self.points.ndim == 2 and self.handicaps.shape == (len(self.points),),
            "points needs a row for each handicap.",
        )

    def nearness(self, points: np.ndarray) -> np.ndarray:
        """Return minus the squared distance and the handicap, of shape (n_points, n_patterns).

        It leaves out each point's own squared length, which is the same for every pattern.
        """
        nearness = points @ (2 * self.points.T)
        nearness -= np.square(self.points).sum(axis=1) + self.handicaps
        return nearness

    def least_distances(self, points: np.ndarray) -> np.ndarray:
        """Return each point's least squared distance, with that pattern's handicap, and no less than zero."""
        return np.maximum(np.square(points).sum(axis=1) - self.nearness(points).max(axis=1), 0)


def island_lead(points: np.ndarray, islands: Patterns, others: Patterns) -> np.ndarray:
    """Return by how much each point is nearer to a pattern of an island than to any other."""
    return islands.nearness(points).max(axis=1) - others.nearness(points).max(axis=1)


def tempered_lead(points: np.ndarray, islands: Patterns, others: Patterns, far_distance: float) -> np.ndarray:
    """Return `island_lead` where both squared distances are well under `far_distance`, and less beyond it.

    A severe fault is far from every pattern, and a slight lean then makes a large difference of squares. Their ratio
    stays small. This is the log-odds if each pattern's windows scatter as Student's t does, and not normally.
    """
    to_island, to_other = (far_distance + each.least_distances(points) for each in (islands, others))
    return far_distance * np.log(to_other / to_island)


@dataclass(frozen=True)
class FaultRestraint:
    """For `duration_s` after the relative voltage was under `voltage_pu`, all stages but the last need `score` more."""

    voltage_pu: float
    duration_s: float
    score: float

    def __post_init__(self) -> None:
        require_duration(self, "duration_s")


@dataclass(frozen=True, eq=False)
class NearestPattern(Scored):
    """A window is the squashed `summaries`, then their magnitudes. Its score is `island_lead` after `projection`.

    The score is renewed once in `interval_s`, counted from the last restart, and held in between.

    Attributes
    ----------
    far_distance : float or None
        With it, the score is `tempered_lead`.
    fault_restraint : FaultRestraint or None
        What holds the faster stages back after a deep fault.
    floors : tuple of Stage, or None
        The lowest thresholds at which it rode through the waves of its training. No decision reads them: they are
        for whatever sets its stages again.
    """

    kind = "nearest_pattern"
    summaries: Summaries
    projection: Layer
    islands: Patterns
    others: Patterns
    interval_s: float
    far_distance: float | None = None
    fault_restraint: FaultRestraint | None = None
    floors: tuple[Stage, ...] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_duration(self, "interval_s")
        if self.far_distance is not None:
            require_positive(self, "far_distance")
        values, dimensions = self.projection.weights.shape
        require(
            values == 2 * len(self.summaries.signal_of_input) and self.projection.groups == 1,
            "projection needs one group, with a row for each summary and for its magnitude.",
        )
        require(
            self.islands.points.shape[1] == self.others.points.shape[1] == dimensions,
            "islands and others need a column for each of the projection's.",
        )

    @property
    def memory_s(self) -> float:
        restraint_s = self.fault_restraint.duration_s if self.fault_restraint else 0.0
        return super().memory_s + self.interval_s + self.summaries.memory_s(at_least_s=restraint_s)

    @property
    def features(self) -> tuple[str, ...]:
        restraining = [RESTRAINT_INDEX] if self.fault_restraint else []
        return tuple(dict.fromkeys([*self.summaries.names, *restraining]))

    def scores(self, frames: Frames) -> np.ndarray:
        numbers = np.arange(len(frames))
        ages = (frames.first_number + numbers) % max(frames_in(self.interval_s, frames.step_s), 1)
        renewed, latest = np.unique(np.maximum(numbers - ages, 0), return_inverse=True)
        windows = with_magnitudes(squash(self.summaries.raw(frames, renewed)))
        points = self.projection.apply(windows)
        if self.far_distance is None:
            return island_lead(points, self.islands, self.others)[latest]
        return tempered_lead(points, self.islands, self.others, self.far_distance)[latest]

    def restraint(self, frames: Frames) -> np.ndarray:
        """Return what is added to the thresholds of the faster stages at each frame."""
        rule = self.fault_restraint
        if rule is None:
            return np.zeros(len(frames))
        return rule.score * has_dipped(frames[RESTRAINT_INDEX], rule.voltage_pu, rule.duration_s, frames.step_s)

    def margins(self, frames: Frames) -> np.ndarray:
        return margin(self.scores(frames), self.stages, frames.step_s, self.restraint(frames))
