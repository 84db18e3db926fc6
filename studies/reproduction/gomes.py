"""Gomes (2016): the 39 training cases, their clusters, the 180 test cases and the sweeps of imbalance."""

from collections import Counter
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
import pandas as pd

from ...datasets.events import Events
from ...datasets.outcomes import Outcomes
from ...evaluation.scores import summarise
from ...features.extractor import extract
from ...features.frames import TEN_FEATURES, Frames
from ...models.damicore.clustering import Damicore
from ...models.damicore.training import cluster_classes, mined_windows, tune_settings
from ...models.settings import DamicoreSettings
from ...relay.detectors.classical import FrequencyRelay, FrequencyStage
from ...relay.detectors.detector import Detector
from ...relay.detectors.nearest_window import NearestWindow
from ...simulator.actions import Action, Close, Fault, Open
from ...simulator.events.settings import DEADLINE_S
from ...simulator.feeder.feeder import Feeder
from ...simulator.feeder.files import load_feeder
from ...simulator.instrument import sample
from ...simulator.solver.simulation import simulate
from ..jobs import Mapper, in_series
from .tables import Curves, Pair, Reproduction, Row, Table

#: Tables 5.2 and 6.5: the loads that are off.
_OFF = {"I": (), "II": ("k10", "k6"), "III": ("k10",), "IV": ("k3", "k9", "k8"), "V": ("k9",)}
#: Table 6.6: the loads that are switched, and the scenario. Its case 4 closes k6, which scenario IV has on.
_TEST_SWITCHINGS = (
    (("k6", "k9"), "I"), (("k3",), "II"), (("k3",), "III"), (("k9",), "IV"), (("k9",), "V"),
    (("k10",), "I"), (("k10",), "II"), (("k10",), "III"), (("k10",), "IV"), (("k10",), "V"),
    (("k10",), "I"), (("k6",), "II"), (("k6",), "III"), (("k6",), "IV"), (("k6",), "V"),
)  # fmt: skip
_FAULT_BUSES = ("B3", "B10", "B6", "B9", "B8")
#: Table 6.10.
_SWEEP_OFF = {"I": (), "II": ("k3", "k10"), "III": ("k6", "k9", "k8")}
_SWEEP_POINTS = 451
_USUAL_ISLAND_S = 0.6
#: Our first frame comes at 3.5 cycles, so windows of 5 and of 10 cycles both end here.
_WINDOW_EDGE_S = 23 / 60
#: Table 6.1's twelve types of cluster, and how many of each the trees of 5, 10, 15 and 30 cycles have.
_CLUSTER_COUNTS = {
    "island": (8, 4, 5, 2),
    "fault": (6, 4, 2, 1),
    "load_switch": (2, 2, 0, 1),
    "quiet": (0, 0, 0, 4),
    "fault + island": (1, 1, 1, 1),
    "island + load_switch": (1, 1, 0, 0),
    "fault + load_switch": (5, 3, 2, 1),
    "load_switch + quiet": (5, 2, 2, 0),
    "fault + quiet": (0, 0, 0, 1),
    "fault + island + load_switch": (1, 0, 0, 0),
    "island + load_switch + quiet": (0, 0, 1, 0),
    "fault + load_switch + quiet": (3, 4, 4, 2),
}
_TREE_CYCLES = (5, 10, 15, 30)
#: Tables 6.7 and 6.8: mean detection time in ms, and security.
_PUBLISHED = {
    "damicore_5": (183, 100),
    "damicore_10": (299.8, 100),
    "frequency_1": (545.8, 100),
    "frequency_2": (216.1, 83.33),
}
#: Section 6.3, in scenario II: the deficit in MW, and frequency relay 1's time in ms.
_EXAMPLES = ((0, 441), (1, 608), (4, 371), (5, 261))


@dataclass(frozen=True)
class Case:
    kind: str
    power_pu: float
    off: tuple[str, ...] = ()
    switched: tuple[str, ...] = ()
    fault_bus: str = ""
    at_s: float = 5.0


