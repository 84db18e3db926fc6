"""Marchesan (2016): the cases of chapter 4, reduced to the signals that the thesis uses, and tables 4.6 to 4.20."""

import math
from dataclasses import dataclass
from functools import cache
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal

from ...features.extractor import extract
from ...models.svd_lda import SvdLdaClassifier
from ...relay.detectors.detector import first_time_s, held
from ...relay.detectors.frequency_shape import Morphology, Oscillation, SvdLda, deviation_windows
from ...simulator.actions import Action, Fault, Open
from ...simulator.events.settings import DEADLINE_S
from ...simulator.feeder.elements import Breaker, Meter
from ...simulator.feeder.feeder import Feeder
from ...simulator.feeder.files import load_feeder
from ...simulator.instrument import sample
from ...simulator.network.steady_state import Exchange, solve_steady_state
from ...simulator.solver.simulation import STEPS_PER_CYCLE, Run, simulate
from ..jobs import Mapper, in_series
from .tables import Pair, Reproduction, Row, Table

STEP_S = 1 / (60 * STEPS_PER_CYCLE)
_EVENT_S, _FAULT_S = 0.1, 0.35
_REACTIVE_SHARE = math.tan(math.acos(0.98))
#: The thesis does not give the load of its sweeps. This one lets the diesel cover them both ways.
_SWEEP_LOAD = 0.6

METHODS = ("morphology", "oscillation", "svd_lda", "rocof_1", "rocof_2", "rocof_3", "rocof_4", "frequency_1547")
Trips = dict[str, float | None]

_ARM_HZ, _WINDOW_S = 0.05, 10 / 60
# The recogniser's windows are smooth, so every eighth of the 1280 samples carries them.
_DECIMATION, _WINDOW_POINTS = 8, 160
_TIME_TOLERANCE = 0.25

#: Tables 4.6 and 4.9: the flow into the line before it opens, in the cases of tables 4.7 and 4.10.
_FLOWS_MW = {
    "4.6": (-0.38, -0.75, -1.32, -1.61, 1.12, 0.72, 0.05, -0.13),
    "4.9": (1.511, 0.565, 0.754, 0.285, 1.507, 0.563, 0.75, 0.284),
}
_FLOWS_MVAR = {
    "4.6": (-0.11, -0.18, -0.67, -0.71, 0.13, 0.04, -0.31, -0.49),
    "4.9": (0.107, -0.376, -0.381, -0.593, 0.112, -0.374, -0.375, -0.558),
}
_TITLES = {
    "4.7": "islands",
    "4.10": "loss of load",
    "4.12": "one-phase faults",
    "4.13": "three-phase faults",
    "4.14": "two-phase faults",
    "4.16": "a one-phase fault, then an island",
    "4.17": "opening a capacitor bank",
    "4.19": "loss of a neighbouring generator",
}
#: Table 4.20: the share of each table's cases that each method gets right, in percent.
_RIGHT_PCT = {
    "4.10": (100, 100, 100, 100, 0, 0, 100, 100),
    "4.12": (100, 100, 100, 100, 6.2, 6.2, 100, 100),
    "4.14": (50, 50, 71.9, 81.3, 0, 0, 100, 100),
    "4.13": (9.4, 21.9, 21.9, 62.5, 0, 0, 81.3, 75),
    "4.16": (100, 100, 100, 95.8, 8.3, 8.3, 0, 54.2),
    "4.17": (100, 100, 100, 100, 0, 0, 100, 100),
    "4.19": (100, 100, 100, 100, 0, 0, 100, 100),
}
_TIME_AT_28_8_PCT_MS = (257, 37, 219, 150, 34, 34, 150, 314)
#: Section 4.4.1: the smallest imbalance that each method detects, in percent.
_EDGES_PCT = {
    ("4.8 P", "active surplus", 1): (3.2, 3.2, 3.2, 12.8, 3.2, 4.8, 12.8, 19.2),
    ("4.8 P", "active deficit", -1): (1.6, 1.6, 1.6, 12.8, 3.2, 4.8, 12.8, 25.6),
    ("4.8 Q", "reactive surplus", 1): (12.8, 12.8, 12.8, None, 16, 28.8, None, None),
    ("4.8 Q", "reactive deficit", -1): (19.2, 19.2, 19.2, None, None, None, None, None),
}


@dataclass(frozen=True)
class Case:
    load: float
    generator_mw: float
    opens: str | None = None
    fault: tuple[str, str, float] | None = None
    #: Instead of `generator_mw`, the surplus at the opened line.
    surplus_pu: complex | None = None


@dataclass(frozen=True)
class Signals:
    """At 7680 samples a second. Time zero is the line's opening, or the fault where none opens."""

    time_s: np.ndarray
    deviation_hz: np.ndarray
    lowest_voltage_pu: np.ndarray
    flow_mva: complex


