"""OpenDSS's loads, capacitors and generators as ours. `kv` is the bus's nominal line-to-line voltage."""

import math
from itertools import combinations

import numpy as np

from ..generator import typical_generator
from ..loads import VOLTAGE_EXPONENTS
from .branches import Entry, Note, is_phase, letters
from .circuit import Element

_EXACT_MODELS = {1: "power", 2: "impedance", 5: "current"}
_NEGLIGIBLE_KVA = 1e-4


def _leg_entry(element: Element, nodes: list[int], kva: complex) -> Entry:
    connection = "delta" if len(nodes) == 2 else "wye"
    return {
        "bus": element.buses[0],
        "connection": connection,
        "phases": letters(nodes),
        "kw": kva.real,
        "kvar": kva.imag,
    }


def _merged(legs: list[Entry], name: str) -> list[Entry]:
    """Return equal legs as one named element, and others as they are."""
    first, phases = legs[0], "".join(sorted({phase for leg in legs for phase in leg["phases"]}))
    alike = all(
        leg["connection"] == first["connection"] and np.allclose([leg["kw"], leg["kvar"]], [first["kw"], first["kvar"]])
        for leg in legs
    )
    if not alike or (first["connection"] == "delta" and len(legs) == 2):
        return legs
    return [first | {"name": name, "phases": phases, "kw": first["kw"] * len(legs), "kvar": first["kvar"] * len(legs)}]


def load_entries(element: Element, kv: float, solved_pu: float, note: Note) -> list[Entry] | None:
    settings, nodes, count = element.settings, element.nodes[0].tolist(), element.phase_count
    ends = [(nodes[k], nodes[(k + 1) % len(nodes) if settings["delta"] else -1]) for k in range(count)]
    legs = [[node for node in pair if 1 <= node <= 3] for pair in ends]
    if not all(legs) or settings["kva"].real < 0:
        return None
    if max(nodes) > 3:
        note(element, "its neutral is taken as grounded")
    rated_kv = settings["kv"] / (math.sqrt(3) if count > 1 and not settings["delta"] else 1)
    model = _EXACT_MODELS.get(settings["model"])
    if model is None:
        note(element, f"model {settings['model']} becomes a constant current that draws the same power")
    entries = []
    for leg in legs:
        rated_pu = rated_kv / (kv if len(leg) == 2 else kv / math.sqrt(3))
        if model is None:
            entry = _leg_entry(element, leg, complex(element.kva.sum()) / count / solved_pu) | {"model": "current"}
        else:
            entry = _leg_entry(element, leg, settings["kva"] / count / rated_pu ** VOLTAGE_EXPONENTS[model]) | {
                "model": model
            }
            if model != "impedance":
                entry |= {"min_pu": max(settings["min_pu"] * rated_pu, 0.01), "max_pu": settings["max_pu"] * rated_pu}
        entries.append(entry)
    return _merged(entries, element.label)


def admittance_entries(element: Element, kv: float) -> list[Entry]:
    """Return a shunt capacitor or reactor as legs, whatever its connection."""
    nodes = element.nodes.ravel()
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
    # Between two phases, each conductor's share depends on the reference; only the sum is real.
    legs = [(conductors, kva.sum())] if element.phase_count == 1 else [([k], kva[k]) for k in conductors]
    if not len(conductors) or any(power.real < -_NEGLIGIBLE_KVA for _, power in legs):
        return None
    return [
        _leg_entry(element, nodes[leg].tolist(), complex(max(power.real, 0), power.imag))
        | {"bus": element.buses[terminal], "model": "power"}
        for leg, power in legs
    ]


def generator_entry(element: Element, note: Note) -> Entry | None:
    if element.phase_count != 3:
        return None
    power_mva, is_machine = -complex(element.kva.sum()) / 1e3, element.kind == "generator"
    kind = "synchronous machine" if is_machine else "inverter"
    note(element, f"it becomes a typical {kind} at its solved power; put in the nameplate's values")
    mva = max(element.settings["kva"] / 1e3, abs(power_mva), 1e-3)
    return typical_generator(element.label, element.buses[0], mva, power_mva, is_machine).model_dump()
