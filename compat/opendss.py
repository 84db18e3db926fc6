"""The released reader of a solved OpenDSS circuit, and of one generator in it."""

from pathlib import Path

from ..simulator.opendss.conversion.branches import Entry, Note
from ..simulator.opendss.conversion.generators import generator_entries
from ..simulator.opendss.engine.circuit import Circuit, Element
from ..simulator.opendss.engine.process import EngineProcess


def solve_circuit(master: Path) -> Circuit:
    with EngineProcess(master) as engine:
        return engine.solved()


def generator_entry(element: Element, note: Note) -> Entry | None:
    if element.phase_count != 3:
        return None
    return generator_entries(element, element.settings.get("kv", 1.0), [], note)[0]
