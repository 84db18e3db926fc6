"""Run exported detectors on an emulated Cortex-M4F, and print a table of what a sample costs.

    python benchmarks/cortex_m4.py [--rate 3840] [DETECTOR...]

It needs arm-none-eabi-gcc and unicorn. Without names, it takes the detectors that need no training, and stand-ins for
the others: a detector's bound depends on its size alone, so random numbers in the sizes of params.yaml will do.
"""

import argparse
import tempfile
from pathlib import Path

from islanding.compat.c_relay import compare
from islanding.export.firmware.package import build_c_package
from islanding.features.extractor import extract
from islanding.pipeline.detectors.catalog import find_models
from islanding.pipeline.project.paths import Project
from islanding.relay.detectors.detector import any_of
from islanding.relay.detectors.frequency_shape import Oscillation
from islanding.relay.model_file import Model
from islanding.relay.protection.protection import Protection
from m4.emulator import EmulatedRelay, footprint_kb
from m4.records import failing_record, golden_records, stress_record
from m4.stand_ins import stand_in_damicore, stand_in_forest, stand_in_svd_lda, stand_in_svm

CLOCK_HZ = 168e6
CLASSICAL = ("frequency_1", "rocof_1", "vector_shift", "voltage")
COLUMNS = (
    *("detector", "trips as Python", "mean instructions", "worst instructions", "mean cycles", "worst cycles"),
    *("worst, µs", "lag, ms", "flash, kB", "RAM, kB"),
)


def default_models(project: Project) -> list[Model]:
    names = ["relay", "grid_code", "recommended", "morphology", *CLASSICAL]
    relay, grid_code, recommended, morphology, *classical = find_models(project, names)
    elements = [model.detector for model in classical]
    others = {
        "the four classical together": any_of(*elements),
        "recommended with the four": any_of(recommended.detector, *elements),
        "oscillation": Oscillation(0.05, 2.5, 0.125, 0.1),
        "svd_lda, 40 points": stand_in_svd_lda(40),
        "damicore_5, 1,500 windows": stand_in_damicore(5, 1500),
        "damicore_10, 1,500 windows": stand_in_damicore(10, 1500),
        "decision_tree, depth 16": stand_in_forest(1, 16),
        "random_forest, 24 trees of depth 22": stand_in_forest(24, 22),
        "svm, 950 vectors": stand_in_svm(950),
        "svm, 4,000 vectors": stand_in_svm(4000),
    }
    named = [relay, grid_code, recommended, *classical, morphology]
    return named + [Model(name, detector) for name, detector in others.items()]


def row(model: Model, folder: Path, rate_hz: float) -> list[str]:
    """The mean is that of the first stress record before its restarts; the worst is over all records at the rate."""
    relay = EmulatedRelay(build_c_package(model, "", folder))
    records = [stress_record(60, rate_hz), stress_record(50, rate_hz), *golden_records()]
    if isinstance(model.detector, Protection):
        records += [failing_record(60, rate_hz), failing_record(50, rate_hz)]
        records = [record for record in records if model.detector.runs_at(record.nominal_hz)]
    # With full scales that are never reached, the check for clipping runs to its end.
    runs = [relay.run(record, 1e9, 1e9) for record in records]
    verdicts = [compare(model.detector, extract(r), run.result) for r, run in zip(records, runs, strict=True)]
    agrees = set(verdicts) == {"same"} and not any(relay.selftest())
    at_rate = [run for record, run in zip(records, runs, strict=True) if record.sample_rate_hz == rate_hz]
    armed = slice(round(0.1 * rate_hz), round(1.2 * rate_hz))
    worst_cycles = max(run.cycles.max() for run in at_rate)
    counts = (
        runs[0].instructions[armed].mean(),
        max(run.instructions.max() for run in at_rate),
        runs[0].cycles[armed].mean(),
        worst_cycles,
        1e6 * worst_cycles / CLOCK_HZ,
    )
    lag_ms = 1e3 * max(run.lag_samples for run in at_rate) / rate_hz
    tenths = (lag_ms, *footprint_kb(folder))
    return [model.name, "yes" if agrees else "NO", *(f"{n:,.0f}" for n in counts), *(f"{n:.1f}" for n in tenths)]


def print_row(cells: list[str] | tuple[str, ...]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("detectors", nargs="*", help="names or model files")
    parser.add_argument("--rate", type=float, default=3840, help="samples a second")
    arguments = parser.parse_args()
    project = Project.around_here()
    print_row(COLUMNS)
    print_row(["---"] * len(COLUMNS))
    for model in find_models(project, arguments.detectors) if arguments.detectors else default_models(project):
        with tempfile.TemporaryDirectory() as scratch:
            print_row(row(model, Path(scratch) / "c", arguments.rate))
