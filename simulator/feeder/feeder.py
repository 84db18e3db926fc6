"""A feeder: its elements, and the checks that they fit together."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from ...records.errors import InputError, suggest
from ...records.record import Nameplate
from ..limits import MAX_ELEMENTS
from ..schema import Strict
from .elements import Breaker, Capacitor, Line, LineType, Load, Meter, Regulator, Series, Source, Transformer
from .generator import Generator
from .graph import Graph, graph_of
from .wiring import Wired, Wires, WoundTransformer

FORMAT_VERSION = 3
SOURCE = "source"
_MOST_OFF_RATING = 0.15
#: A step-up transformer's core draws less than this share of the plant's rating.
_CORE_SHARE = 0.01


class Feeder(Strict):
    """A distribution feeder with its generators. It is immutable, and its fields are the keys of a feeder file.

    Attributes
    ----------
    format_version, name : int, str
        The version of the file's format, and the feeder's name.
    nominal_hz : float
        50 or 60.
    source : Source
        The grid, as an EMF behind an impedance.
    line_types : dict
        The phase matrices for each km, under the names that `lines` give.
    lines, breakers, transformers, regulators : tuple
        The elements between two buses.
    wound_transformers, wires : tuple
        Those that are described terminal by terminal.
    loads, capacitors, generators : tuple
        The elements at one bus. The first generator is the protected one.
    pcc : Meter or None
        Where its relay measures. None is at its terminals.
    coordinates : dict
        Where each bus is drawn, as (x, y) in any unit.
    keep_whole : bool
        Run events on every bus, however many there are, and not on the reduced feeder.
    """

    format_version: int = FORMAT_VERSION
    name: str
    nominal_hz: float
    source: Source
    line_types: dict[str, LineType] = Field(default_factory=dict, max_length=MAX_ELEMENTS)
    lines: tuple[Line, ...] = Field(default=(), max_length=MAX_ELEMENTS)
    breakers: tuple[Breaker, ...] = Field(default=(), max_length=MAX_ELEMENTS)
    transformers: tuple[Transformer, ...] = Field(default=(), max_length=MAX_ELEMENTS)
    regulators: tuple[Regulator, ...] = Field(default=(), max_length=MAX_ELEMENTS)
    loads: tuple[Load, ...] = Field(default=(), max_length=MAX_ELEMENTS)
    capacitors: tuple[Capacitor, ...] = Field(default=(), max_length=MAX_ELEMENTS)
    generators: tuple[Generator, ...] = Field(default=(), max_length=MAX_ELEMENTS)
    pcc: Meter | None = None
    wound_transformers: tuple[WoundTransformer, ...] = Field(default=(), max_length=MAX_ELEMENTS)
    wires: tuple[Wires, ...] = Field(default=(), max_length=MAX_ELEMENTS)
    coordinates: dict[str, tuple[float, float]] = Field(default_factory=dict, max_length=MAX_ELEMENTS)
    keep_whole: bool = False

    @field_validator("format_version")
    @classmethod
    def _is_readable(cls, version: int) -> int:
        if not 1 <= version <= FORMAT_VERSION:
            raise ValueError(f"this release reads up to version {FORMAT_VERSION}. Upgrade islanding.")
        return version

    @field_validator("nominal_hz")
    @classmethod
    def _is_a_grid_frequency(cls, nominal_hz: float) -> float:
        if nominal_hz not in (50, 60):
            raise ValueError("write 50 or 60.")
        return nominal_hz

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        self._check_names()
        self._check_lines()
        self._check_connections()
        self._check_pcc()
        return self

    @property
    def series(self) -> tuple[Series, ...]:
        return self.lines + self.breakers + self.transformers + self.regulators

    @property
    def shunts(self) -> tuple[Load | Capacitor, ...]:
        return self.loads + self.capacitors

    @property
    def wired(self) -> tuple[Wired, ...]:
        return self.wound_transformers + self.wires

    @property
    def protected(self) -> Generator:
        if not self.generators:
            raise InputError(f"Feeder {self.name} has no generator to protect. Add one under 'generators'.")
        return self.generators[0]

    @property
    def relay_meter(self) -> Meter:
        return self.pcc or Meter(bus=self.protected.bus, element=self.protected.name)

    @property
    def nameplate(self) -> Nameplate:
        """The nominal frequency, the voltage at the relay and the protected generator's rating."""
        return Nameplate(self.nominal_hz, self.bus_kv()[self.relay_meter.bus], self.protected.mva)

    def bus_kv(self) -> dict[str, float]:
        """Return each bus's nominal line-to-line voltage, carried from the source through the transformers."""
        return dict(self.graph.bus_kv(self.source.bus, self.source.kv))

    def bus_phases(self) -> dict[str, str]:
        """Return the phases that reach each bus from the source."""
        return dict(self.graph.bus_phases(self.source.bus))

    def buses_joined_to(self, bus: str, without: Collection[str] = ()) -> list[str]:
        """Return the buses that `bus` reaches through closed elements not named in `without`."""
        return [bus, *self.graph.reach(bus, without)]

    def walk_from(self, bus: str, without: Collection[str] = ()) -> Iterator[tuple[Series, str, str]]:
        """Yield (element, near bus, far bus) for each of those buses, outwards."""
        return ((element, near, far) for far, (element, near) in self.graph.reach(bus, without).items())

    def islanding_breakers(self) -> list[Breaker]:
        """Return the breakers whose opening cuts the protected generator off from the source."""
        return list(self.graph.cutting_breakers(self.protected.bus, self.source.bus))

    def split_line(self, name: str, fraction: float, new_bus: str) -> "Feeder":
        """Return the feeder with `new_bus` on a line, `fraction` of the way from its from_bus."""
        line = self._line(name)
        if not 0 < fraction < 1:
            raise InputError(f"A place on a line is a fraction between 0 and 1, not {fraction}.")
        near = line.but(to_bus=new_bus, length_km=line.length_km * fraction)
        far = line.but(name=f"{name} (far)", from_bus=new_bus, length_km=line.length_km * (1 - fraction))
        return self.but(lines=(*(other for other in self.lines if other is not line), near, far))

    def with_breaker(self, line_name: str, name: str) -> "Feeder":
        """Return the feeder with a breaker between a line and its from_bus."""
        line = self._line(line_name)
        breaker = Breaker(name=name, from_bus=line.from_bus, to_bus=f"{line.from_bus} past {name}", phases=line.phases)
        lines = tuple(line.but(from_bus=breaker.to_bus) if other is line else other for other in self.lines)
        return self.but(lines=lines, breakers=(*self.breakers, breaker))

    def with_load_scale(self, scale: float) -> "Feeder":
        """Return the feeder with every load's kW and kvar multiplied by `scale`."""
        return self.but(loads=tuple(load.but(kw=load.kw * scale, kvar=load.kvar * scale) for load in self.loads))

    def with_protected(self, **changes: Any) -> "Feeder":
        """Return the feeder with other values for the protected generator, such as `p_mw`. They are not checked."""
        return self.but(generators=(self.protected.but(**changes), *self.generators[1:]))

    def _line(self, name: str) -> Line:
        line = next((line for line in self.lines if line.name == name), None)
        if line is None:
            raise InputError(f"No line '{name}'. {suggest(name, [line.name for line in self.lines])}")
        return line

    @property
    def graph(self) -> Graph:
        return graph_of(
            self.lines, self.breakers, self.transformers, self.regulators, self.wound_transformers, self.wires
        )

    def _check_names(self) -> None:
        names = Counter(e.name for e in (*self.series, *self.wired, *self.shunts, *self.generators) if e.name)
        for name, count in names.items():
            if count > 1 or name == SOURCE:
                raise ValueError(f"the name '{name}' is already taken. Give each element a name of its own.")

    def _check_lines(self) -> None:
        for line in self.lines:
            if line.type not in self.line_types:
                raise ValueError(f"line {line.name}: no type '{line.type}'. {suggest(line.type, self.line_types)}")
            if self.line_types[line.type].size not in (1, len(line.phases)):
                raise ValueError(f"line {line.name}: type {line.type} needs a row for each of {line.phases}.")

    def _check_connections(self) -> None:
        kv, phases = self.bus_kv(), self.bus_phases()
        terminals = [(e.name, bus, e.phases) for e in self.series for bus in (e.from_bus, e.to_bus)]
        terminals += [(e.name, bus, "") for e in self.wired for bus in e.buses]
        terminals += [(e.name or f"a {type(e).__name__.lower()}", e.bus, e.phases) for e in self.shunts]
        terminals += [(generator.name, generator.bus, generator.phases) for generator in self.generators]
        for name, bus, needed in terminals:
            if bus not in kv:
                raise ValueError(f"{name}: bus '{bus}' is not connected to the source. {suggest(bus, kv)}")
            if missing := "".join(sorted(set(needed) - set(phases.get(bus, "")))):
                raise ValueError(f"{name}: phase {missing} does not reach bus {bus}. Set its 'phases'.")
        for element in self.series:
            ends_kv = kv[element.from_bus], kv[element.to_bus]
            rated_kv = (element.from_kv, element.to_kv) if isinstance(element, Transformer) else ends_kv[::-1]
            if any(map(is_off_rating, rated_kv, ends_kv)):
                raise ValueError(
                    f"{element.name}: its buses are at {ends_kv[0]:g} and {ends_kv[1]:g} kV, which it does not "
                    "fit. Check the transformers' line-to-line from_kv and to_kv."
                )
        live = self.buses_joined_to(self.source.bus)
        for generator in self.generators:
            if generator.bus not in live:
                raise ValueError(f"{generator.name}: starts cut off from the source. Close a breaker to it.")

    def _check_pcc(self) -> None:
        if self.pcc is None:
            return
        ends = {e.name: (e.from_bus, e.to_bus) for e in self.breakers + self.transformers if len(e.phases) == 3}
        if self.pcc.element not in ends:
            hint = suggest(self.pcc.element, ends)
            raise ValueError(f"pcc.element must be a three-phase transformer or breaker. {hint}")
        grid_side = self.buses_joined_to(self.source.bus, [self.pcc.element])
        if self.pcc.bus not in set(ends[self.pcc.element]) & set(grid_side) or self.protected.bus in grid_side:
            raise ValueError("pcc.element must be the generator's only tie, and pcc.bus its end on the grid's side.")


