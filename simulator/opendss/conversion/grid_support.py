"""OpenDSS's InvControl and ExpControl as an inverter's volt-var and volt-watt curves."""

import math
from collections import defaultdict
from itertools import pairwise

import numpy as np

from ...feeder.generator import Generator
from ...feeder.inverter import VoltVar, VoltWatt
from ..engine.circuit import Circuit, Element
from .branches import Note
from .shunts import leg_kv, leg_voltages_pu, legs_of
from .unkept import note_unkept

CONTROLS = ("invcontrol", "expcontrol")
#: Pairs of a voltage over the nominal, and a power over the rating.
Curve = list[tuple[float, float]]
_VOLT_VAR_MODES, _VOLT_WATT_MODES = ("VOLTVAR", "VV_VW", "VV_DRC"), ("VOLTWATT", "VV_VW")
_VOLT_VAR_POINTS, _TIME_CONSTANTS_TO_90_PCT = 4, math.log(10)
#: A curve that changes by less is the same. OpenDSS settles within the second of its own curve.
_SAME_PU, _SETTLED_PU = 1e-3, 0.05


def controls_by_unit(circuit: Circuit) -> dict[str, list[Element]]:
    controls = defaultdict(list)
    for control in circuit.elements:
        for label in control.settings.get("units", ()):
            controls[label].append(control)
    return controls


def note_control(control: Element, note: Note) -> None:
    """Say what is not kept of a control, whichever units it has."""
    settings, kept = control.settings, []
    mode = settings.get("mode", "VOLTVAR")
    if mode == "VV_DRC":
        note(control, "the dynamic reactive current of its mode VV_DRC has no model here")
    if mode == "GFM":
        note(control, "its mode GFM is not kept: only a unit with ControlMode=GFM forms the grid")
    elif mode not in _VOLT_VAR_MODES + _VOLT_WATT_MODES:
        note(control, f"its mode {mode or 'is not set, or'} has no model here, so its units keep their solved power")
    elif not _response(control):
        note(control, "it has no response time, so its curves get IEEE 1547's: put in the real ones")
    if settings.get("vregtau"):
        note(control, "its Vreg stays fixed, and does not follow the voltage")
    if settings.get("rateofchangemode") != "risefall":
        kept += ["rateofchangemode", "lpftau"]
    if settings.get("voltage_curvex_ref") == "rated":
        kept.append("voltage_curvex_ref")
    note_unkept(control, note, [*kept, "vregtau"])


def with_support(unit: Generator, element: Element, kv: float, controls: list[Element], note: Note) -> Generator:
    """Return the inverter with its controls' curves, and the reactive setpoint at which it gives the solved power."""
    assert unit.inverter
    inverter, curve_mvar = unit.inverter, 0.0
    for control in controls:
        solved_pu = float(np.mean(leg_voltages_pu(element, kv)))
        base_pu = _voltage_base_pu(element, kv, control, solved_pu)
        if curve := _reactive_curve(unit, element, control, solved_pu / base_pu, note):
            points = _volt_var_points([(voltage * base_pu, power) for voltage, power in curve], control, note)
            if points:
                inverter = inverter.but(volt_var=VoltVar.model_validate({"points": points} | _response(control)))
                curve_mvar = unit.mva * _power_at(solved_pu, points)
        if control.settings.get("mode") in _VOLT_WATT_MODES:
            base_mw = _active_base_mw(element, control)
            curve = [(x * base_pu, y * base_mw / unit.mva) for x, y in control.settings["voltwatt_curve"]]
            inverter = inverter.but(volt_watt=_volt_watt(curve, control, note) or inverter.volt_watt)
    if inverter.volt_var and abs(unit.q_mvar - curve_mvar) > _SETTLED_PU * unit.mva:
        note(element, "OpenDSS leaves it off its volt-var curve, and its q_mvar makes up the difference")
    return unit.but(inverter=inverter, q_mvar=unit.q_mvar - curve_mvar)


def _response(control: Element) -> dict[str, float]:
    settings = control.settings
    filtered_s = _TIME_CONSTANTS_TO_90_PCT * settings["lpftau"] if settings.get("rateofchangemode") == "lpf" else 0.0
    response_s = settings.get("tresponse", filtered_s)
    return {"response_s": response_s} if response_s > 0 else {}


def _voltage_base_pu(element: Element, kv: float, control: Element, solved_pu: float) -> float:
    """Return what is 1 on a curve's axis, over the nominal voltage: the unit's rated voltage, or its recent mean."""
    if control.settings.get("voltage_curvex_ref") == "avg":
        return solved_pu
    is_line_to_line = element.phase_count > 1
    ratio = element.settings["kv"] / (kv if is_line_to_line else leg_kv(legs_of(element)[0], kv))
    return 1.0 if abs(ratio - 1) < _SAME_PU else ratio


