"""Read the properties of OpenDSS's active element: its generating units, their controls, and protective devices."""

import re
from typing import Any

Settings = dict[str, Any]
#: OpenDSS's JSON spells these properties otherwise than its scripts.
_SPELLINGS = {"PTCurve": "P-TCurve", "F47pctPickup": "47%Pickup", "F46pctPickup": "46%Pickup"}


def text(dss: Any, key: str) -> str:
    return dss.Properties.Value(key).strip().lower()


def numbers(dss: Any, *keys: str) -> Settings:
    return {key: float(text(dss, key) or 0) for key in keys}


def array(dss: Any, key: str) -> list[str]:
    return text(dss, key).strip("[]() ").replace(",", " ").split()


def labels_of(kind: str, elements: Any) -> list[str]:
    return [f"{kind}.{name.lower()}" for name in elements.AllNames()] if elements.Count() else []


def _texts(dss: Any, *keys: str) -> Settings:
    return {key: text(dss, key) for key in keys}


def _given(dss: Any) -> Settings:
    """Return the names of the properties that the script sets. OpenDSS's JSON has only those."""
    keys = re.findall(r'"(\w+)"\s*:', dss.Element.ToJSON())
    return {"given": [_SPELLINGS.get(key) or re.sub(r"^F(?=\d)", "", key).replace("pct", "%") for key in keys]}


def _unit(dss: Any) -> Settings:
    return numbers(dss, "kva", "kv", "model", "vminpu") | {"delta": text(dss, "conn") in ("delta", "ll")} | _given(dss)


def generator(dss: Any, _: str) -> Settings:
    return _unit(dss) | numbers(dss, "h", "xd", "xdp", "xdpp", "xrdp")


def _inverter(dss: Any) -> Settings:
    limits = numbers(dss, "kvarmax", "kvarmaxabs", "amplimit") | {"limits_current": text(dss, "limitcurrent") == "yes"}
    return _unit(dss) | limits


def pv_system(dss: Any, _: str) -> Settings:
    rated_kw, limit_pct, irradiance = numbers(dss, "pmpp", "%pmpp", "irradiance").values()
    return _inverter(dss) | {"rated_kw": rated_kw, "limit_pct": limit_pct, "available_kw": rated_kw * irradiance}


def storage(dss: Any, _: str) -> Settings:
    rated_kw, limit_pct, discharge_pct = numbers(dss, "kwrated", "%kwrated", "%discharge").values()
    available_kw = rated_kw * discharge_pct / 100
    return _inverter(dss) | {"rated_kw": rated_kw, "limit_pct": limit_pct, "available_kw": available_kw}


def inverter_control(dss: Any, _: str) -> Settings:
    facts = _texts(dss, "voltage_curvex_ref", "refreactivepower", "voltwattyaxis", "rateofchangemode")
    facts |= numbers(dss, "lpftau") | _given(dss)
    facts |= {"mode": (text(dss, "combimode") or text(dss, "mode")).upper(), "units": array(dss, "derlist")}
    # Reading a curve makes it the active element, so the curves come last.
    names = _texts(dss, "vvc_curve1", "voltwatt_curve")
    return facts | {key: _curve(dss, name) if name else [] for key, name in names.items()}


def _curve(dss: Any, name: str) -> list[tuple[float, float]]:
    """A control reads the points as they are written, without the curve's scales and shifts."""
    dss.XYCurves.Name(name)
    return sorted(zip(map(float, dss.XYCurves.XArray()), map(float, dss.XYCurves.YArray()), strict=True))


def slope_control(dss: Any, _: str) -> Settings:
    facts = numbers(dss, "vreg", "slope", "qbias", "qmaxlead", "qmaxlag", "tresponse", "vregtau") | _given(dss)
    return facts | {"units": [f"pvsystem.{name.removeprefix('pvsystem.')}" for name in array(dss, "pvsystemlist")]}


def switching_device(dss: Any, _: str) -> Settings:
    return {"switches": text(dss, "switchedobj"), "terminal": int(text(dss, "switchedterm"))} | _given(dss)


def reclosing_device(dss: Any, name: str) -> Settings:
    intervals_s = [float(each) for each in array(dss, "recloseintervals") if each != "none"]
    return switching_device(dss, name) | {"reclose_s": min(intervals_s, default=None)}
