"""Solve an OpenDSS circuit."""

from pathlib import Path

from ._apart import EngineApart
from ._solved import Circuit, Element

__all__ = ["Circuit", "Element", "solve_circuit"]


def solve_circuit(master: Path) -> Circuit:
    with EngineApart(master) as engine:
        return engine.solved()
