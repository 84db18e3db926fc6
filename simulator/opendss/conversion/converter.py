"""From a solved OpenDSS circuit to a feeder, with an account of all that changed on the way."""

from collections.abc import Sequence
from pathlib import Path

from ....records.errors import InputError, suggest
from ...feeder.elements import PHASES, Breaker, Line, Regulator, Transformer
from ...feeder.feeder import Feeder
from ...feeder.graph import Graph
from ...feeder.wiring import Wires, WoundTransformer
from ...schema import validate
from ..engine.circuit import Circuit, Element
from .branches import Entry, source_entry
from .breakers import BREAKER, LINE, Switching, note_device
from .delivery import TRANSFORMERS, DeliveryElements, as_transformer, nodes_of
from .generators import generator_entries, gives_power, source_as_machine
from .grid_support import CONTROLS, controls_by_unit, note_control
from .regulators import in_per_unit
from .shunts import (
    admittance_entries,
    equivalent_loads,
    injection_entries,
    leg_voltages_pu,
    load_entries,
    magnetising_entries,
    open_bank_entries,
)
from .voltage_bases import adopt_bases
from .wiring import NeutralViews

_HELD_CONTROLS = {"regcontrol", "capcontrol", "storagecontroller", "gendispatcher", "espvlcontrol", "upfccontrol"}
_CLASSES = {
    "lines": Line,
    "breakers": Breaker,
    "transformers": Transformer,
    "regulators": Regulator,
    "wound_transformers": WoundTransformer,
    "wires": Wires,
}


