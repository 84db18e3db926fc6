"""What a sample costs the C relay on an emulated Cortex-M4, and the decisions that it defers for that."""

import re
import shutil
from dataclasses import replace

import numpy as np
import pytest

from c_parity import c_settings
from helpers import PARAMS, synthetic
from islanding.compat.c_relay import CRelay
from islanding.export.firmware.package import build_c_package
from islanding.features.extractor import extract
from islanding.models.patterns.windows import _UNSCALED
from islanding.models.settings import fixed_detector
from islanding.models.shipped import shipped_model, shipped_relay
from islanding.relay.detectors.detector import any_of
from islanding.relay.detectors.frequency_shape import Oscillation
from islanding.relay.detectors.scored import Stage
from islanding.relay.model_file import Model
from islanding.relay.protection.settings import Element
from m4.records import failing_record, golden_records, stress_record
from m4.stand_ins import stand_in_damicore, stand_in_forest, stand_in_patterns, stand_in_svd_lda, stand_in_svm
from m4.timings import cycles_by_address

RATE_HZ = 3840
HALF_A_SAMPLE_CYCLES = 168e6 / RATE_HZ / 2
DOUBLE_PRECISION = r"__aeabi_(d|\w+2d)|__\w+df\d"
RECOMMENDED = shipped_model()
CLASSICAL = [fixed_detector(PARAMS.recipe(name)) for name in ("frequency_1", "rocof_1", "vector_shift", "voltage")]


def emulated(folder):
    if not shutil.which("arm-none-eabi-gcc"):
        pytest.skip("needs Debian's gcc-arm-none-eabi")
    pytest.importorskip("unicorn", reason="needs the emulator unicorn, from the test extra")
    from m4.emulator import EmulatedRelay

    return EmulatedRelay(folder)


def stress_runs(relay):
    return [relay.run(stress_record(nominal_hz, RATE_HZ), 1e9, 1e9) for nominal_hz in (60, 50)]


def first(record, samples):
    return replace(record, voltage_v=record.voltage_v[:samples].copy(), current_a=record.current_a[:samples].copy())


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return build_c_package(RECOMMENDED, "", tmp_path_factory.mktemp("timing") / "c")


@pytest.fixture(scope="module")
def target(folder):
    return emulated(folder)


@pytest.fixture(scope="module")
def host(folder):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CFLAGS", "-O0")  # compiles faster
        return CRelay(folder)


def test_instructions_cost_what_the_manual_says():
    listing = [
        ("vldr\ts0, [r0, #4]", 2),
        ("vmul.f32\ts1, s0, s0", 1 + 1),
        ("vdiv.f32\ts2, s1, s0", 14),
        ("vadd.f32\ts2, s0, s1", 1 + 1),
        ("vfma.f32\ts2, s0, s1", 3),
        ("vpush\t{d8-d9}", 1 + 4),
        ("pop\t{r4, r5, pc}", 1 + 3),
        ("bne.n\t28a2 <project+0x5e>", 1),
    ]
    text = "".join(f"    {4 * k:x}:\t{line}\n" for k, (line, _) in enumerate(listing)) + "    20:\t.word\t0x0\n"
    assert list(cycles_by_address(text)) == [(4 * k, cycles) for k, (_, cycles) in enumerate(listing)]


def test_recommended_trips_as_python_does_on_the_target(target):
    assert target.selftest() == [0, 0, 0]
    for record in golden_records():
        counted = target.run(record)
        expected_s = RECOMMENDED.detector.trip_s(extract(record))
        assert counted.result.trip_s == pytest.approx(expected_s, abs=1 / record.sample_rate_hz)
        assert counted.cycles.max() <= 168e6 / record.sample_rate_hz / 2


def test_the_worst_sample_of_recommended_takes_half_its_period(target):
    products = sum(layer.weights.size for layer in RECOMMENDED.detector.layers)
    for counted in stress_runs(target):
        assert counted.cycles.max() <= HALF_A_SAMPLE_CYCLES
        assert counted.lag_samples / RATE_HZ < 0.005
        # The count misses nothing: each weight is loaded, multiplied and added, at every frame.
        assert counted.instructions.sum() > 3 * products * (len(counted.result.frames) - 1)
        assert (counted.cycles > counted.instructions).all()
        assert not [name for name in counted.cycles_by_function if re.match(DOUBLE_PRECISION, name)]