_CONDITIONS = [(load, mw) for mw in (2.5, 1.0) for load in (1.0, 0.5)]
_FAULT_PLACES = list(product(("802", "830", "852", "842"), (0.0, 60.0)))
_FAULT_ISLANDS = list(product((("802", "800-802"), ("816", "850-816"), ("830", "828-830")), (0.0, 60.0)))
SWEEP_PCT = sorted(
    sign * size for sign in (-1, 1) for size in (0.03, 0.32, 1.6, 3.2, 4.8, 6.4, 9.6, 12.8, 16, 19.2, 22.4, 25.6, 28.8)
)


def _faults(fault_type: str) -> list[Case]:
    return [Case(*condition, fault=(bus, fault_type, ohm)) for condition in _CONDITIONS for bus, ohm in _FAULT_PLACES]


#: By the number of the table that holds their results, in its order.
CASES = {
    "4.7": [Case(*condition, line) for condition in _CONDITIONS for line in ("800-802", "830-854")],
    "4.8 P": [Case(_SWEEP_LOAD, 0, "800-802", surplus_pu=pct / 100) for pct in SWEEP_PCT],
    "4.8 Q": [Case(_SWEEP_LOAD, 0, "800-802", surplus_pu=1j * pct / 100) for pct in SWEEP_PCT],
    "4.10": [Case(*condition, line) for condition in _CONDITIONS for line in ("854-852", "834-842")],
    "4.12": _faults("AG"),
    "4.13": _faults("ABCG"),
    "4.14": _faults("BC"),
    "4.16": [
        Case(*condition, line, (bus, "AG", ohm)) for condition in _CONDITIONS for (bus, line), ohm in _FAULT_ISLANDS
    ],
    "4.17": [Case(*condition, "c844") for condition in _CONDITIONS],
    "4.19": [Case(*condition, "second diesel") for condition in _CONDITIONS],
}
#: Section 3.5.4 gives twelve islands of 1.6% to 28.6%, and twelve faults and load losses that it does not list.
TRAINING_ISLANDS = [
    Case(0.75, 0, "800-802", surplus_pu=(-1) ** k * pu) for k, pu in enumerate(np.linspace(0.016, 0.286, 12))
]
TRAINING_OTHERS = [
    *(Case(0.75, 1.75, line) for line in ("854-852", "832-858", "858-834", "834-860")),
    *(
        Case(0.75, 1.75, fault=(bus, kind, ohm))
        for bus, ohm in (("808", 5), ("824", 30), ("832", 5), ("860", 30))
        for kind in ("AG", "BC")
    ),
]


@cache
def _thesis_feeder() -> Feeder:
    """The thesis gives no source impedance, its governor is isochronous, and its T'd is a short-circuit one."""
    feeder = load_feeder("ieee34")
    machine, governor = feeder.protected.machine, feeder.protected.governor
    assert machine and governor
    open_circuit_s = machine.td0_transient_s * machine.xd_pu / machine.xd_transient_pu
    feeder = feeder.with_protected(
        machine=machine.but(td0_transient_s=open_circuit_s), governor=governor.but(droop_pu=0.0)
    )
    return feeder.but(source=load_feeder("ieee34-reference").source)


def _with_second_diesel(feeder: Feeder, name: str) -> Feeder:
    twin = feeder.protected.but(name="twin", bus="twin terminals", p_mw=1.0, q_mvar=_REACTIVE_SHARE)
    step_up = next(bank for bank in feeder.transformers if bank.name == "step_up")
    return feeder.but(
        generators=(*feeder.generators, twin),
        transformers=(*feeder.transformers, step_up.but(name="twin step_up", from_bus="twin", to_bus=twin.bus)),
        breakers=(*feeder.breakers, Breaker(name=name, from_bus="854", to_bus="twin")),
    )


def run_case(case: Case) -> Signals:
    feeder = _thesis_feeder().with_load_scale(case.load)
    feeder = feeder.with_protected(p_mw=case.generator_mw, q_mvar=case.generator_mw * _REACTIVE_SHARE)
    switch, is_line = case.opens, case.opens in {line.name for line in feeder.lines}
    if switch and is_line:
        feeder, switch = feeder.with_breaker(switch, "opened"), "opened"
    elif switch == "second diesel":
        feeder = _with_second_diesel(feeder, switch)
    if case.surplus_pu is not None:
        feeder = solve_steady_state(feeder, exchange=Exchange("opened", case.surplus_pu * feeder.protected.mva)).feeder

    actions: list[Action] = []
    if case.fault:
        actions.append(Fault(*case.fault, _EVENT_S))
    # A phasor simulation switches all poles at once.
    actions.append(Open(switch or "fault", _EVENT_S + _FAULT_S * len(actions), chop=True))
    run = simulate(feeder, actions, actions[-1].at_s + DEADLINE_S + 0.01, name=str(case))

    switchings_s = [action.at_s for action in actions]
    frames = extract(sample(run)).without_samples()
    flow_mva = run.start.power_mva(Meter(bus=feeder.breakers[-1].to_bus, element="opened")) if is_line else 0j
    return Signals(
        run.time_s - switchings_s[-1 if switch else 0],
        _without_ripple(run, switchings_s),
        np.interp(run.time_s, frames.time_s, frames["lowest_phase_voltage_pu"]),
        flow_mva,
    )


