"""Make the circuit's voltage bases the feeder's nominal voltages.

A feeder takes those from its source and its windings. So a rating that differs from the base is written as the base,
with a tap that makes up the difference. No volt or ohm changes.
"""

import math
from collections.abc import Callable
from itertools import combinations

from ...feeder.graph import Graph, rated_kv_at
from ...feeder.wiring import Coils
from ..engine.circuit import Circuit
from .branches import Entry
from .delivery import DeliveryElements

#: A rating within this share of its base is the base, rounded: 7.2 kV to ground is 12.47 kV.
_ROUNDING = 0.002
#: OpenDSS gives a bus the nearest base that the script lists. Farther than this, its own is not on the list.
_NEAR, _FARTHEST = 0.1, 0.25


def adopt_bases(
    circuit: Circuit, graph: Graph, source: Entry, delivery: DeliveryElements, note: Callable[[str, str], None]
) -> bool:
    """Change the entries of the source and the transformers. Return whether any changed."""
    kv, bases_kv = graph.bus_kv(source["bus"], source["kv"]), {}
    for label, buses in _zones(graph, source["bus"], circuit.elements[0].label):
        bus = next((bus for bus in buses if bus in circuit.bases_kv), None)
        if bus is None or not _ROUNDING < abs(kv[bus] / circuit.bases_kv[bus] - 1) < _FARTHEST:
            continue
        rated_kv, base_kv, solved_kv = kv[bus], circuit.bases_kv[bus], _line_voltages_kv(circuit, bus)
        if any(all(abs(each / base_kv - 1) <= _NEAR for each in own) for own in ([rated_kv], solved_kv) if own):
            bases_kv |= dict.fromkeys(buses, base_kv)
            note(label, f"its {rated_kv:.4g} kV is taken as a setting on the circuit's base of {base_kv:.4g} kV")
        elif solved_kv:
            note(label, f"its {rated_kv:.4g} kV stays nominal, as the base of {base_kv:.4g} kV is far from it")

    def ratio_at(bus: str, rated_kv: float) -> float:
        """Only a rating that gave its bus the nominal voltage is changed."""
        return bases_kv[bus] / kv[bus] if bus in bases_kv and math.isclose(rated_kv, kv[bus]) else 1.0

    _rescale(source, "kv", "voltage_pu", ratio_at(source["bus"], source["kv"]))
    for entry in list(delivery.lists["transformers"]):
        ratios = {side: ratio_at(entry[f"{side}_bus"], entry[f"{side}_kv"]) for side in ("from", "to")}
        from_kv, to_kv = entry["from_kv"], entry["to_kv"]
        # A plain transformer's phase shift follows from which side is the higher.
        if (from_kv >= to_kv) != (round(from_kv * ratios["from"], 6) >= round(to_kv * ratios["to"], 6)):
            delivery.rewire(entry)
            continue
        for side, ratio in ratios.items():
            _rescale(entry, f"{side}_kv", f"{side}_tap_pu", ratio)
    for winding in (winding for entry in delivery.lists["wound_transformers"] for winding in entry["windings"]):
        rated_kv = Coils.model_validate(winding).bus_kv if winding["bus"] in bases_kv else 0.0
        _rescale(winding, "kv", "tap_pu", ratio_at(winding["bus"], rated_kv))
    return bool(bases_kv)


def _rescale(entry: Entry, kv_key: str, setting_key: str, ratio: float) -> None:
    if ratio != 1:
        entry[kv_key] = float(f"{entry[kv_key] * ratio:.12g}")
        entry[setting_key] /= ratio


def _zones(graph: Graph, source_bus: str, source_label: str) -> list[tuple[str, list[str]]]:
    """Return the buses between transformers, each group with the label of what supplies it."""
    zones = {source_bus: (source_label, [source_bus])}
    for far, (element, near) in graph.reach(source_bus, ()).items():
        zones[far] = (element.name, []) if rated_kv_at(element, far) else zones[near]
        zones[far][1].append(far)
    return [zone for bus, zone in zones.items() if zone[1][0] == bus]


def _line_voltages_kv(circuit: Circuit, bus: str) -> list[float]:
    """Return the solved voltages between phases, or none unless the bus has all three."""
    phasors_v = [circuit.phasors_v[bus, node] for node in (1, 2, 3) if (bus, node) in circuit.phasors_v]
    return [abs(one - other) / 1e3 for one, other in combinations(phasors_v, 2)] if len(phasors_v) == 3 else []
