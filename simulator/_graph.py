"""Searches of a feeder's graph. Each is done once, for all the feeders that differ only in loads and generators."""

from collections import defaultdict
from collections.abc import Collection
from functools import lru_cache

from .elements import PHASES, Breaker, Series, Transformer

#: For each bus that is reached, in order: the element that leads to it, and the bus that it comes from.
Tree = dict[str, tuple[Series, str]]
_KEPT_TREES = 64


class Graph:
    """What its methods return is kept, so do not change it."""

    def __init__(self, series: tuple[Series, ...]) -> None:
        self._series = series
        self._breakers = [element for element in series if isinstance(element, Breaker)]
        self._open = frozenset(breaker.name for breaker in self._breakers if not breaker.closed)
        self._neighbours: defaultdict[str, list[tuple[str, Series, str]]] = defaultdict(list)
        for element in series:
            self._neighbours[element.from_bus].append((element.to_bus, element, element.name))
            self._neighbours[element.to_bus].append((element.from_bus, element, element.name))
        self._trees: dict[tuple[str, frozenset[str]], Tree] = {}
        self._kv: dict[tuple[str, float], dict[str, float]] = {}
        self._phases: dict[str, dict[str, str]] = {}
        self._cutting: dict[tuple[str, str], list[Breaker]] = {}

    def reach(self, start: str, without: Collection[str]) -> Tree:
        """Go through the closed elements that are not named in `without`."""
        return self._tree(start, self._open.union(without))

    def bus_kv(self, source: str, source_kv: float) -> dict[str, float]:
        if (source, source_kv) not in self._kv:
            kv = {source: source_kv}
            for far, (element, near) in self._tree(source, frozenset()).items():
                if isinstance(element, Transformer):
                    kv[far] = element.to_kv if far == element.to_bus else element.from_kv
                else:
                    kv[far] = kv[near]
            self._kv[source, source_kv] = kv
        return self._kv[source, source_kv]

    def bus_phases(self, source: str) -> dict[str, str]:
        if source not in self._phases:
            phases = {source: PHASES}
            for phase in PHASES:
                for bus in self._tree(source, frozenset(e.name for e in self._series if phase not in e.phases)):
                    phases[bus] = phases.get(bus, "") + phase
            self._phases[source] = phases
        return self._phases[source]

    def cutting_breakers(self, bus: str, source: str) -> list[Breaker]:
        """Return the closed breakers without which `bus` does not reach `source`. They lie on every way there."""
        if (bus, source) not in self._cutting:
            tree, on_the_way, place = self.reach(bus, ()), set(), source
            while place in tree:
                element, place = tree[place]
                on_the_way.add(element.name)
            candidates = [b for b in self._breakers if b.closed and (b.name in on_the_way or place != bus)]
            self._cutting[bus, source] = [b for b in candidates if source not in self.reach(bus, [b.name])]
        return self._cutting[bus, source]

    def _tree(self, start: str, without: frozenset[str]) -> Tree:
        if (tree := self._trees.get((start, without))) is not None:
            return tree
        tree, frontier = {}, [start]
        for near in frontier:
            for far, element, name in self._neighbours.get(near, ()):
                if far not in tree and far != start and name not in without:
                    tree[far] = element, near
                    frontier.append(far)
        if len(self._trees) >= _KEPT_TREES:
            self._trees.clear()
        self._trees[start, without] = tree
        return tree


class _Same:
    """Equal only for the very same tuples, which is quicker to tell than equal elements. It keeps them alive."""

    def __init__(self, parts: tuple[tuple[Series, ...], ...]) -> None:
        self.parts, self._identities = parts, tuple(map(id, parts))

    def __hash__(self) -> int:
        return hash(self._identities)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and self._identities == other._identities


def graph_of(*parts: tuple[Series, ...]) -> Graph:
    # `but` does not validate, so a part can be a list, which could change later.
    return _graph_of(_Same(tuple(map(tuple, parts))))


@lru_cache(maxsize=32)
def _graph_of(same: _Same) -> Graph:
    return Graph(sum(same.parts, ()))