def _without_ripple(run: Run, switchings_s: list[float]) -> np.ndarray:
    """Return the rotor's speed deviation as the thesis's phasor simulation has it: without 60 and 120 Hz ripple.

    Each stretch between switchings is averaged on its own, forward and back, so that the corners stay sharp.
    """
    deviation_hz = run.rotor_hz[:, 0] - 60
    edges = [0, *np.searchsorted(run.time_s, switchings_s), len(deviation_hz)]
    cycle = np.full(STEPS_PER_CYCLE, 1 / STEPS_PER_CYCLE)
    window = np.convolve(cycle, cycle)
    stretches = [
        np.pad(deviation_hz[start:stop], len(window) // 2, "reflect", reflect_type="odd")
        for start, stop in pairwise(edges)
    ]
    return np.concatenate([signal.fftconvolve(stretch, window, "valid") for stretch in stretches])


def _first_window(case: Case) -> np.ndarray | None:
    """Section 3.5.4: the window that starts half a cycle after the frequency leaves the band."""
    deviation_hz = run_case(case).deviation_hz[::_DECIMATION]
    windows, armed = deviation_windows(deviation_hz, STEP_S * _DECIMATION, _WINDOW_S, _WINDOW_POINTS, _ARM_HZ)
    return windows[np.argmax(armed) + _WINDOW_POINTS // 20] if armed.any() else None


def train_recogniser(mapper: Mapper) -> SvdLda:
    cases = TRAINING_ISLANDS + TRAINING_OTHERS
    windows = mapper(_first_window, [(case,) for case in cases])
    armed = [k for k, window in enumerate(windows) if window is not None]
    is_island = [cases[k] in TRAINING_ISLANDS for k in armed]
    fitted = SvdLdaClassifier(20, "midpoint").fit([windows[k] for k in armed], is_island)
    return SvdLda(_ARM_HZ, _WINDOW_S, fitted.components_, fitted.direction_, fitted.threshold_, 3 / 60)


def trips_ms(signals: Signals, recogniser: SvdLda) -> Trips:
    """Table 4.1's relays, and the three detectors at their published settings."""
    deviation_hz = signals.deviation_hz
    rocof_hz_s = np.abs(np.diff(deviation_hz, prepend=deviation_hz[0])) / STEP_S
    recognised = recogniser.decide_on(deviation_hz[::_DECIMATION], STEP_S * _DECIMATION)
    decisions = (
        Morphology(0.1, 0.5, _ARM_HZ, 8 / 60).decide_on(deviation_hz, STEP_S),
        Oscillation(_ARM_HZ, 2.5, 8 * STEP_S, 2 / 60).decide_on(deviation_hz, STEP_S),
        np.repeat(recognised, _DECIMATION)[: len(deviation_hz)],
        held(rocof_hz_s > 0.5, 0.15, STEP_S),
        held(rocof_hz_s > 0.5, 0.033, STEP_S),
        held(rocof_hz_s > 1.0, 0.033, STEP_S),
        held((rocof_hz_s > 0.5) & (signals.lowest_voltage_pu > 0.8), 0.15, STEP_S),
        held((deviation_hz > 0.5) | (deviation_hz < -0.7), 0.16, STEP_S),
    )
    times_s = [first_time_s(trips & (signals.time_s <= DEADLINE_S), signals.time_s) for trips in decisions]
    return {
        name: None if time_s is None else round(1e3 * time_s) for name, time_s in zip(METHODS, times_s, strict=True)
    }


def _judge(case: Case, recogniser: SvdLda) -> tuple[Trips, complex]:
    signals = run_case(case)
    return trips_ms(signals, recogniser), signals.flow_mva


def _conditions(number: int, case: Case) -> Row:
    cells: Row = {"case": number, "load %": 100 * case.load, "MW": case.generator_mw}
    cells |= {"fault": f"{case.fault[0]}, {case.fault[2]:g} ohm"} if case.fault else {}
    return cells | ({"opens": case.opens} if case.opens else {})


def _published_trips() -> dict[str, list[Trips]]:
    table = pd.read_csv(Path(__file__).with_name("marchesan_trips_ms.csv"), dtype={"table": str})
    published: dict[str, list[Trips]] = {"4.17": [dict.fromkeys(METHODS)] * len(CASES["4.17"])}
    for row in table.to_dict("records"):
        published.setdefault(row["table"], []).append({m: None if np.isnan(row[m]) else row[m] for m in METHODS})
    return published


def _pairs(ours: list[float | None], published: tuple[float | None, ...]) -> Row:
    return {name: Pair(a, b) for name, a, b in zip(METHODS, ours, published, strict=True)}


def reproduce(mapper: Mapper = in_series) -> Reproduction:
    recogniser = train_recogniser(mapper)
    results = iter(mapper(_judge, [(case, recogniser) for cases in CASES.values() for case in cases]))
    judged = {key: [next(results) for _ in cases] for key, cases in CASES.items()}
    ours = {key: [trips for trips, _ in rows] for key, rows in judged.items()}
    published, tables, summary = _published_trips(), [], {}

    for key, cases_key in (("4.6", "4.7"), ("4.9", "4.10")):
        published_mva = map(complex, _FLOWS_MW[key], _FLOWS_MVAR[key])
        flows = [(flow, theirs) for (_, flow), theirs in zip(judged[cases_key], published_mva, strict=True)]
        rows = [
            _conditions(n, case) | {"P, MW": Pair(round(a.real, 3), b.real), "Q, Mvar": Pair(round(a.imag, 3), b.imag)}
            for n, (case, (a, b)) in enumerate(zip(CASES[cases_key], flows, strict=True), 1)
        ]
        tables.append(Table(key, "the flow into the line before it opens", rows))
        summary[f"table_{key}_worst_mw"] = round(max(abs(a.real - b.real) for a, b in flows), 3)

    for key, title in _TITLES.items():
        pairs = [[Pair(a[name], b[name]) for name in METHODS] for a, b in zip(ours[key], published[key], strict=True)]
        rows = [
            _conditions(n, case) | dict(zip(METHODS, row, strict=True))
            for n, (case, row) in enumerate(zip(CASES[key], pairs, strict=True), 1)
        ]
        tables.append(Table(key, f"{title}; trip time in ms", rows))
        cells = [cell for row in pairs for cell in row]
        agreeing = sum((a is None) == (b is None) for a, b in cells)
        summary[f"table_{key}_cells_agreeing"] = round(agreeing / len(cells), 3)
        if key == "4.7":
            near = [abs(a / b - 1) <= _TIME_TOLERANCE for a, b in cells if a is not None and b is not None]
            summary["table_4.7_times_within_25_pct"] = round(sum(near) / len(near), 3)

    tables += [_edges_table(ours), _comparison_table(ours, summary)]
    tables.sort(key=lambda table: int(table.key.split(".")[1]))
    curves = {
        title: (SWEEP_PCT, {name: [trips[name] for trips in ours[key]] for name in METHODS})
        for key, title in (("4.8 P", "active power (figure 4.3)"), ("4.8 Q", "reactive power (figure 4.4)"))
    }
    return Reproduction("Marchesan (2016)", tables, summary, "surplus, % of the generator's rating", curves)


def _edges_table(ours: dict[str, list[Trips]]) -> Table:
    rows: list[Row] = []
    for (key, side, sign), published in _EDGES_PCT.items():
        sweep = [(sign * pct, trips) for pct, trips in zip(SWEEP_PCT, ours[key], strict=True) if sign * pct > 0]
        edges = [min((pct for pct, trips in sweep if trips[name] is not None), default=None) for name in METHODS]
        rows.append({"imbalance": side, **_pairs(edges, published)})
    return Table("4.8", "the smallest imbalance detected, % of the rating", rows)


def _comparison_table(ours: dict[str, list[Trips]], summary: dict[str, float]) -> Table:
    """Return table 4.20, and add to `summary` how far it is from the published one."""
    deficit = ours["4.8 P"][SWEEP_PCT.index(-28.8)]
    rows: list[Row] = [{"test": "28.8% deficit, ms", **_pairs([deficit[m] for m in METHODS], _TIME_AT_28_8_PCT_MS)}]
    gaps = []
    for key, published in _RIGHT_PCT.items():
        right = [[(trips[m] or -1) > 0 if key == "4.16" else trips[m] is None for m in METHODS] for trips in ours[key]]
        percent = np.round(100 * np.mean(right, axis=0), 1)
        rows.append({"test": f"{_TITLES[key]}, % right", **_pairs(percent.tolist(), published)})
        gaps += np.abs(percent - published).tolist()
    summary["table_4.20_mean_gap_points"] = round(float(np.mean(gaps)), 1)
    summary["table_4.20_cells_within_25_points"] = round(float(np.mean(np.array(gaps) <= 25)), 3)
    return Table("4.20", "the methods compared", rows)
