"""A solved OpenDSS circuit as plain data. Only this module talks to OpenDSS."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...records.errors import InputError

#: OpenDSS's codes for units of length; 0 is none.
_KM_PER_UNIT = (1.0, 1.609344, 0.3048, 1.0, 1e-3, 3.048e-4, 2.54e-5, 1e-5, 1e-6)


@dataclass(frozen=True)
class Element:
    """`nodes` and `kva` have shape (n_terminals, n_conductors). Node 0 is ground, and 1 to 3 the phases."""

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


def solve_circuit(master: Path) -> Circuit:
    try:
        import opendssdirect
    except ImportError:
        raise InputError("Reading OpenDSS files needs an extra package: pip install OpenDSSDirect.py") from None
    if not master.is_file():
        raise InputError(f"{master}: no such file. Name the circuit's master .dss file.")
    path = str(master.resolve())
    quote = next((pair for pair in ('""', "''", "[]") if not set(pair) & set(path)), None)
    if quote is None:
        raise InputError(f"{master}: OpenDSS cannot quote this path. Remove its quotation marks.")
    dss: Any = opendssdirect.dss.NewContext()
    # A script's Show, Plot and shell commands must not start other programs.
    for allow in (dss.Basic.AllowEditor, dss.Basic.AllowForms, dss.Basic.AllowDOScmd, dss.Basic.AllowChangeDir):
        allow(False)
    try:
        dss.Text.Command(f"redirect {quote[0]}{path}{quote[1]}")
        dss.Text.Command("set mode=snapshot maxiterations=200 maxcontroliter=200 tolerance=1e-7")
        dss.Solution.Solve()
        if not dss.Solution.Converged():
            raise InputError(f"{master}: OpenDSS's power flow does not converge. Mend the circuit first.")
        nodes = [name.rsplit(".", 1) for name in dss.Circuit.AllNodeNames()]
        voltages_v = {(bus, int(node)): v for (bus, node), v in zip(nodes, dss.Circuit.AllBusVMag(), strict=True)}
        elements = [_read_element(dss, name) for name in dss.Circuit.AllElementNames()]
        return Circuit(dss.Circuit.Name(), dss.Solution.Frequency(), elements, voltages_v)
    except (opendssdirect.DSSException, UnicodeDecodeError) as error:
        raise InputError(f"{master}: OpenDSS refuses it: {' '.join(str(error).split())}") from None


def _read_element(dss: Any, full_name: str) -> Element:
    kind, name = full_name.lower().split(".", 1)
    dss.Circuit.SetActiveElement(full_name)
    active = dss.CktElement
    enabled, shape = active.Enabled(), (active.NumTerminals(), active.NumConductors())
    buses, phase_count = [bus.split(".")[0].lower() for bus in active.BusNames()], active.NumPhases()
    if not enabled or kind not in _ELECTRICAL:
        watched = dss.Properties.Value("switchedobj").lower() if kind in ("recloser", "relay") else ""
        return Element(
            kind, name, enabled, False, 0, [], np.empty((0, 0)), np.empty((0, 0)), np.empty(0), {"switches": watched}
        )
    is_open = any(active.IsOpen(terminal + 1, 0) for terminal in range(shape[0]))
    nodes, kva = np.reshape(active.NodeOrder(), shape), np.array(active.Powers()).view(complex).reshape(shape)
    admittance = np.array(active.YPrim()).view(complex).reshape(nodes.size, nodes.size)
    return Element(kind, name, True, is_open, phase_count, buses, nodes, kva, admittance, _settings(dss, kind, name))


_ELECTRICAL = {
    *("vsource", "isource", "line", "transformer", "autotrans", "capacitor", "reactor", "fault", "load"),
    *("generator", "pvsystem", "storage", "indmach012", "vccs", "upfc", "vsconverter", "gicline", "gictransformer"),
}


def _settings(dss: Any, kind: str, name: str) -> dict[str, Any]:
    def numbers(*names: str) -> dict[str, float]:
        return {key: float(dss.Properties.Value(key) or 0) for key in names}

    if kind == "vsource":
        return numbers("basekv", "pu")
    if kind in ("generator", "pvsystem", "storage"):
        return numbers("kva")
    if kind == "line":
        dss.Lines.Name(name)
        km = dss.Lines.Length() * _KM_PER_UNIT[int(dss.Lines.Units())]
        return {"km": km, "code": dss.Lines.LineCode(), "is_switch": dss.Lines.IsSwitch()}
    if kind == "load":
        load = dss.Loads
        load.Name(name)
        kva = complex(load.kW(), load.kvar()) * (dss.Solution.LoadMult() if int(load.Status()) == 0 else 1)
        limits = {"min_pu": load.Vminpu(), "max_pu": load.Vmaxpu()}
        return {"kva": kva, "kv": load.kV(), "model": int(load.Model()), "delta": load.IsDelta(), **limits}
    if kind == "transformer":
        facts: dict[str, Any] = numbers("xhl", "%imag", "%noloadloss")
        facts["leads"] = dss.Properties.Value("leadlag").lower() in ("lead", "euro")
        bank, facts["windings"] = dss.Transformers, []
        bank.Name(name)
        for number in range(1, bank.NumWindings() + 1):
            bank.Wdg(number)
            facts["windings"].append(
                {"kv": bank.kV(), "kva": bank.kVA(), "tap": bank.Tap(), "r": bank.R(), "delta": bank.IsDelta()}
            )
        return facts
    return {}
