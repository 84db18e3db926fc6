"""The keys of `wound_transformers` and `wires` in a feeder file."""

import math
import re
from collections.abc import Iterator
from itertools import combinations
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from ..schema import Strict
from .elements import PHASES, Matrix, Series, is_passive

GROUND = "G"
#: A bus, and one of its terminals.
Node = tuple[str, str]


def _check_terminal(text: str) -> str:
    if not re.fullmatch(r"[ABCG]|N([2-9]|[1-9]\d+)?", text.upper()):
        raise ValueError(f"'{text}' is no terminal. Write A, B, C, G for ground, or N, N2, N3... for other conductors.")
    return text.upper()


Terminal = Annotated[str, AfterValidator(_check_terminal)]


def is_phase(terminal: str) -> bool:
    return terminal in PHASES


class Tie(Series):
    """How one of these elements appears in the feeder's graph. A tie of neutrals alone carries no supply."""

    from_kv: float | None = None
    to_kv: float | None = None
    is_neutral: bool = False


class Coils(Strict):
    """One winding: a coil on each limb, from its first terminal to its second. `kv` is a coil's own."""

    bus: str  #: The bus whose terminals the coils join.
    kv: PositiveFloat  #: The rated voltage across one coil.
    #: The two terminals of each limb's coil, as `[[A, G]]`.
    coils: Annotated[tuple[tuple[Terminal, Terminal], ...], Field(min_length=1, max_length=3)]
    r_pct: NonNegativeFloat = 0  #: This winding's resistance, on the transformer's `mva`.
    tap_pu: float = Field(default=1, ge=0.5, le=1.5)  #: Its tap, over `kv`.

    @property
    def bus_kv(self) -> float:
        return self.kv if all(map(is_phase, self.coils[0])) else self.kv * math.sqrt(3)


class WoundTransformer(Strict):
    """`x_pct` is between each two windings, in the order 1-2, 1-3, ..., 2-3, ... Per cent is on `mva`."""

    name: str  #: What messages call it. No two elements share one.
    mva: PositiveFloat  #: The rating of all limbs together.
    #: Two or more, each with the same number of coils.
    windings: Annotated[tuple[Coils, ...], Field(min_length=2, max_length=100)]
    x_pct: tuple[PositiveFloat, ...]  #: The leakage reactance between each two windings.

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if len({len(winding.coils) for winding in self.windings}) > 1:
            raise ValueError("give every winding the same number of coils, one for each limb.")
        if len(self.x_pct) != (pairs := math.comb(len(self.windings), 2)):
            raise ValueError(f"x_pct needs {pairs} values, one for each two windings.")
        if np.linalg.eigvalsh(np.imag(self.leakage_pu()))[0] <= 0:
            raise ValueError("no transformer has these reactances together. Check that all are on the same mva.")
        return self

    def leakage_pu(self) -> np.ndarray:
        """Return the impedances from the first winding to each other one, with their couplings."""
        count = len(self.windings)
        between = np.zeros((count, count), complex)
        for (one, other), x_pct in zip(combinations(range(count), 2), self.x_pct, strict=True):
            r_pct = self.windings[one].r_pct + self.windings[other].r_pct
            between[one, other] = between[other, one] = complex(r_pct, x_pct) / 100
        return (between[0, 1:, None] + between[0, None, 1:] - between[1:, 1:]) / 2

    @property
    def buses(self) -> list[str]:
        return [winding.bus for winding in self.windings]

    def ties(self) -> Iterator[Tie]:
        first, *others = self.windings
        for bus, winding in {winding.bus: winding for winding in reversed(others)}.items():
            if bus != first.bus:
                yield Tie.model_construct(
                    name=self.name, from_bus=first.bus, to_bus=bus, from_kv=first.bus_kv, to_kv=winding.bus_kv
                )

    def joined_nodes(self) -> Iterator[list[Node]]:
        for limb in range(len(self.windings[0].coils)):
            yield [(w.bus, terminal) for w in self.windings for terminal in w.coils[limb] if terminal != GROUND]


class Wires(Strict):
    """Coupled conductors, each from a terminal of `from_bus` to one of `to_bus`, which may be the same bus."""

    name: str  #: What messages call it. No two elements share one.
    from_bus: str  #: The bus of each conductor's first terminal.
    to_bus: str  #: The bus of its second.
    #: The two terminals of each, as `[[A, A], [N, N]]`.
    conductors: Annotated[tuple[tuple[Terminal, Terminal], ...], Field(min_length=1, max_length=100)]
    r_ohm: Matrix  #: The resistance of the whole length, with a row and a column for each conductor.
    x_ohm: Matrix  #: The reactance at the nominal frequency, likewise.
    b_us: Matrix | None = None  #: The shunt susceptance in microsiemens, likewise. Half lies at each end.
    capacitor_ohm: PositiveFloat | None = None  #: The reactance of a capacitor in series with each conductor.

    @model_validator(mode="after")
    def _is_passive(self) -> Self:
        count = len(self.conductors)
        for matrix in filter(None, (self.r_ohm, self.x_ohm, self.b_us)):
            if len(matrix) != count or any(len(row) != count for row in matrix):
                raise ValueError(f"each matrix needs {count} rows and columns, one for each conductor.")
            if not is_passive(matrix):
                raise ValueError("each matrix must be symmetric and positive semi-definite. Check the mutual terms.")
        if not (self.r_ohm and self.x_ohm) or np.linalg.eigvalsh(np.add(self.r_ohm, self.x_ohm))[0] <= 0:
            raise ValueError("the impedance is zero. Give each conductor some resistance.")
        return self

    @property
    def buses(self) -> list[str]:
        return [self.from_bus, self.to_bus]

    def ties(self) -> Iterator[Tie]:
        if self.from_bus != self.to_bus:
            is_neutral = not any(is_phase(terminal) for conductor in self.conductors for terminal in conductor)
            yield Tie.model_construct(name=self.name, from_bus=self.from_bus, to_bus=self.to_bus, is_neutral=is_neutral)

    def joined_nodes(self) -> Iterator[list[Node]]:
        for near, far in self.conductors:
            if GROUND not in (near, far):
                yield [(self.from_bus, near), (self.to_bus, far)]


Wired = WoundTransformer | Wires
