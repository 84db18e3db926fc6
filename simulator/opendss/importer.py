"""From a solved OpenDSS circuit to a feeder, with an account of all that changed on the way."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...records.errors import InputError, suggest
from ..elements import PHASES
from ..feeder import Feeder
from ..schema import validate
from ..steady_state import NoSteadyState, solve_steady_state
from .branches import Entry, is_phase, letters, line_entry, source_entry, transformer_entry
from .circuit import Circuit, Element, solve_circuit
from .shunts import admittance_entries, equivalent_loads, generator_entry, load_entries

_CONTROLS = {"regcontrol", "capcontrol", "invcontrol", "swtcontrol", "storagecontroller", "expcontrol"}
_GENERATORS = {"generator", "pvsystem", "storage"}
#: The prefix of OpenDSS's labels for lines.
_LINE = "line."


@dataclass
class Imported:
    """`left_out` and `approximated` map OpenDSS's element names to the reason.

    `worst_error_pu` is our steady state's largest difference from OpenDSS's, at `worst_node`.
    """

    feeder: Feeder
    left_out: dict[str, str] = field(default_factory=dict)
    approximated: dict[str, str] = field(default_factory=dict)
    worst_error_pu: float | None = None
    worst_node: str | None = None


def import_feeder(master: Path, breakers: Sequence[str] = (), protect: str | None = None) -> Imported:
    """Read a circuit. Switches, reclosers, relays and the lines in `breakers` get a breaker.

    The generator named `protect`, by default the largest, comes first.
    """
    circuit = solve_circuit(master)
    converter = _Converter(circuit, master)
    feeder = converter.feeder(protect)
    lines = [line.name for line in feeder.lines]
    wanted = [_LINE + name.lower().removeprefix(_LINE) for name in breakers]
    for name in wanted:
        if name not in lines:
            raise InputError(f"{master}: --breaker: there is no {name}. {suggest(name, lines)}")
    for name in dict.fromkeys([*converter.switched_lines(), *wanted]):
        if name in lines:
            feeder = feeder.with_breaker(name, name.removeprefix(_LINE))
    return Imported(feeder, converter.left_out, converter.approximated, *_worst_error(feeder, circuit))


def _worst_error(feeder: Feeder, circuit: Circuit) -> tuple[float | None, str | None]:
    try:
        state = solve_steady_state(feeder)
    except NoSteadyState:
        return None, None
    errors = {
        f"{bus}.{phase}": abs(abs(state.phasors[node]) - theirs_v) / state.network.node_base_v[node]
        for (bus, phase), node in state.network.nodes.items()
        if (theirs_v := circuit.voltages_v.get((bus, PHASES.find(phase) + 1))) is not None
    }
    worst = max(errors, key=errors.__getitem__)
    return float(errors[worst]), worst


class _Converter:
    def __init__(self, circuit: Circuit, master: Path) -> None:
        self._circuit, self._master = circuit, master
        self.left_out: dict[str, str] = {}
        self.approximated: dict[str, str] = {}
        self._line_types: dict[str, Entry] = {}
        self._source, *self._elements = circuit.elements

    def feeder(self, protect: str | None) -> Feeder:
        content = {
            "name": self._circuit.name,
            "nominal_hz": self._circuit.frequency_hz,
            "source": source_entry(self._source),
        }
        series = {e.label: entry for e in self._elements if self._is_series(e) and (entry := self._series_entry(e))}
        live = self._live_nodes(series)
        series = {
            label: entry for label, entry in series.items() if {(entry["from_bus"], p) for p in entry["phases"]} <= live
        }
        content |= {
            "lines": [entry for entry in series.values() if "type" in entry],
            "breakers": [entry for entry in series.values() if "closed" in entry],
            "transformers": [entry for entry in series.values() if "mva" in entry],
            "line_types": {
                entry["type"]: self._line_types[entry["type"]] for entry in series.values() if "type" in entry
            },
        }
        kv = validate(Feeder, content, self._master).bus_kv()
        shunts, generators = [], []
        for element in self._elements:
            if element.label in series:
                shunts += self._magnetising(element, series[element.label])
            elif not self._is_skipped(element, live):
                if element.kind in _GENERATORS and (entry := generator_entry(element, self._note)):
                    generators.append(entry)
                else:
                    shunts += self._shunt_entries(element, kv, live)
        for label in self.left_out:
            self.approximated.pop(label, None)
        banks = [s for s in shunts if s["kvar"] < 0 and s["kw"] < -1e-6 * s["kvar"] and "model" not in s]
        content |= {
            "loads": [shunt for shunt in shunts if not any(shunt is bank for bank in banks)],
            "capacitors": [
                {key: value for key, value in bank.items() if key != "kw"} | {"kvar": -bank["kvar"]} for bank in banks
            ],
            "generators": self._protected_first(generators, protect),
        }
        return validate(Feeder, content, self._master)

    def switched_lines(self) -> list[str]:
        switches = [e.label for e in self._elements if e.settings.get("is_switch")]
        return switches + [e.settings["switches"] for e in self._elements if e.enabled and e.settings.get("switches")]

    def _note(self, element: Element, reason: str) -> None:
        self.approximated[element.label] = "; ".join(filter(None, [self.approximated.get(element.label), reason]))

    @staticmethod
    def _is_series(element: Element) -> bool:
        return len(set(element.buses)) > 1

    def _series_entry(self, element: Element) -> Entry | None:
        if element.kind == "transformer":
            return transformer_entry(element, self._note)
        converted = line_entry(element, self._note) if element.kind in ("line", "reactor") else None
        if converted is None:
            return None
        line, line_type = converted
        if not line_type:
            return line | {"closed": False}
        name = element.settings.get("code") or element.label
        known = self._line_types.setdefault(name, line_type)
        if not all(
            np.shape(known[k]) == np.shape(m) and np.allclose(known[k], m, rtol=1e-4, atol=1e-6)
            for k, m in line_type.items()
        ):
            name, self._line_types[element.label] = element.label, line_type
        return line | {"type": name}

    def _live_nodes(self, series: dict[str, Entry]) -> set[tuple[str, str]]:
        """Return the (bus, phase) that the source reaches through elements whose every phase it reaches."""
        live, waiting = {(self._source.buses[0], phase) for phase in PHASES}, list(series.values())
        while True:
            ends = [
                [{(entry[end], phase) for phase in entry["phases"]} for end in ("from_bus", "to_bus")]
                for entry in waiting
            ]
            still_waiting = []
            for entry, (near, far) in zip(waiting, ends, strict=True):
                if near <= live or far <= live:
                    live |= near | far
                else:
                    still_waiting.append(entry)
            if len(still_waiting) == len(waiting):
                return live
            waiting = still_waiting

    def _live_terminal(self, element: Element, live: set[tuple[str, str]]) -> int | None:
        for terminal, (bus, nodes) in enumerate(zip(element.buses, element.nodes, strict=True)):
            phases = letters(nodes[is_phase(nodes)])
            if phases and {(bus, phase) for phase in phases} <= live:
                return terminal
        return None

    def _is_skipped(self, element: Element, live: set[tuple[str, str]]) -> bool:
        if not element.enabled or element.is_open:
            self.left_out[element.label] = "it is disabled or open"
        elif element.kind in _CONTROLS:
            self.approximated[element.label] = "what it controls stays as OpenDSS solved it"
        elif element.settings.get("switches", "").startswith(_LINE):
            self.approximated[element.label] = "it becomes a breaker, without its trip settings"
        elif not element.buses:
            self.left_out[element.label] = "it carries no current"
        elif self._live_terminal(element, live) is None:
            self.left_out[element.label] = "it is isolated, or behind an element that became a load"
        else:
            return False
        return True

    def _shunt_entries(self, element: Element, kv: dict[str, float], live: set[tuple[str, str]]) -> list[Entry]:
        bus, entries = element.buses[0], None
        if element.kind == "load":
            nodes = element.nodes[0][is_phase(element.nodes[0])]
            solved_v = np.mean([self._circuit.voltages_v[bus, node] for node in nodes])
            entries = load_entries(element, kv[bus], float(solved_v * np.sqrt(3) / kv[bus] / 1e3) or 1.0, self._note)
        elif element.kind in ("capacitor", "reactor") and not self._is_series(element):
            entries = admittance_entries(element, kv[bus])
            if not entries:
                self.left_out[element.label] = "it is switched off"
        if entries is None:
            entries = equivalent_loads(element, self._live_terminal(element, live) or 0)
            if entries is None:
                self.left_out[element.label] = "it gives power, and has no model here"
            else:
                self._note(element, "it has no model here; it and all behind it become a constant-power load")
        return entries or []

    def _magnetising(self, element: Element, bank: Entry) -> list[Entry]:
        loss_pct, current_pct = (element.settings.get(name, 0) for name in ("%noloadloss", "%imag"))
        if not (loss_pct or current_pct):
            return []
        self._note(element, "its magnetising branch becomes a load on the second winding")
        kva_per_pct = 10 * bank["mva"] / bank["to_tap_pu"] ** 2
        connection = "wye" if bank["to_connection"] == "grounded_wye" else "delta"
        load = {"bus": bank["to_bus"], "phases": bank["phases"], "connection": connection}
        return [load | {"kw": loss_pct * kva_per_pct, "kvar": current_pct * kva_per_pct}]

    def _protected_first(self, generators: list[Entry], protect: str | None) -> list[Entry]:
        def is_named(entry: Entry) -> bool:
            return protect is not None and protect.lower() in (entry["name"], entry["name"].split(".", 1)[1])

        if protect and not any(map(is_named, generators)):
            hint = suggest(protect, [entry["name"] for entry in generators])
            raise InputError(f"{self._master}: --protect: no three-phase generator '{protect}'. {hint}")
        return sorted(generators, key=lambda entry: (not is_named(entry), -entry["mva"]))
