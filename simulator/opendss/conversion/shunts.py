"""OpenDSS's loads and capacitors as ours. `kv` is the bus's nominal line-to-line voltage."""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np

from ...devices.loads import VOLTAGE_EXPONENTS, drawn_over_nominal
from ..engine.circuit import Element
from .branches import Entry, Note, is_phase, letters
from .wiring import NeutralViews, coil_kv, coils_of

_EXACT_MODELS = {1: "power", 2: "impedance", 5: "current"}
_NEGLIGIBLE_KVA = 1e-4
_SAME_POWER_SHARE, _DEAD_SHARE = 1e-4, 1e-3


def _leg_entry(element: Element, nodes: list[int], kva: complex) -> Entry:
    place = {"bus": element.buses[0], "connection": "delta" if len(nodes) == 2 else "wye", "phases": letters(nodes)}
    return place | {"kw": kva.real, "kvar": kva.imag}


def _merged(legs: list[Entry], name: str) -> list[Entry]:
    """Return equal legs as one named element, and others as they are."""
    first, phases = legs[0], "".join(sorted({phase for leg in legs for phase in leg["phases"]}))
    alike = all(
        (leg["bus"], leg["connection"]) == (first["bus"], first["connection"])
        and np.allclose([leg["kw"], leg["kvar"]], [first["kw"], first["kvar"]])
        for leg in legs
    )
    if not alike or len(phases) < len(legs) or (first["connection"] == "delta" and len(legs) == 2):
        return legs
    return [first | {"name": name, "phases": phases, "kw": first["kw"] * len(legs), "kvar": first["kvar"] * len(legs)}]


def _leg_ends(element: Element) -> list[tuple[int, int]]:
    """Return the two conductors of each leg of a load or a generator."""
    size = element.nodes.shape[1]
    return [(k, (k + 1) % size if element.settings.get("delta") else size - 1) for k in range(element.phase_count)]


def legs_of(element: Element) -> list[list[int]]:
    """Return each leg's phases: one to ground, or two."""
    nodes = element.nodes[0].tolist()
    return [list(dict.fromkeys(nodes[k] for k in ends if 1 <= nodes[k] <= 3)) for ends in _leg_ends(element)]


def leg_kv(leg: list[int], kv: float) -> float:
    return kv if len(leg) == 2 else kv / math.sqrt(3)


def leg_voltages_pu(element: Element, kv: float) -> list[float]:
    volts = [abs(element.volts[0, near] - element.volts[0, far]) for near, far in _leg_ends(element)]
    return [leg_v / 1e3 / leg_kv(leg, kv) for leg_v, leg in zip(volts, legs_of(element), strict=True)]


def load_entries(element: Element, kv: float, solved_pu: float | list[float], note: Note) -> list[Entry] | None:
    """`solved_pu` is the voltage across each leg, or across all."""
    settings, legs = element.settings, legs_of(element)
    if not all(legs) or settings["kva"].real < 0:
        return None
    if element.nodes.max() > 3:
        note(element, "its neutral is taken as grounded")
    if settings["model"] not in _EXACT_MODELS:
        note(element, f"model {settings['model']} becomes a constant current that draws the same power")
    model = _EXACT_MODELS.get(settings["model"], "current")
    rated_kv = settings["kv"] / (math.sqrt(3) if len(legs) > 1 and not settings["delta"] else 1)
    entries, drawn_share = [], 0.0
    for leg, voltage_pu in zip(legs, np.broadcast_to(solved_pu, len(legs)).tolist(), strict=True):
        rated_pu = rated_kv / leg_kv(leg, kv)
        limits = {"min_pu": max(settings["min_pu"] * rated_pu, 0.01), "max_pu": settings["max_pu"] * rated_pu}
        share = 1 / len(legs) / rated_pu ** VOLTAGE_EXPONENTS[model]
        drawn_share += share * drawn_over_nominal(voltage_pu, model, *limits.values())
        entries.append((leg, share, {"model": model} | (limits if model != "impedance" else {})))
    # Growth, shapes and the other models show only in what OpenDSS's load draws.
    kva, solved_kva = settings["kva"], complex(element.kva.sum())
    if drawn_share > _DEAD_SHARE and abs(solved_kva - kva * drawn_share) > _SAME_POWER_SHARE * abs(kva):
        kva = complex(max(solved_kva.real, 0), solved_kva.imag) / drawn_share
    return _merged([_leg_entry(element, leg, kva * share) | keys for leg, share, keys in entries], element.label)