def test_the_complete_relay_keeps_to_the_budget_even_with_all_its_elements_calling(tmp_path):
    model = shipped_relay()
    relay = emulated(build_c_package(model, "", tmp_path / "c"))
    assert relay.selftest() == [0] * 7
    calling = [Element(f"47-{stage}", 0, 0, "mandatory", None, 0.01, 3) for stage in range(32)]
    for settings in model.detector.settings:
        crowded = bytes(c_settings(replace(settings, elements=tuple(calling))))
        for record_at, chosen in ((stress_record, b""), (failing_record, crowded)):
            counted = relay.run(record_at(settings.nominal_hz, RATE_HZ), 1e9, 1e9, chosen)
            assert counted.cycles.max() <= HALF_A_SAMPLE_CYCLES
            assert counted.lag_samples < RATE_HZ / (2 * settings.nominal_hz) - 1
            assert not [name for name in counted.cycles_by_function if re.match(DOUBLE_PRECISION, name)]
        assert counted.cycles_by_function["isl_repair_sample"] > counted.cycles_by_function["isl_meter_read"]


def test_every_other_kind_keeps_to_the_budget_in_a_sample_that_it_fills(tmp_path):
    shapes = [fixed_detector(PARAMS.recipe("morphology")), stand_in_svd_lda(20)]
    small = [*CLASSICAL, Oscillation(0.05, 2.5, 0.125, 0.1)]
    large = [stand_in_damicore(2, 500), stand_in_forest(70, 22), stand_in_svm(80)]
    crowd = Model("crowd", any_of(*60 * small, *14 * shapes, *large))
    for counted in stress_runs(emulated(build_c_package(crowd, "", tmp_path / "c"))):
        assert 0.9 * HALF_A_SAMPLE_CYCLES < counted.cycles.max() <= HALF_A_SAMPLE_CYCLES


def test_the_methods_on_all_indices_keep_to_the_budget(tmp_path):
    lda, damicore = PARAMS.recipe("svd_lda_indices"), PARAMS.recipe("damicore_indices")
    sizes = (lda.dimensions, lda.island_subclasses + lda.other_subclasses), (damicore.dimensions, damicore.stored)
    for dimensions, patterns in sizes:
        stages = tuple(Stage(window_s, 1e9) for window_s in (lda.fast_window_s, *lda.window_s))
        detector = replace(stand_in_patterns(_UNSCALED, dimensions, patterns), stages=stages, far_distance=5.0)
        model = Model("patterns", detector)
        relay = emulated(build_c_package(model, "", tmp_path / str(patterns)))
        counted = relay.run(synthetic(ramp_hz_s=2, duration_s=0.15, noise=0.1))
        assert 0.8 * HALF_A_SAMPLE_CYCLES < counted.cycles.max() <= HALF_A_SAMPLE_CYCLES


def test_a_model_too_large_for_the_budget_is_spread_evenly_and_still_decides_within_a_frame(tmp_path):
    relay = emulated(build_c_package(Model("large", any_of(stand_in_svm(1300), *CLASSICAL)), "", tmp_path / "c"))
    counted = relay.run(synthetic(offset_hz=2, duration_s=0.15))
    assert counted.lag_samples == 31
    assert HALF_A_SAMPLE_CYCLES < counted.cycles.max() < 1.2 * counted.cycles[-64:].mean()
    # The frequency element does not wait for the SVM.
    assert counted.result.output_s == counted.result.trip_s == CLASSICAL[0].trip_s(counted.result.frames)


@pytest.mark.parametrize("rate_hz", [540, 960, 3840, 4000, 100_000])
def test_a_trip_comes_out_before_the_next_frame_and_keeps_its_frames_time(host, rate_hz):
    record = synthetic(ramp_hz_s=30, rate_hz=rate_hz, duration_s=0.5)
    result = host.run(record)
    assert result.trip_s == pytest.approx(RECOMMENDED.detector.trip_s(extract(record)), abs=1 / rate_hz)
    assert result.trip_s < result.output_s < result.frames.time_s[result.frames.time_s > result.trip_s][0]


def test_neither_the_records_end_nor_a_restart_loses_a_deferred_trip(host):
    record = golden_records()[0]
    whole = host.run(record)
    samples = round(whole.trip_s * RATE_HZ) + 1
    cut = host.run(first(record, samples))
    assert (cut.trip_s, cut.output_s) == (whole.trip_s, None)

    broken = first(record, samples + 32)
    broken.voltage_v[samples] = np.nan
    assert host.run(broken).trip_s == whole.trip_s
    assert host.run(broken).output_s == pytest.approx(whole.output_s, abs=1.5 / RATE_HZ)
