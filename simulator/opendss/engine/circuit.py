"""A solved OpenDSS circuit as plain data, and how it is read out of OpenDSS."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import properties
from .properties import Settings, array, numbers, text

#: OpenDSS's power delivery elements with its sources, and its power conversion elements.
_DELIVERY_KINDS = {"vsource", "line", "transformer", "autotrans", "capacitor", "reactor", "gicline", "gictransformer"}
CONVERSION_KINDS = {"isource", "load", "generator", "pvsystem", "storage", "indmach012", "vccs", "upfc", "vsconverter"}
_CONTROLS_OFF = -1
#: OpenDSS's units of length, in the order of its codes. The first stands for none.
KM_PER_UNIT = {
    "none": 1.0,
    "mi": 1.609344,
    "kft": 0.3048,
    "km": 1.0,
    "m": 1e-3,
    "ft": 3.048e-4,
    "in": 2.54e-5,
    "cm": 1e-5,
    "mm": 1e-6,
}
#: A line this short is a jumper, in any unit.
_JUMPER_LENGTH = 0.01
#: OpenDSS gives each bus the nearest of these where the script lists none, however far off that is.
_DEFAULT_BASES_KV = [0.208, 0.48, 12.47, 24.9, 34.5, 115.0, 230.0]


@dataclass(frozen=True)
class Element:
    """`nodes`, `kva` and `volts` have shape (n_terminals, n_conductors). Node 0 is ground, and 1 to 3 the phases."""

    kind: str
    name: str
    enabled: bool
    is_open: bool
    phase_count: int
    buses: list[str]
    nodes: np.ndarray
    kva: np.ndarray
    admittance: np.ndarray
    settings: dict[str, Any]
    volts: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))

    @property
    def label(self) -> str:
        return f"{self.kind}.{self.name}"


@dataclass(frozen=True)
class Circuit:
    name: str
    frequency_hz: float
    elements: list[Element]
    #: The magnitude at each (bus, node).
    voltages_v: dict[tuple[str, int], float]
    phasors_v: dict[tuple[str, int], complex] = field(default_factory=dict)
    coordinates: dict[str, tuple[float, float]] = field(default_factory=dict)
    controls_act: bool = True
    missing_files: tuple[str, ...] = ()
    #: The line-to-line voltage base of each bus that the script gives one.
    bases_kv: dict[str, float] = field(default_factory=dict)
    #: The labels of the protective devices that the load alone has tripped.
    tripped: tuple[str, ...] = ()


def advice_on(tripped: Sequence[str]) -> str | None:
    if not tripped:
        return None
    return f"{tripped[0]} trips in OpenDSS's own power flow: set its pickup above the load's current."


def read_circuit(dss: Any, missing_files: tuple[str, ...], tripped: tuple[str, ...]) -> Circuit:
    nodes = [name.rsplit(".", 1) for name in dss.Circuit.AllNodeNames()]
    volts = np.array(dss.Circuit.AllBusVolts()).view(complex).tolist()
    phasors_v = {(bus, int(node)): phasor for (bus, node), phasor in zip(nodes, volts, strict=True)}
    coordinates, bases_kv, listed_kv = {}, {}, list(dss.Settings.VoltageBases())
    for number, bus in enumerate(dss.Circuit.AllBusNames()):
        dss.Circuit.SetActiveBusi(number)
        if dss.Bus.Coorddefined():
            coordinates[bus] = dss.Bus.X(), dss.Bus.Y()
        base_kv = float(f"{dss.Bus.kVBase() * math.sqrt(3):.6g}")
        if base_kv and not (listed_kv == _DEFAULT_BASES_KV and base_kv in listed_kv):
            bases_kv[bus] = base_kv
    return Circuit(
        name=dss.Circuit.Name(),
        frequency_hz=dss.Solution.Frequency(),
        elements=[_read_element(dss, name) for name in dss.Circuit.AllElementNames()],
        voltages_v={node: abs(phasor) for node, phasor in phasors_v.items()},
        phasors_v=phasors_v,
        coordinates=coordinates,
        controls_act=int(dss.Solution.ControlMode()) != _CONTROLS_OFF,
        missing_files=missing_files,
        bases_kv=bases_kv,
        tripped=tripped,
    )


def _read_element(dss: Any, full_name: str) -> Element:
    kind, name = full_name.lower().split(".", 1)
    dss.Circuit.SetActiveElement(full_name)
    active, nothing = dss.CktElement, np.empty((0, 0))
    if not active.Enabled() or kind not in _DELIVERY_KINDS | CONVERSION_KINDS:
        settings = _READERS[kind](dss, name) if active.Enabled() and kind in _READERS else {}
        return Element(kind, name, active.Enabled(), False, 0, [], nothing, nothing, nothing, settings)

    shape, phase_count = (active.NumTerminals(), active.NumConductors()), active.NumPhases()
    buses = [bus.split(".")[0].lower() for bus in active.BusNames()]
    nodes = np.reshape(active.NodeOrder(), shape)
    open_terminals = [terminal + 1 for terminal in range(shape[0]) if active.IsOpen(terminal + 1, 0)]
    are_open = np.array([any(active.IsOpen(terminal, k + 1) for terminal in open_terminals) for k in range(shape[1])])
    is_open = bool(open_terminals)
    if kind == "line" and is_open and not are_open[:phase_count].all():
        # OpenDSS has taken an open conductor out of the admittance, as if it were grounded at both ends.
        nodes[:, are_open], is_open = 0, False
    kva, volts = (np.array(values).view(complex).reshape(shape) for values in (active.Powers(), active.Voltages()))
    admittance = np.array(active.YPrim()).view(complex).reshape(nodes.size, nodes.size)
    settings = _READERS[kind](dss, name) if kind in _READERS else {}
    return Element(kind, name, True, is_open, phase_count, buses, nodes, kva, admittance, settings, volts)


def _line(dss: Any, name: str) -> Settings:
    line = dss.Lines
    line.Name(name)
    length, unit, code = line.Length(), int(line.Units()), line.LineCode()
    is_built, is_switch = bool(line.Geometry() or line.Spacing()), line.IsSwitch()
    facts = {"code": code or line.Geometry(), "is_switch": is_switch}
    if not unit and code and not is_switch:
        dss.LineCodes.Name(code)
        unit = int(dss.LineCodes.Units())
    # Where the impedance follows from the conductors' places, a bare length is in metres.
    km_per_unit = KM_PER_UNIT["m"] if is_built and not unit else list(KM_PER_UNIT.values())[unit]
    return facts | {
        "km": length * km_per_unit,
        "is_unitless": length > _JUMPER_LENGTH and not (unit or is_built or is_switch),
    }


def _load(dss: Any, name: str) -> Settings:
    load = dss.Loads
    load.Name(name)
    kva = complex(load.kW(), load.kvar()) * (dss.Solution.LoadMult() if int(load.Status()) == 0 else 1)
    limits = {"min_pu": load.Vminpu(), "max_pu": load.Vmaxpu()}
    return {"kva": kva, "kv": load.kV(), "model": int(load.Model()), "delta": load.IsDelta(), **limits}


def _capacitor(dss: Any, name: str) -> Settings:
    bank = dss.Capacitors
    bank.Name(name)
    return {"kvar": bank.kvar(), "kv": bank.kV(), "delta": bank.IsDelta()}


def _transformer(dss: Any, name: str) -> Settings:
    facts = numbers(dss, "xhl", "%imag", "%noloadloss")
    facts |= {"leads": text(dss, "leadlag") in ("lead", "euro"), "x": list(map(float, array(dss, "xscarray")))}
    bank, facts["windings"] = dss.Transformers, []
    bank.Name(name)
    for number in range(1, bank.NumWindings() + 1):
        bank.Wdg(number)
        winding = {"kv": bank.kV(), "kva": bank.kVA(), "tap": bank.Tap(), "r": bank.R(), "delta": bank.IsDelta()}
        winding |= {"min_tap": bank.MinTap(), "max_tap": bank.MaxTap(), "tap_count": bank.NumTaps()}
        facts["windings"].append(winding | {"neutral_ohm": complex(bank.Rneut(), bank.Xneut())})
    return facts


def _autotransformer(dss: Any, _: str) -> Settings:
    """Seen from its terminals, it is a transformer between two earthed stars."""
    columns = [map(float, array(dss, key)) for key in ("kvs", "kvas", "taps", "%rs")]
    windings = [dict(zip(("kv", "kva", "tap", "r"), row, strict=True)) for row in zip(*columns, strict=True)]
    for winding, connection in zip(windings, array(dss, "conns"), strict=True):
        winding |= {"delta": connection == "delta", "neutral_ohm": -1 + 0j}
    x_pct = list(map(float, array(dss, "xscarray")))
    return numbers(dss, "%imag", "%noloadloss") | {"windings": windings, "x": x_pct, "xhl": x_pct[0], "leads": False}


def _tap_control(dss: Any, _: str) -> Settings:
    facts = numbers(dss, "winding", "tapwinding", "vreg", "band", "ptratio", "ctprim", "r", "x", "maxtapchange")
    return facts | {key: text(dss, key) for key in ("transformer", "bus", "ptphase")}


#: What OpenDSS knows of each kind beyond its terminals. The element must be OpenDSS's active one.
_READERS: dict[str, Callable[[Any, str], Settings]] = {
    "vsource": lambda dss, _: numbers(dss, "basekv", "pu", "angle"),
    "line": _line,
    "load": _load,
    "capacitor": _capacitor,
    "transformer": _transformer,
    "autotrans": _autotransformer,
    "regcontrol": _tap_control,
    "generator": properties.generator,
    "pvsystem": properties.pv_system,
    "storage": properties.storage,
    "invcontrol": properties.inverter_control,
    "expcontrol": properties.slope_control,
    **dict.fromkeys(("fuse", "swtcontrol"), properties.switching_device),
    **dict.fromkeys(("recloser", "relay"), properties.reclosing_device),
}