class Converter:
    """After `feeder`, the three lists of loads are kept for the checks.

    `customers` are the circuit's loads, and `own_loads` the network's: cores and reactors. `injections` stand for
    the generators as OpenDSS has them. `beside` has, for each bus that a breaker adds, the circuit's own.
    """

    def __init__(self, circuit: Circuit, master: Path, length_unit: str | None, breakers: Sequence[str]) -> None:
        self._master = master
        self._named_lines = [LINE + name.lower().removeprefix(LINE) for name in breakers]
        self._switching = Switching(circuit, self._named_lines)
        self._circuit = circuit = self._switching.circuit
        self.beside = self._switching.beside
        self._controls = controls_by_unit(circuit)
        self.left_out: dict[str, str] = {}
        self.approximated: dict[str, str] = {}
        self.customers: list[Entry] = []
        self.own_loads: list[Entry] = []
        self.injections: list[Entry] = []
        self._capacitors: list[Entry] = []
        self._generators: list[Entry] = []
        self._source, self._views = source_entry(circuit.elements[0]), NeutralViews()
        self._delivery = DeliveryElements(circuit, self.note, length_unit)

    def feeder(self, protect: str | None) -> Feeder:
        circuit, delivery = self._circuit, self._delivery
        self._check_named_lines()
        graph = self._graph()
        if adopt_bases(circuit, graph, self._source, delivery, self._note_label):
            graph = self._graph()
        kv = graph.bus_kv(self._source["bus"], self._source["kv"])
        delivery.rewire_off_rating(kv)
        for element in circuit.elements[1:]:
            if element.label not in delivery.taken and element.kind != BREAKER and not self._is_skipped(element):
                self._add_shunt(element, kv)
            elif element.label in delivery.taken and element.kind in TRANSFORMERS:
                self._add_core(as_transformer(element), kv)
        for label in self.left_out:
            self.approximated.pop(label, None)
        places = circuit.coordinates | {bus: circuit.coordinates.get(other) for bus, other in self.beside.items()}
        content = {
            "name": circuit.name,
            "nominal_hz": circuit.frequency_hz,
            "source": self._source,
            "line_types": delivery.line_types,
            **delivery.lists,
            "regulators": [in_per_unit(entry, kv[entry["to_bus"]]) for entry in delivery.lists["regulators"]],
            "wound_transformers": delivery.lists["wound_transformers"] + self._views.entries(kv),
            "loads": self.customers + self.own_loads,
            "capacitors": self._capacitors,
            "generators": self._protected_first(protect),
            "coordinates": {bus: place for bus, place in places.items() if place and bus in kv},
        }
        return validate(Feeder, content, self._master)

    def note(self, element: Element, reason: str) -> None:
        self._note_label(element.label, reason)

    def _note_label(self, label: str, reason: str) -> None:
        reasons = self.approximated[label].split("; ") if label in self.approximated else []
        self.approximated[label] = "; ".join(dict.fromkeys([*reasons, reason]))

    def _check_named_lines(self) -> None:
        lines = [e.label for e in self._circuit.elements if e.kind == "line" and e.label in self._delivery.taken]
        for label in self._named_lines:
            if label not in lines:
                raise InputError(f"{self._master}: --breaker: there is no {label}. {suggest(label, lines)}")

    def _graph(self) -> Graph:
        lists = self._delivery.lists
        elements = [
            validate(kind, entry, f"{self._master}: {entry['name']}")
            for key, kind in _CLASSES.items()
            for entry in lists[key]
        ]
        return Graph(tuple(elements))

    def _is_skipped(self, element: Element) -> bool:
        if element.kind == "fault":
            self.left_out[element.label] = "it is a fault, and no part of the feeder"
        elif not element.enabled or (element.is_open and element.kind != "capacitor"):
            self.left_out[element.label] = "it is disabled or open"
        elif element.kind in _HELD_CONTROLS:
            self.note(element, "what it controls stays as OpenDSS solved it")
        elif element.kind in CONTROLS:
            note_control(element, self.note)
        elif "switches" in element.settings:
            if reason := self._switching.why_no_breaker(element, self._delivery.taken):
                self.left_out[element.label] = reason
            note_device(element, self.note)
        elif not element.buses:
            self.left_out[element.label] = "it carries no current"
        elif not self._is_supplied(element):
            self.left_out[element.label] = "the source does not reach it"
        else:
            return False
        return True

    def _is_supplied(self, element: Element) -> bool:
        own = {node for node in nodes_of(element) if node[0] == element.buses[0]}
        phases = {node for node in own if node[1] in PHASES}
        return bool(own) and (phases or own) <= self._delivery.live

    def _add_shunt(self, element: Element, kv: dict[str, float]) -> None:
        bus_kv = kv[element.buses[0]]
        if element.kind in ("capacitor", "reactor"):
            is_own = self._delivery.has_own_star(element)
            self._add_admittance(element if is_own else self._views.onto_phases(element), bus_kv)
            return
        element = self._views.onto_phases(self._as_machine(element) if element.kind == "vsource" else element)
        if gives_power(element):
            self._generators += generator_entries(element, bus_kv, self._controls.get(element.label, []), self.note)
            self.injections += injection_entries(element, bus_kv)
            return
        entries = None
        if element.kind == "load":
            entries = load_entries(element, bus_kv, leg_voltages_pu(element, bus_kv), self.note)
        if entries is None:
            entries = equivalent_loads(element, 0)
            self.note(element, "it has no model here, and becomes a constant-power load")
        if entries is None:
            self.left_out[element.label] = "it gives power, and has no model here"
        self.customers += entries or []

    def _as_machine(self, source: Element) -> Element:
        if (machine := source_as_machine(source)) is None:
            raise InputError(
                f"{self._master}: {source.label} is a second supply to the same network, and a feeder has one. "
                "Disable it, or open its tie."
            )
        return machine

    def _add_admittance(self, element: Element, bus_kv: float) -> None:
        entries = [] if element.is_open else admittance_entries(element, bus_kv)
        if not entries and element.kind == "capacitor":
            self.note(element, "it is switched off, and stays so until a study closes it")
            entries = open_bank_entries(element, bus_kv)
        for entry in entries:
            if entry["kvar"] < 0 and entry["kw"] < -1e-6 * entry["kvar"]:
                self._capacitors.append({k: v for k, v in entry.items() if k != "kw"} | {"kvar": -entry["kvar"]})
            else:
                self.own_loads.append(entry)

    def _add_core(self, element: Element, kv: dict[str, float]) -> None:
        if element.settings["%noloadloss"] or element.settings["%imag"]:
            self.note(element, "its magnetising branch becomes a load on the second winding")
            self.own_loads += magnetising_entries(element, kv[element.buses[1]], self._views)

    def _protected_first(self, protect: str | None) -> list[Entry]:
        def is_named(entry: Entry) -> bool:
            return protect is not None and protect.lower() in (entry["name"], entry["name"].split(".", 1)[1])

        def is_three_phase(entry: Entry) -> bool:
            return not entry["inverter"] or entry["inverter"]["phases"] == PHASES

        candidates = list(filter(is_three_phase, self._generators))
        if protect and not any(map(is_named, candidates)):
            hint = suggest(protect, [entry["name"] for entry in candidates])
            raise InputError(f"{self._master}: --protect: no three-phase generator '{protect}'. {hint}")
        return sorted(
            self._generators, key=lambda entry: (not is_named(entry), not is_three_phase(entry), -entry["mva"])
        )
