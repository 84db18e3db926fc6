from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import synthetic
from islanding.features.extractor import extract
from islanding.features.frames import INVARIANT_INDICES, NAMES
from islanding.records.errors import InputError

FLAWED = {"unbalance": 0.02, "harmonics": [(5, 0.04), (7, 0.03)]}


@pytest.mark.parametrize("offset_hz", [0, -2.5])
def test_the_levels_match_their_closed_forms(offset_hz):
    frames = extract(synthetic(50, offset_hz, unbalance=0.02, harmonics=[(3, 0.1), (5, 0.04), (7, 0.03)]))
    expected = {
        "angle_rate_hz": offset_hz,
        "log_voltage": 0,
        "positive_active_power_pu": 0.5 * np.cos(np.pi / 6),
        "positive_reactive_power_pu": 0.25,
        "voltage_unbalance": 0.02,
        "unbalance_power_pu": 0,
        "line_voltage_thd": 0.05,
        "distortion_power_pu": 0,
        "runaway_pu": 0,
        "relative_voltage": 1,
    }
    assert tuple(expected) == INVARIANT_INDICES
    for name, value in expected.items():
        assert frames[name].mean() == pytest.approx(value, abs=0.002), name


@pytest.mark.parametrize("offset_hz", [-20, 12, 60])
def test_a_runaway_is_measured_at_any_frequency(offset_hz):
    frames = extract(synthetic(60, offset_hz))
    np.testing.assert_allclose(frames["runaway_pu"], offset_hz / 60 - 0.065 * np.sign(offset_hz), atol=1e-3)
    np.testing.assert_allclose(frames["relative_voltage"], 1, atol=1e-3)


@given(st.floats(0.7, 1.3), st.integers(0, 10**6))
def test_neither_a_zero_sequence_nor_the_rated_voltage_moves_them(kv_scale, seed):
    record, rng = synthetic(60, 0.3, 1, **FLAWED, duration_s=0.4, noise=0.003), np.random.default_rng(seed)
    common = rng.standard_normal((len(record.voltage_v), 2)) + np.cos(377 * record.time_s)[:, None]
    moved = replace(
        record,
        voltage_v=record.voltage_v + 5e3 * common[:, :1],
        current_a=record.current_a + 50 * common[:, 1:],
        kv=record.kv * kv_scale,
    )
    plain, other = extract(record), extract(moved)
    assert other["zero_voltage_pu"].mean() > 0.3
    for name in INVARIANT_INDICES:
        shift = np.log(kv_scale) if name == "log_voltage" else 0
        np.testing.assert_allclose(other[name] + shift, plain[name], atol=1e-5, err_msg=name)


def test_frames_stored_without_them_say_so():
    frames = extract(synthetic())
    old = replace(frames, values=frames.values[:, : len(NAMES) - len(INVARIANT_INDICES)])
    np.testing.assert_array_equal(old["highest_phase_voltage_pu"], frames["highest_phase_voltage_pu"])
    with pytest.raises(InputError, match="stored without log_voltage"):
        old["log_voltage"]