TRAINING = [
    case
    for power in (1, 0.67, 0.33)
    for case in (
        *(Case("island", power, _OFF[name]) for name in ("I", "II", "III", "IV")),
        *(Case("load_switch", power, off, loads) for loads in (("k10",), ("k6", "k9")) for off in ((), loads)),
        *(Case("fault", power, fault_bus=bus) for bus in _FAULT_BUSES),
    )
]
_POWERS, _TIMES_S = (0.05, 0.27, 0.4, 0.94), (4.85, 7.24, 8.09)
TEST = [
    *(Case("island", power, off, at_s=at_s) for power, at_s, off in product(_POWERS, _TIMES_S, _OFF.values())),
    *(
        Case("load_switch", power, _OFF[name], loads, at_s=_TIMES_S[n // 5])
        for power, (n, (loads, name)) in product(_POWERS, enumerate(_TEST_SWITCHINGS))
    ),
    *(Case("fault", power, fault_bus=bus, at_s=at_s) for power, at_s, bus in product(_POWERS, _TIMES_S, _FAULT_BUSES)),
]


@cache
def _feeder() -> Feeder:
    return load_feeder("gomes")


def run_case(case: Case, after_s: float = DEADLINE_S) -> tuple[Frames, dict[str, str | float]]:
    """Return the frames at the generator's bus, and the event's row. Faults stay to the end."""
    feeder = _feeder()
    # At 1 pu the valve is wide open, so the stator's loss comes off the power.
    feeder = feeder.with_protected(p_mw=min(case.power_pu, 0.995) * feeder.protected.mva, q_mvar=0.0)
    feeder = feeder.but(loads=tuple(load.but(closed=load.name not in case.off) for load in feeder.loads))
    # Steady seconds before the event change nothing, so only its place in a ten-cycle window is kept.
    at_s = _WINDOW_EDGE_S + case.at_s % (10 / 60)
    actions: list[Action] = [(Close if name in case.off else Open)(name, at_s) for name in case.switched]
    if case.kind == "island":
        actions.append(Open("k0", at_s))
    if case.kind == "fault":
        actions.append(Fault(case.fault_bus, "AG", 0.001, at_s))
    run = simulate(feeder, actions, at_s + after_s + 0.01, name=str(case))
    island_s = run.interrupted_s["k0"][0] if case.kind == "island" else np.nan
    return extract(sample(run)).without_samples(), {"kind": case.kind, "event_s": at_s, "island_s": island_s}


def _trips(case: Case, detectors: dict[str, Detector]) -> tuple[list[float | None], float]:
    # Detectors are causal, so a short run does where all of them have tripped by its end.
    frames, row = run_case(case, _USUAL_ISLAND_S if case.kind == "island" else DEADLINE_S)
    trips_s = [detector.trip_s(frames) for detector in detectors.values()]
    if None in trips_s and case.kind == "island":
        frames, row = run_case(case)
        trips_s = [detector.trip_s(frames) for detector in detectors.values()]
    return trips_s, float(row["island_s"])


def _outcomes(cases: list[Case], detectors: dict[str, Detector], mapper: Mapper) -> dict[str, Outcomes]:
    results = mapper(_trips, [(case, detectors) for case in cases])
    trips_s, island_s = (np.array(column, float) for column in zip(*results, strict=True))
    return {name: Outcomes(trips_s[:, k], island_s) for k, name in enumerate(detectors)}


def _mine(events: Events, cycles: int) -> tuple[NearestWindow, Counter[str]]:
    """Return the function at the published settings, and the count of clusters by the events in them."""
    settings = DamicoreSettings(kind="damicore", cycles=cycles, distance="euclidean", windows=20_000)
    windows, kinds, is_island = mined_windows(events, settings, cycles / 60)
    # As in section 5.2.1, frequency is divided by its own largest value, not by its largest deviation.
    scales = np.array([max(np.abs(frames[name]).max() for frames in events.frames) for name in TEN_FEATURES])
    windows = windows / scales
    labels = Damicore("euclidean").fit(windows.reshape(len(windows), -1)).labels_
    types = Counter(" + ".join(sorted(set(kinds[labels == label]))) for label in np.unique(labels))
    classes = cluster_classes(labels, is_island)[labels]
    return NearestWindow(cycles / 60, scales, windows, classes, 3.0, 3 if cycles == 5 else 2), types


def _cluster_table(types: dict[int, Counter[str]]) -> Table:
    names = list(dict.fromkeys([*_CLUSTER_COUNTS, *(name for counts in types.values() for name in counts)]))
    ours = {name: [counts[name] for counts in types.values()] for name in names}
    published = {name: _CLUSTER_COUNTS.get(name, (0,) * len(types)) for name in names}
    for counts in (ours, published):
        counts["all"] = np.sum(list(counts.values()), axis=0).tolist()
    rows: list[Row] = []
    for name in ours:
        cells = {f"{n} cycles": Pair(a, b) for n, a, b in zip(types, ours[name], published[name], strict=True)}
        rows.append({"events in the cluster": name, **cells})
    return Table("6.1", "clusters of the 39 training cases", rows)


def _times_ms(outcomes: Outcomes) -> list[float | None]:
    return [None if np.isnan(time_s) else round(1e3 * time_s) for time_s in outcomes.detection_s]


def reproduce(mapper: Mapper = in_series, sweep_points: int = _SWEEP_POINTS) -> Reproduction:
    trained = mapper(run_case, [(case,) for case in TRAINING])
    events = Events(pd.DataFrame([row for _, row in trained]), [frames for frames, _ in trained])
    mined = {cycles: _mine(events, cycles) for cycles in _TREE_CYCLES}
    functions = {f"damicore_{cycles}": mined[cycles][0] for cycles in (5, 10)}
    retuned = {f"{name}_retuned": tune_settings(function, events) for name, function in functions.items()}
    detectors: dict[str, Detector] = {
        **functions,
        "frequency_1": FrequencyRelay((FrequencyStage(1.5, 1.5), FrequencyStage(0.5, 0.5, 0.15)), 0.5),
        "frequency_2": FrequencyRelay((FrequencyStage(0.5, 0.5),), 0.5),
    }
    scores_table, summary = _scores_table(_outcomes(TEST, detectors | retuned, mapper))
    sweeps_table, curves = _sweeps(detectors, sweep_points, mapper)
    tables = [
        _cluster_table({cycles: types for cycles, (_, types) in mined.items()}),
        _settings_table(functions, retuned),
        scores_table,
        sweeps_table,
        _examples_table(detectors, mapper),
    ]
    return Reproduction("Gomes (2016)", tables, summary, "active-power deficit, MW", curves)


def _settings_table(functions: dict[str, NearestWindow], retuned: dict[str, NearestWindow]) -> Table:
    rows: list[Row] = []
    for (name, published), ours in zip(functions.items(), retuned.values(), strict=True):
        min_dist = Pair(round(ours.min_dist, 2), published.min_dist)
        rows.append({"function": name, "MinDist": min_dist, "TripAlert": Pair(ours.trip_alert, published.trip_alert)})
    return Table("6.4", "settings found by section 5.3.1", rows)


def _scores_table(tested: dict[str, Outcomes]) -> tuple[Table, dict[str, float]]:
    """Return table 6.7, and each mean time over the published one."""
    rows, summary = [], {}
    for name, outcomes in tested.items():
        published_ms, published_security = _PUBLISHED[name.removesuffix("_retuned")]
        metrics = summarise(outcomes)
        mean_ms = round(1e3 * float(np.nanmean(outcomes.detection_s)), 1)
        dependability, security = (round(100 * (metrics[key] or 0), 2) for key in ("dependability", "security"))
        rates = {"dependability %": Pair(dependability, 100), "security %": Pair(security, published_security)}
        rows.append({"detector": name, "mean ms": Pair(mean_ms, published_ms), **rates})
        summary[f"{name}_time_over_published"] = round(mean_ms / published_ms, 3)
    return Table("6.7", "the 180 test cases", rows), summary


def _sweeps(detectors: dict[str, Detector], points: int, mapper: Mapper) -> tuple[Table, Curves]:
    powers_pu = np.linspace(1, 0.1, points)
    rows, curves = [], {}
    for scenario, off in _SWEEP_OFF.items():
        swept = _outcomes([Case("island", power, off) for power in powers_pu], detectors, mapper)
        deficits_mw = _load_mw(off) - powers_pu * _feeder().protected.mva
        curves[f"load scenario {scenario}"] = deficits_mw.tolist(), {name: _times_ms(swept[name]) for name in swept}
        rows.append({"scenario": scenario, **{name: _span(outcomes) for name, outcomes in swept.items()}})
    return Table("6.10", f"detection times in ms over {points} imbalances", rows), curves


def _examples_table(detectors: dict[str, Detector], mapper: Mapper) -> Table:
    off = _SWEEP_OFF["II"]
    cases = [Case("island", (_load_mw(off) - deficit_mw) / _feeder().protected.mva, off) for deficit_mw, _ in _EXAMPLES]
    times_ms = _times_ms(_outcomes(cases, detectors, mapper)["frequency_1"])
    rows: list[Row] = [
        {"deficit, MW": mw, "frequency_1, ms": Pair(ours, theirs)}
        for (mw, theirs), ours in zip(_EXAMPLES, times_ms, strict=True)
    ]
    return Table("6.11", "four islands", rows)


def _load_mw(off: tuple[str, ...]) -> float:
    return sum(load.kw for load in _feeder().loads if load.name not in off) / 1e3


def _span(outcomes: Outcomes) -> str:
    times_ms, missed = 1e3 * outcomes.detection_s[outcomes.detected], int((~outcomes.detected).sum())
    span = f"{times_ms.min():.0f} to {times_ms.max():.0f}" if len(times_ms) else "none"
    return span + (f"; {missed} missed" if missed else "")
