"""Find the classical elements' best settings, alone or together, for a security target."""

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from ...datasets.events import Events
from ...features.frames import Frames
from ...records.errors import InputError
from ...relay.detectors.classical import (
    FrequencyRelay,
    FrequencyStage,
    RocofRelay,
    VectorShiftRelay,
    VoltageRelay,
    VoltageStage,
)
from ...relay.detectors.detector import Detector, Scheme
from ..settings import Element
from ..thresholds import allowed_false_trips, by_stretch, delayed_levels

_DELAYS_S = (0.0, 0.033, 0.1, 0.2, 0.35, 0.55, 0.8, 1.1, 1.6)
_BLOCKS_PU = (0.0, 0.5, 0.8)
_ROCOF_WINDOWS_S = (0.05, 0.1, 0.2, 0.5)
_MAX_MEMBERS = 6
_SMALLEST_SETTING = 1e-3

Signal = Callable[[Frames], np.ndarray]
#: Takes a threshold on the signal and a delay.
Build = Callable[[float, float], Detector]


def _variants(element: Element) -> Iterator[tuple[Signal, Build, tuple[float, ...]]]:
    """Yield each way to set the element, but for its threshold and delay, and the delays that it allows."""

    def magnitude_of(detector: Detector) -> Signal:
        return lambda frames: np.abs(detector.evidence(frames).signal)

    builds: list[Build] = []
    if element == "frequency":
        builds = [lambda x, s, v=v: FrequencyRelay((FrequencyStage(x, x, s),), v) for v in _BLOCKS_PU]
    elif element == "rocof":
        builds = [lambda x, s, w=w, v=v: RocofRelay(x, s, w, v) for w, v in product(_ROCOF_WINDOWS_S, _BLOCKS_PU[::2])]
    elif element == "vector_shift":
        builds = [lambda x, _, v=v: VectorShiftRelay(x, v) for v in _BLOCKS_PU]
    else:
        yield (
            lambda f: 1 - f["lowest_phase_voltage_pu"],
            lambda x, s: VoltageRelay(under=(VoltageStage(max(1 - x, _SMALLEST_SETTING), s),)),
            _DELAYS_S,
        )
        yield lambda f: f["highest_phase_voltage_pu"], lambda x, s: VoltageRelay(over=(VoltageStage(x, s),)), _DELAYS_S
    for build in builds:
        yield magnitude_of(build(1.0, 0.0)), build, (0.0,) if element == "vector_shift" else _DELAYS_S


def tune_relays(elements: tuple[Element, ...], events: Events, security_target: float) -> Scheme:
    """Add, one at a time, the stage that most shortens the wait while the scheme keeps to the target."""
    if not 0 <= security_target <= 1:
        raise InputError(f"security_target is {security_target:g}, which no relay can meet. Give a share, as 0.999.")
    if len(set(np.isnan(events.island_s))) < 2:
        raise InputError("Relays are tuned on islands and other events together. Give validation events of both.")
    allowed = allowed_false_trips(events, security_target)
    candidates = []
    for signal, build, delays_s in (variant for element in elements for variant in _variants(element)):
        signals = [np.nan_to_num(by_stretch(signal, frames), nan=-np.inf) for frames in events.frames]
        for delay_s in delays_s:
            levels = delayed_levels(events, signals, delay_s)
            for false_trips in {0, allowed // 2, allowed}:
                threshold = max(levels.threshold_for(false_trips), _SMALLEST_SETTING)
                candidates.append((build(threshold, delay_s), levels.outcomes(threshold).trip_s))

    members, trips_s, wait_s = [], np.full(len(events), np.nan), np.inf
    for _ in range(_MAX_MEMBERS):
        joined = [(detector, events.judge(np.fmin(trips_s, more_s))) for detector, more_s in candidates]
        # There always is one, since each element is also set above every event without an island.
        secure = [(d, o) for d, o in joined if o.false_trip[~o.is_island].sum() <= allowed]
        detector, outcomes = min(secure, key=lambda pair: pair[1].mean_wait_s)
        if outcomes.mean_wait_s > 0.995 * wait_s:
            break
        members.append(detector)
        trips_s, wait_s = outcomes.trip_s, outcomes.mean_wait_s
    return Scheme(tuple(members))
