"""Ride-through waves drawn at random, for a detector to learn from. None is a type test, or on a type test's feeder."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd

from ...datasets.events import Events
from ...features.extractor import extract
from ...features.frames import Frames
from ...records.errors import InputError
from ...simulator.feeder.drawn.names import FIRST_NUMBER
from ...simulator.feeder.feeder import Feeder
from ...simulator.feeder.files import drawn_feeder
from ...simulator.grid import FrequencyRamp, VoltageChange
from .requirements import G99, IEEE_1547, Requirement
from .waves import injected_record, simulated_record

_ONSET_S = (0.3, 0.7)
_INJECTED_SHARE, _OFF_NOMINAL_SHARE, _STEP_BACK_SHARE = 0.45, 0.3, 0.7
#: A size over the codes' limit. Some lie just past it, so that the limit is inside what was learned.
_SEVERITY = (0.55, 1.1)
#: The widest of either code: the band of frequency over the nominal, and the limits of each change.
_BAND_PU = (0.94, 1.04)
_RAMP_HZ_S, _THREE_PHASE_STEP_DEG, _ONE_PHASE_STEP_DEG = 3.0, 50.0, 60.0
_SHALLOWEST_SAG_PU, _SWELL_PU = 0.9, (1.1, 1.22)
#: No setting of the source holds a running unit's terminals as low as a test set can.
_DEEPEST_INJECTED_PU, _DEEPEST_SIMULATED_PU = 0.03, 0.25
_STEADY_PU = (0.88, 1.1)
_HOLD_S = (0.1, 2.0)
_STEP_HOLD_S = (0.25, 0.6)
_KINDS = {"ramp": 0.2, "three_phase_step": 0.1, "one_phase_step": 0.25, "sag": 0.35, "swell": 0.1}
_FEEDERS = 800
#: A simulated wave is kept if these indices are so near to the injected wave's, for so much of the time.
_COMPARED, _TOLERANCE, _FOLLOWING_SHARE = ["voltage_pu", "voltage_unbalance"], 0.15, 0.9


def draw_ride_through(count: int, rng: np.random.Generator) -> Events:
    """Return `count` events without an island: ramps, angle steps, sags and swells near the grid codes' limits."""
    kinds, onsets_s, frames = zip(*islice(_waves(rng), count), strict=True)
    return Events(pd.DataFrame({"kind": kinds, "event_s": onsets_s, "island_s": np.nan}), frames)


def _waves(rng: np.random.Generator) -> Iterator[tuple[str, float, Frames]]:
    """Each is injected, or simulated on a drawn feeder of the training split."""
    while True:
        feeder = drawn_feeder(FIRST_NUMBER["train"] + int(rng.integers(_FEEDERS)))
        kind, onset_s = str(rng.choice(list(_KINDS), p=list(_KINDS.values()))), rng.uniform(*_ONSET_S)
        is_injected = rng.random() < _INJECTED_SHARE
        requirement = _draw_requirement(kind, onset_s, feeder.nominal_hz, is_injected, rng)
        wanted = extract(injected_record(requirement, feeder.nameplate))
        frames = wanted if is_injected else _simulated_frames(requirement, feeder, wanted)
        if frames is not None:
            yield kind, onset_s, frames.without_samples()


def _simulated_frames(requirement: Requirement, feeder: Feeder, wanted: Frames) -> Frames | None:
    """Return None if no code asks a relay to ride through the run: a pole slipped, or the voltage is not the wanted."""
    try:
        record, pole_slip = simulated_record(requirement, feeder)
    except InputError:
        # A weak feeder has no power flow at some of these voltages.
        return None
    frames = extract(record)
    count = min(len(frames), len(wanted))
    errors = np.abs(frames.columns(_COMPARED)[:count] - wanted.columns(_COMPARED)[:count]).max(axis=1)
    follows = np.count_nonzero(errors < _TOLERANCE) > _FOLLOWING_SHARE * len(wanted)
    return frames if follows and not pole_slip else None


def _draw_requirement(
    kind: str, onset_s: float, nominal_hz: float, is_injected: bool, rng: np.random.Generator
) -> Requirement:
    standard = G99 if nominal_hz == G99.nominal_hz else IEEE_1547
    start_hz, end_hz = (nominal_hz * rng.uniform(*_BAND_PU, 2)).tolist()
    severity = rng.uniform(*_SEVERITY)
    if kind == "ramp":
        rate_hz_s = math.copysign(severity * _RAMP_HZ_S, end_hz - start_hz)
        ramp = FrequencyRamp(onset_s, onset_s + (end_hz - start_hz) / rate_hz_s, rate_hz_s)
        return Requirement(standard, kind, start_hz, rng.uniform(*_STEADY_PU), ramp)
    if kind in ("sag", "swell"):
        deepest_pu = _DEEPEST_INJECTED_PU if is_injected else _DEEPEST_SIMULATED_PU
        # Evenly in the logarithm, since the deep ones are the hard ones.
        sag_pu = deepest_pu * (_SHALLOWEST_SAG_PU / deepest_pu) ** rng.random()
        scale = sag_pu if kind == "sag" else rng.uniform(*_SWELL_PU)
        phases = "".join(sorted(rng.choice(list("ABC"), rng.integers(1, 4), replace=False)))
        change = VoltageChange(onset_s, scale=scale, phases=phases, until_s=onset_s + rng.uniform(*_HOLD_S))
    else:
        is_balanced = kind == "three_phase_step"
        limit_deg = _THREE_PHASE_STEP_DEG if is_balanced else _ONE_PHASE_STEP_DEG
        angle_deg = float(rng.choice([-1, 1])) * severity * limit_deg
        phases = "ABC" if is_balanced else str(rng.choice(list("ABC")))
        until_s = onset_s + rng.uniform(*_STEP_HOLD_S) if rng.random() < _STEP_BACK_SHARE else math.inf
        change = VoltageChange(onset_s, angle_deg=angle_deg, phases=phases, until_s=until_s)
    is_off_nominal = rng.random() < _OFF_NOMINAL_SHARE
    return Requirement(standard, kind, start_hz if is_off_nominal else nominal_hz, change=change)
