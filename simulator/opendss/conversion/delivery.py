"""What OpenDSS calls power delivery elements, as far as they lie in series: lines, switches and transformers."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...feeder.elements import PHASES
from ...feeder.feeder import is_off_rating
from ...feeder.graph import reached_nodes
from ...feeder.wiring import Node
from ..engine.circuit import KM_PER_UNIT, Circuit, Element
from .branches import Entry, Note, is_phase, line_entry, transformer_entry
from .breakers import BREAKER, breaker_entries
from .regulators import can_follow, changer_entry, regulator_entry
from .wiring import coils_of, earthing_entries, jumper_entry, terminal, wires_entry, wound_entry

TRANSFORMERS = ("transformer", "autotrans")
UNITLESS = "its length has no unit, and is taken as km"


def nodes_of(element: Element) -> set[Node]:
    pairs = zip(element.buses, element.nodes.tolist(), strict=True)
    return {(bus, terminal(node)) for bus, nodes in pairs for node in nodes if node}


def as_transformer(element: Element) -> Element:
    """An autotransformer has two conductors for each coil. Its series winding ends on the common one's neutral."""
    if element.kind != "autotrans":
        return element
    count = element.phase_count
    neutrals = np.full(len(element.nodes), element.nodes[1, count])
    return replace(element, nodes=np.column_stack([element.nodes[:, :count], neutrals]))


class DeliveryElements:
    """`lists` has the entries of a feeder file, by key, of all that the source reaches."""

    def __init__(self, circuit: Circuit, note: Note, length_unit: str | None) -> None:
        self._note, self._length_unit = note, length_unit
        self.lists: defaultdict[str, list[Entry]] = defaultdict(list)
        self.line_types: dict[str, Entry] = {}
        self.taken: set[str] = set()
        self._plain: dict[str, Element] = {}
        self._users = Counter(node for element in circuit.elements for node in nodes_of(element))
        controls = [e for e in circuit.elements if e.kind == "regcontrol" and e.enabled and circuit.controls_act]
        self._controls = {f"transformer.{control.settings['transformer']}": control for control in controls}

        elements = [as_transformer(element) for element in circuit.elements if self._carries(element)]
        starts = [(circuit.elements[0].buses[0], phase) for phase in PHASES]
        self.live = _live_nodes(starts, [element for element in elements if not element.is_open])
        for element in elements:
            nodes = nodes_of(element)
            if element.is_open and element.kind == "line" and nodes <= self.live:
                self._add_open_line(element)
            elif not element.is_open and nodes & self.live:
                if element.kind in TRANSFORMERS:
                    self._add_transformer(element)
                else:
                    add = self._add_breaker if element.kind == BREAKER else self._add_line
                    add(self._without_dead_phases(element))
                self.taken.add(element.label)

    def rewire_off_rating(self, kv: dict[str, float]) -> None:
        """A plain transformer's ratings must be near its buses' voltages, and a wound one's need not."""
        for entry in list(self.lists["transformers"]):
            if any(is_off_rating(entry[f"{side}_kv"], kv[entry[f"{side}_bus"]]) for side in ("from", "to")):
                self.rewire(entry)

    def rewire(self, plain: Entry) -> None:
        """Describe a plain transformer coil by coil."""
        self.lists["transformers"].remove(plain)
        self.lists["wound_transformers"].append(wound_entry(self._plain[plain["name"]]))

    def has_own_star(self, element: Element) -> bool:
        """Whether a shunt's nodes beyond its phases are its own, like a floating star point."""
        far = {(element.buses[-1], terminal(node)) for node in element.nodes[-1].tolist() if node}
        phases = {(element.buses[0], phase) for phase in PHASES}
        return bool(is_phase(element.nodes[0]).all()) and all(self._users[node] == 1 for node in far - phases)

    def _carries(self, element: Element) -> bool:
        if element.kind in ("reactor", "capacitor") and len(element.buses) == 2:
            return not self.has_own_star(element) and (element.kind == "reactor" or len(set(element.buses)) > 1)
        return element.enabled and element.kind in ("line", BREAKER, *TRANSFORMERS)

    def _without_dead_phases(self, element: Element) -> Element:
        """A three-phase switch or line on a one-phase lateral has two conductors that nothing supplies."""
        is_supplied = np.array([(element.buses[0], terminal(node)) in self.live for node in element.nodes[0].tolist()])
        kept = np.flatnonzero(is_supplied | ~is_phase(element.nodes).all(axis=0))
        if len(kept) == len(is_supplied):
            return element
        if element.kind == BREAKER:
            return replace(element, nodes=element.nodes[:, kept])
        self._note(element, "its conductors that the source does not reach are left out")
        count, own = len(is_supplied), np.ix_(kept, kept)
        series_s = -element.admittance[:count, count:]
        shunt_s = (element.admittance[:count, :count] - series_s)[own]
        # They carry no current, so their rows leave the impedance, and not the admittance.
        series_s = np.linalg.inv(np.linalg.inv(series_s)[own])
        admittance = np.block([[series_s + shunt_s, -series_s], [-series_s, series_s + shunt_s]])
        return replace(element, nodes=element.nodes[:, kept], admittance=admittance)

    def _add_breaker(self, element: Element) -> None:
        breakers, jumpers = breaker_entries(element)
        self.lists["breakers"] += breakers
        self.lists["wires"] += jumpers

    def _add_open_line(self, element: Element) -> None:
        if _is_plain_line(element) and (converted := line_entry(element, self._note)):
            self.lists["breakers"].append(converted[0] | {"closed": False})
            self.taken.add(element.label)

    def _add_line(self, element: Element) -> None:
        if element.settings.get("is_unitless") and self._length_unit:
            km = element.settings["km"] * KM_PER_UNIT[self._length_unit]
            element = replace(element, settings=element.settings | {"km": km, "is_unitless": False})
        converted = _is_plain_line(element) and nodes_of(element) <= self.live and line_entry(element, self._note)
        if not converted:
            self.lists["wires"].append(wires_entry(element, self._note))
            return
        if element.settings.get("is_unitless"):
            self._note(element, UNITLESS)
        line, line_type = converted
        self.lists["lines"].append(line | {"type": self._type_name(element, line_type)})

    def _type_name(self, element: Element, line_type: Entry) -> str:
        name = element.settings.get("code") or element.label
        known = self.line_types.setdefault(name, line_type)
        for key, matrix in line_type.items():
            tolerance = 1e-4 * np.abs(matrix).max()
            if len(known[key]) != len(matrix) or np.abs(np.subtract(known[key], matrix)).max() > tolerance:
                self.line_types[element.label] = line_type
                return element.label
        return name

    def _add_transformer(self, element: Element) -> None:
        control = self._controls.get(element.label)
        if control and can_follow(element, control):
            if regulator := regulator_entry(element, control):
                self.lists["regulators"].append(regulator)
                self.taken.add(control.label)
                return
            element = self._before_its_changer(element, control)
        self.lists["wires"] += earthing_entries(element)
        plain = _is_plain_transformer(element) and nodes_of(element) <= self.live
        if entry := plain and transformer_entry(element, self._note):
            self.lists["transformers"].append(entry)
            self._plain[element.label] = element
        else:
            self.lists["wound_transformers"].append(wound_entry(element))

    def _before_its_changer(self, element: Element, control: Element) -> Element:
        tapped = int(control.settings["winding"]) - 1
        bus, buses = element.buses[tapped], list(element.buses)
        buses[tapped] = f"{bus} before {element.name}"
        changer = changer_entry(element, control, buses[tapped])
        if changer is None:
            return element
        self.lists["regulators"].append(changer)
        self.taken.add(control.label)
        self.live |= {(buses[tapped], terminal(node)) for node in element.nodes[tapped].tolist()}
        if (neutral := element.nodes[tapped, -1]) > len(PHASES):
            conductor = terminal(neutral), terminal(neutral)
            self.lists["wires"].append(jumper_entry(f"{element.label} neutral", buses[tapped], bus, [conductor]))
        return replace(element, buses=buses)


