"""Breakers: at switches, at the lines that the user names, and at whatever a protective device switches."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from ...feeder.elements import PHASES
from ..engine.circuit import Circuit, Element
from .branches import Entry, Note, is_phase, letters
from .unkept import note_unkept
from .wiring import jumper_entry, terminal

#: The kind of the elements that are added here, and the prefix of OpenDSS's labels for lines.
BREAKER, LINE = "breaker", "line."
TRIPS = "it trips in OpenDSS's own power flow, and leaves open what it switches"


class Switching:
    """`circuit` has a breaker between each switched terminal and its bus. `beside` has the bus of each new one."""

    def __init__(self, circuit: Circuit, lines: Sequence[str]) -> None:
        self._elements = {element.label: element for element in circuit.elements}
        self._users = Counter(node for element in circuit.elements for node in _numbered_nodes(element))
        self._breakers: dict[tuple[str, int], Element] = {}
        self.beside: dict[str, str] = {}
        devices = [element for element in circuit.elements if "switches" in element.settings]
        for label in [element.label for element in circuit.elements if element.settings.get("is_switch")]:
            self._insert(label, 0, label)
        for device in devices:
            if not self._is_lateral_fuse(device):
                self._insert(*self._place_of(device), device.label)
        for label in lines:
            self._insert(label, 0, label)
        elements = [*self._elements.values(), *self._breakers.values()]
        self.circuit = replace(circuit, elements=elements)

    def why_no_breaker(self, device: Element, taken: Collection[str]) -> str | None:
        """`taken` has the labels of the elements that the feeder keeps."""
        if device.label in self.circuit.tripped:
            return TRIPS
        if self._is_lateral_fuse(device):
            return "it is a fuse on one or two phases, which cannot island a three-phase plant"
        label, end = self._place_of(device)
        kept = self._breakers.get((label, end)) or self._elements.get(label)
        return None if kept and kept.label in taken else "what it switches is disabled, open or not supplied"

    def _is_lateral_fuse(self, device: Element) -> bool:
        """A feeder has hundreds."""
        switched = self._elements.get(device.settings["switches"])
        return device.kind == "fuse" and switched is not None and 0 < switched.phase_count < len(PHASES)

    def _place_of(self, device: Element) -> tuple[str, int]:
        """A switch needs one breaker only, and a shunt or a source has only its first terminal on a bus."""
        label = device.settings["switches"]
        switched = self._elements.get(label)
        if switched is None or switched.settings.get("is_switch") or not switched.buses:
            return label, 0
        own_buses = [self.beside.get(bus, bus) for bus in switched.buses]
        return label, own_buses.index(own_buses[min(device.settings["terminal"], len(own_buses)) - 1])

    def _insert(self, label: str, end: int, device: str) -> None:
        element = self._elements.get(label)
        if element is None or not element.buses or element.is_open or (label, end) in self._breakers:
            return
        bus = element.buses[end]
        own = dict.fromkeys(node for at, node in _numbered_nodes(element) if at == bus)
        # A star point that nothing else touches moves with its element.
        nodes = np.array([node for node in own if node <= len(PHASES) or self._users[bus, node] > 1])
        if not is_phase(nodes).any():
            return
        name = self._name(element, end, device)
        past = f"{bus} past {name}"
        self.beside[past] = bus
        self._elements[label] = replace(element, buses=[past if each == bus else each for each in element.buses])
        buses, ends, nothing = [past, bus] if end else [bus, past], np.array([nodes, nodes]), np.empty((0, 0))
        phase_count = int(is_phase(nodes).sum())
        self._breakers[label, end] = Element(BREAKER, name, True, False, phase_count, buses, ends, nothing, nothing, {})

    def _name(self, element: Element, end: int, device: str) -> str:
        """A line's first breaker has the line's name, and any other that of its device."""
        if element.kind != "line":
            return device
        if (element.label, 1 - end) not in self._breakers:
            return element.name
        return f"{element.name} start" if device == element.label else device


def _numbered_nodes(element: Element) -> list[tuple[str, int]]:
    pairs = zip(element.buses, element.nodes.tolist(), strict=True)
    return list(dict.fromkeys((bus, node) for bus, nodes in pairs for node in nodes if node))


def breaker_entries(breaker: Element) -> tuple[list[Entry], list[Entry]]:
    """Return the breaker in the phases, and the jumper of the neutrals, which it does not open."""
    nodes, (from_bus, to_bus) = breaker.nodes[0], breaker.buses
    entry = {"name": breaker.name, "from_bus": from_bus, "to_bus": to_bus, "phases": letters(nodes[is_phase(nodes)])}
    neutrals = [(terminal(node), terminal(node)) for node in nodes[~is_phase(nodes)].tolist()]
    jumpers = [jumper_entry(f"{breaker.name} neutral", from_bus, to_bus, neutrals)] if neutrals else []
    return [entry] if entry["phases"] else [], jumpers


def note_device(device: Element, note: Note) -> None:
    note(device, "it becomes a breaker, without its trip settings")
    if reclose_s := device.settings.get("reclose_s"):
        note(device, f"it recloses after {reclose_s:g} s, which the feeder does not keep: an island must end sooner")
    note_unkept(device, note, kept=("shots", "recloseintervals"))
