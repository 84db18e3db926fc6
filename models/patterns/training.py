"""From events to `svd_lda_indices` or `damicore_indices`."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...datasets.events import Events
from ...records.errors import InputError
from ...relay.detectors.nearest_pattern import FaultRestraint, NearestPattern
from ...relay.detectors.network import Layer
from ...relay.detectors.scored import Stage
from ...relay.detectors.summaries import Summaries
from ..settings import IndicesSettings, SvdLdaIndicesSettings
from ..thresholds import UNSET_STAGES, false_trip_limit, stage_peaks
from .mining import fit_mined_windows
from .subclass_lda import fit_subclass_lda
from .windows import Space, draw_sample, resize_windows

#: Two cycles at either frequency. A score for every frame would take longer, and tell no more.
_INTERVAL_S = 0.0333
#: One cycle, for a detector with a fast stage.
_FAST_INTERVAL_S = 0.0167
#: It moves a point by about a hundredth of its class's spread.
_STORED_DECIMALS = 3
#: The share of the allowed false trips that is used. A count of a dozen is uncertain by about the rest.
_USED_SHARE = 0.7
_RESOLUTION = 1e-3
#: It returns so many random waves that a relay must ride through.
WaveSource = Callable[[int, np.random.Generator], Events]


def train_patterns(
    settings: IndicesSettings,
    train: Sequence[Events],
    event_count: int,
    validation: Sequence[Events],
    security_target: float,
    draw_waves: WaveSource | None = None,
) -> tuple[NearestPattern, dict[str, Any]]:
    """The parts of `train` have `event_count` events in all. A target in the recipe overrides `security_target`."""
    rng = np.random.default_rng(settings.seed)
    waves = draw_waves(settings.ride_through_waves, rng) if draw_waves and settings.ride_through_waves else None
    # The other half is new to it, as a type test will be.
    learned_waves = waves.take(np.arange(len(waves) // 2)) if waves else None
    fast_windows_s = () if settings.fast_window_s is None else (settings.fast_window_s,)
    sample = draw_sample(train, event_count, settings.frames, rng, bool(fast_windows_s), learned_waves)
    resize_windows(sample, settings.gain_spread, rng)
    if isinstance(settings, SvdLdaIndicesSettings):
        space = fit_subclass_lda(settings, sample, rng)
    else:
        space = fit_mined_windows(settings, sample, rng)

    detector, windows_s = _without_stages(settings, space, sample.summaries), (*fast_windows_s, *settings.window_s)
    target = settings.security_target or security_target
    detector = replace(detector, stages=set_stages(detector, windows_s, validation, target))
    if waves is None:
        return detector, {"security_target": target}
    return with_floors(detector, waves), {"security_target": target, "ride_through_waves": len(waves)}


def as_detector(
    space: Space, summaries: Summaries, windows_s: Sequence[float], validation: Sequence[Events], security_target: float
) -> NearestPattern:
    """Return the space as a detector with the plain score and no restraint, set on the validation split."""
    unset = _rounded(space, summaries)
    return replace(unset, stages=set_stages(unset, windows_s, validation, security_target))


def _rounded(space: Space, summaries: Summaries, weight_decimals: int = _STORED_DECIMALS) -> NearestPattern:
    def stored(values: np.ndarray) -> np.ndarray:
        return values.astype(float).round(_STORED_DECIMALS)

    # Points near zero keep more of their digits in single precision.
    centre = space.points.mean(axis=0)
    islands, others = space._replace(points=stored(space.points - centre), handicaps=stored(space.handicaps)).classes
    projection = Layer(space.weights.astype(float).round(weight_decimals), stored(-centre))
    return NearestPattern(UNSET_STAGES, summaries, projection, islands, others, _INTERVAL_S)


def _without_stages(settings: IndicesSettings, space: Space, summaries: Summaries) -> NearestPattern:
    if settings.far_distance:
        # A ratio of distances needs them to begin at zero.
        space = space._replace(handicaps=space.handicaps - space.handicaps.min())
    restraint = FaultRestraint(settings.restraint_pu, settings.restraint_s, settings.restraint_score)
    return replace(
        _rounded(space, summaries, settings.weight_decimals),
        interval_s=_INTERVAL_S if settings.fast_window_s is None else _FAST_INTERVAL_S,
        far_distance=settings.far_distance,
        fault_restraint=restraint if restraint.score else None,
    )


def with_floors(detector: NearestPattern, waves: Events) -> NearestPattern:
    """Return the detector with no threshold so low that one of the waves trips, now or when it is set again."""
    windows_s = [stage.window_s for stage in detector.stages]
    levels = stage_peaks(detector, windows_s, waves, detector.restraint).max(axis=0) + _RESOLUTION
    floors = tuple(map(Stage, windows_s, levels.round(4).tolist()))
    return replace(detector, stages=_no_lower(detector.stages, floors), floors=floors)


def _no_lower(stages: Iterable[Stage], floors: Iterable[Stage]) -> tuple[Stage, ...]:
    lowest = {floor.window_s: floor.threshold for floor in floors}
    return tuple(Stage(each.window_s, max(each.threshold, lowest.get(each.window_s, -np.inf))) for each in stages)


def set_stages(
    detector: NearestPattern, windows_s: Sequence[float], parts: Sequence[Events], security_target: float
) -> tuple[Stage, ...]:
    """Return a stage for each window that the events are long enough for, with no threshold under its floor."""
    others = (part.where(np.isnan(part.island_s)) for part in parts)
    peaks = np.vstack([stage_peaks(detector, windows_s, events, detector.restraint) for events in others])
    is_usable = np.isfinite(peaks).any(axis=0)
    if not is_usable.any():
        raise InputError(
            f"No validation event without an island lasts {min(windows_s):g} s, so no threshold can be set. "
            "Add longer ones, or shorten window_s."
        )
    if not is_usable.all():
        # Another stage may then be the last, which is not restrained.
        return set_stages(detector, np.compress(is_usable, windows_s).tolist(), parts, security_target)
    allowed = int(_USED_SHARE * false_trip_limit(len(peaks), security_target))
    levels = shared_thresholds(peaks, allowed)
    return _no_lower(map(Stage, windows_s, levels.round(4).tolist()), detector.floors or ())


def shared_thresholds(peaks: np.ndarray, allowed: int) -> np.ndarray:
    """Return the lowest thresholds at which each stage trips on equally many events, and all on at most `allowed`.

    `peaks` has shape (n_events, n_stages), and is minus infinity where an event is shorter than a stage.
    """
    lowest = peaks.min(axis=0, where=np.isfinite(peaks), initial=np.inf)
    ranked = np.maximum(np.sort(peaks, axis=0)[::-1], lowest) + _RESOLUTION
    return next(levels for levels in ranked[allowed::-1] if (peaks > levels).any(axis=1).sum() <= allowed)