def _live_nodes(starts: list[Node], closed: list[Element]) -> set[Node]:
    """A neutral that runs beside a live phase carries current, with all that earths it, even if no winding is on it."""
    live = reached_nodes(starts, [nodes for element in closed for nodes in _joined_nodes(element)])
    wires = [element for element in closed if element.kind not in TRANSFORMERS]
    beside = [node for nodes in map(nodes_of, wires) if nodes & live for node in nodes if node[1] not in PHASES]
    return live | reached_nodes(beside, [nodes for element in wires for nodes in _joined_nodes(element)])


def _joined_nodes(element: Element) -> Iterator[list[Node]]:
    if element.kind in TRANSFORMERS:
        for limb in zip(*coils_of(element), strict=True):
            yield [
                (bus, terminal(node)) for bus, coil in zip(element.buses, limb, strict=True) for node in coil if node
            ]
        return
    for ends in element.nodes.T.tolist():
        yield [(bus, terminal(node)) for bus, node in zip(element.buses, ends, strict=True) if node]


def _is_plain_line(element: Element) -> bool:
    near, far = element.nodes
    is_series = element.kind != "capacitor" and element.buses[0] != element.buses[1]
    return is_series and near.max() <= len(PHASES) and bool((near == far).all())


def _is_plain_transformer(element: Element) -> bool:
    windings = element.settings["windings"]
    is_leading = element.settings["leads"] and windings[0]["delta"] != windings[1]["delta"]
    return len(set(element.buses)) == 2 and not element.nodes[:, -1].any() and not is_leading