def is_off_rating(rated_kv: float, bus_kv: float) -> bool:
    return abs(rated_kv / bus_kv - 1) > _MOST_OFF_RATING


def island_buses(feeder: Feeder, breaker: str) -> set[str]:
    """Return the buses that stay with the protected generator when `breaker` opens."""
    return set(feeder.buses_joined_to(feeder.protected.bus, [breaker]))


@dataclass(frozen=True)
class Island:
    """`load_mva` is at rated voltage."""

    switch: str
    buses: frozenset[str]
    load_mva: complex


def islands_of(feeder: Feeder) -> list[Island]:
    """Return the islands, the largest first. The plant alone counts as one only where there is no other."""
    islands = []
    for breaker in feeder.islanding_breakers():
        buses = frozenset(island_buses(feeder, breaker.name))
        load_kva = sum(complex(load.kw, load.kvar) for load in feeder.loads if load.closed and load.bus in buses)
        islands.append(Island(breaker.name, buses, load_kva / 1e3 + 0j))
    islands = [island for island in islands if not is_plant_alone(feeder, island)] or islands
    return sorted(islands, key=lambda island: -len(island.buses))


def is_plant_alone(feeder: Feeder, island: Island) -> bool:
    """Whether the switch is the plant's own, which leaves it no line and no load to keep alive."""
    has_line = any(line.from_bus in island.buses for line in (*feeder.lines, *feeder.wires))
    return not has_line and island.load_mva.real < _CORE_SHARE * feeder.protected.mva