def open_bank_entries(element: Element, kv: float) -> list[Entry]:
    """Return a capacitor that is switched off, at its rating."""
    settings, nodes = element.settings, element.nodes[0].tolist()
    if not is_phase(element.nodes[0]).any() or not settings["kvar"]:
        return []
    phases = [node for node in nodes if 1 <= node <= 3]
    is_delta = len(phases) > 1 and (settings["delta"] or element.nodes[-1].any())
    nominal_kv = kv if element.phase_count > 1 or is_delta else kv / math.sqrt(3)
    entry = _leg_entry(element, phases, -1j * settings["kvar"] * (nominal_kv / settings["kv"]) ** 2)
    return [entry | {"name": element.label, "connection": "delta" if is_delta else "wye", "closed": False}]


def magnetising_entries(bank: Element, kv: float, views: NeutralViews) -> list[Entry]:
    settings, winding, coils = bank.settings, bank.settings["windings"][1], coils_of(bank)[1]
    kva = complex(settings["%noloadloss"], settings["%imag"]) / 100 * settings["windings"][0]["kva"] / len(coils)
    entries = []
    for coil in coils:
        core = views.onto_phases(replace(bank, buses=bank.buses[1:2], nodes=np.array([coil]), settings={}))
        leg = [node for node in core.nodes[0].tolist() if node]
        voltage_pu = leg_kv(leg, kv) / coil_kv(bank, winding) / winding["tap"]
        entries.append(_leg_entry(core, leg, kva * voltage_pu**2))
    return _merged(entries, f"{bank.label} magnetising")


def admittance_entries(element: Element, kv: float) -> list[Entry]:
    """Return a shunt capacitor or reactor as legs, whatever its connection."""
    nodes = element.nodes.copy()
    if element.buses[-1] != element.buses[0]:
        # A star point on a bus of its own is no phase, whatever its number.
        nodes[-1] += (nodes.max() + 3) * (nodes[-1] > 0)
    nodes = nodes.ravel()
    phases, floating = sorted(set(nodes[is_phase(nodes)].tolist())), sorted(set(nodes[nodes > 3].tolist()))
    gather = (nodes[:, None] == np.array(phases + floating)).astype(float)
    y, n = gather.T @ element.admittance @ gather, len(phases)
    y = y[:n, :n] - y[:n, n:] @ np.linalg.pinv(y[n:, n:]) @ y[n:, :n]
    legs = [([node], y[k].sum() / 3) for k, node in enumerate(phases)]
    legs += [([phases[j], phases[k]], -y[j, k]) for j, k in combinations(range(n), 2)]
    powers = [(leg, complex(siemens).conjugate() * kv**2 * 1e3) for leg, siemens in legs]
    floor_kva = max(_NEGLIGIBLE_KVA, 1e-5 * max((abs(kva) for _, kva in powers), default=0))
    entries = [
        _leg_entry(element, leg, complex(max(kva.real, 0), kva.imag)) for leg, kva in powers if abs(kva) > floor_kva
    ]
    return _merged(entries, element.label) if entries else []


def equivalent_loads(element: Element, terminal: int) -> list[Entry] | None:
    """Return constant powers that draw what `element` does at one terminal, or None if it gives power."""
    nodes, kva = element.nodes[terminal], element.kva[terminal]
    conductors = np.flatnonzero(is_phase(nodes))
    # Between phases, each conductor's share depends on the reference; only the sum is real.
    legs = [(conductors, kva.sum())] if element.phase_count == 1 else [([k], kva[k]) for k in conductors]
    if len(conductors) == len(nodes) == 3 and len(element.buses) == 1:
        legs = [(list(ends), kva.sum() / 3) for ends in combinations(conductors, 2)]
    if not len(conductors) or any(power.real < -_NEGLIGIBLE_KVA for _, power in legs):
        return None
    return [
        _leg_entry(element, nodes[leg].tolist(), complex(max(power.real, 0), power.imag))
        | {"bus": element.buses[terminal], "model": "power"}
        for leg, power in legs
    ]


def injection_entries(element: Element, kv: float) -> list[Entry]:
    """Return the unit as the admittances that carry OpenDSS's currents. A machine's own would differ in unbalance."""
    legs, voltages_pu = legs_of(element), leg_voltages_pu(element, kv)
    is_wye = len(legs) > 1 and all(len(leg) == 1 for leg in legs)
    powers_kva = element.kva[0].tolist() if is_wye else [complex(element.kva.sum()) / len(legs)] * len(legs)
    solved = zip(legs, powers_kva, voltages_pu, strict=False)
    return [_leg_entry(element, leg, kva / voltage_pu**2) for leg, kva, voltage_pu in solved if voltage_pu]
