"""Choose the stages, with thresholds that rest on the whole tail of the validation events' scores."""

import math
from dataclasses import replace
from itertools import product

import numpy as np

from ...relay.network import Network
from ...relay.scored import Stage, trailing_mean
from ..dataset import Events
from ..thresholds import Levels, allowed_false_trips, by_stretch

_FAST_WINDOWS_S = (0.0167, 0.0333)
_SLOW_WINDOWS_S = (0.0833, 0.3)
#: How far under the fast stage's threshold the two slower ones lie.
_RELIEFS = ((0.5, 1), (1, 2), (1.5, 3), (2, 4))
TAIL_EVENTS = 40
#: The tail is set for this share of the false trips that the target allows, since its fit is uncertain too.
_AIM = 0.5


def tail_threshold(peaks: np.ndarray, rate: float) -> float:
    """Return the level that a share `rate` of such peaks will exceed, from an exponential fit to the highest."""
    highest = np.sort(peaks[np.isfinite(peaks)])[::-1]
    count = min(TAIL_EVENTS, len(highest) // 4)
    if count == 0:
        return -math.inf
    mean_excess = float(np.mean(highest[:count] - highest[count]))
    return float(highest[count]) + mean_excess * math.log(count / len(peaks) / rate)


def secure_threshold(levels: Levels, events: Events, security_target: float) -> float:
    """Return the tail's threshold, or a higher one where the events themselves need it."""
    peaks = levels.peaks[np.isnan(events.island_s)]
    # A target of 100% has no quantile.
    rate = _AIM * (1 - security_target) or 1 / (10 * len(peaks))
    return max(tail_threshold(peaks, rate), levels.threshold_for(allowed_false_trips(events, security_target)))


def with_stages(network: Network, events: Events, security_target: float) -> Network:
    """Try a few shapes of stages, set each to the security target, and keep the one that waits least."""
    restraints = [by_stretch(network.restraint, frames) for frames in events.frames]
    scores = [(by_stretch(network.scores, frames), frames.step_s) for frames in events.frames]
    means = {
        window_s: [trailing_mean(score, window_s, step_s) for score, step_s in scores]
        for window_s in _FAST_WINDOWS_S + _SLOW_WINDOWS_S
    }
    candidates = []
    for fast_s, (medium_relief, slow_relief) in product(_FAST_WINDOWS_S, _RELIEFS):
        windows_s = (fast_s, *_SLOW_WINDOWS_S)
        signals = [
            np.maximum(np.maximum(fast, medium + medium_relief) - restraint, slow + slow_relief)
            for restraint, fast, medium, slow in zip(restraints, *(means[s] for s in windows_s), strict=True)
        ]
        levels = Levels(events, signals)
        threshold = secure_threshold(levels, events, security_target)
        thresholds = (round(threshold - relief, 4) for relief in (0, medium_relief, slow_relief))
        candidates.append((levels.outcomes(threshold).mean_wait_s, tuple(map(Stage, windows_s, thresholds))))
    return replace(network, stages=min(candidates, key=lambda candidate: candidate[0])[1])