def _reactive_curve(unit: Generator, element: Element, control: Element, solved_pu: float, note: Note) -> Curve:
    """Return the curve with its powers over the rating, and cut at the unit's limits."""
    settings = control.settings
    most_pu, least_pu = (element.settings[key] / 1e3 / unit.mva for key in ("kvarmax", "kvarmaxabs"))
    if control.kind == "expcontrol":
        if settings["slope"] <= 0:
            return []
        limits_pu = min(settings["qmaxlag"], most_pu, 1), -min(settings["qmaxlead"], least_pu, 1)
        # A Vreg of zero stands for the voltage that OpenDSS finds.
        middle_pu = settings["vreg"] or solved_pu
        return [(middle_pu + (settings["qbias"] - limit) / settings["slope"], limit) for limit in limits_pu]
    if settings["mode"] not in _VOLT_VAR_MODES:
        return []
    bases_pu = most_pu, least_pu
    if settings["refreactivepower"] != "varmax":
        note(control, "its curve is in shares of the available reactive power, which is taken as solved")
        available_pu = math.sqrt(max(1 - (unit.p_mw / unit.mva) ** 2, 0))
        bases_pu = (available_pu, available_pu) if available_pu > _SAME_PU else bases_pu
    curve = _with_crossings(settings["vvc_curve1"], [0.0])
    curve = [(voltage, share * bases_pu[share < 0]) for voltage, share in curve]
    low_pu, high_pu = -min(least_pu, 1), min(most_pu, 1)
    return [(voltage, min(max(power, low_pu), high_pu)) for voltage, power in _with_crossings(curve, [low_pu, high_pu])]


def _with_crossings(curve: Curve, levels: list[float]) -> Curve:
    """Return the same curve, with a point wherever it passes one of the levels."""
    crossings = [
        (x0 + (x1 - x0) * (level - y0) / (y1 - y0), level)
        for (x0, y0), (x1, y1) in pairwise(curve)
        for level in levels
        if min(y0, y1) < level < max(y0, y1)
    ]
    return sorted(curve + crossings, key=lambda point: point[0])


def _volt_var_points(curve: Curve, control: Element, note: Note) -> Curve | None:
    """Return the four points that follow the curve best, or nothing if it does not fall."""
    if not _falls(curve):
        note(control, "its volt-var curve does not fall with the voltage, and is not kept")
        return None
    if control.kind == "invcontrol" and (curve[0][1] != curve[1][1] or curve[-1][1] != curve[-2][1]):
        note(control, "its volt-var curve is held level beyond its ends")

    def error_pu(points: Curve) -> float:
        return max(abs(_power_at(voltage, points) - power) for voltage, power in curve)

    points = _without_level_ends(curve)
    while len(points) > _VOLT_VAR_POINTS:
        points = min((points[:k] + points[k + 1 :] for k in range(len(points))), key=error_pu)
    if error_pu(points) > _SAME_PU:
        note(control, "its volt-var curve has more than four corners, and the least of them are cut")
    points += points[-1:] * (_VOLT_VAR_POINTS - len(points))
    # OpenDSS's curves may start at zero volts, or have a step. Ours rise a little between two points.
    voltages = [max(points[0][0], _SAME_PU)]
    for (_, before), (voltage, power) in pairwise(points):
        voltages.append(max(voltage, voltages[-1] + _SAME_PU * (power != before)))
    return [(round(voltage, 9), round(power, 9)) for voltage, (_, power) in zip(voltages, points, strict=True)]


def _power_at(voltage_pu: float, curve: Curve) -> float:
    voltages, powers = zip(*curve, strict=True)
    return float(np.interp(voltage_pu, voltages, powers))


def _falls(curve: Curve) -> bool:
    return len(curve) > 1 and curve[0][1] > curve[-1][1] and all(y0 >= y1 for (_, y0), (_, y1) in pairwise(curve))


def _without_level_ends(curve: Curve) -> Curve:
    powers = [power for _, power in curve]
    return curve[powers.count(powers[0]) - 1 : powers.index(powers[-1]) + 1]


def _active_base_mw(element: Element, control: Element) -> float:
    settings = element.settings
    bases_kw = {
        "kvaratingpu": settings["kva"],
        "pctpmpppu": settings["rated_kw"] * settings["limit_pct"] / 100,
        "pavailablepu": settings["available_kw"],
    }
    return bases_kw.get(control.settings["voltwattyaxis"], settings["rated_kw"]) / 1e3


def _volt_watt(curve: Curve, control: Element, note: Note) -> VoltWatt | None:
    """Ours falls from the rating, so the curve's slope is followed up or down to there."""
    points = _without_level_ends(curve) if _falls(curve) else []
    if not points or points[-1][1] >= 1:
        note(control, "its volt-watt curve does not limit the power at a high voltage, and is not kept")
        return None
    (first_pu, high), (end_pu, low) = points[0], points[-1]
    pu_per_power = max(end_pu - first_pu, _SAME_PU) / (high - low)
    if any(abs((end_pu - voltage) / pu_per_power + low - power) > _SAME_PU for voltage, power in points[1:-1]):
        note(control, "its volt-watt curve has several slopes, and becomes one")
    start_pu, end_power_pu = max(end_pu - (1 - low) * pu_per_power, _SAME_PU), max(low, -1)
    return VoltWatt(start_pu=start_pu, end_pu=end_pu, end_power_pu=end_power_pu, **_response(control))
