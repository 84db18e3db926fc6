"""The search and the generators' answer to it, in turn, until the two agree."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...records.errors import InputError
from .circuit import Circuit, into_parts, steady_parts
from .generators import Replica, Timing, resting_a, static_a
from .prefault import Metered, Prefault, nonlinear_load_a
from .result import POOR_MISFIT, TIE_FACTOR, TIE_MARGIN
from .search import Candidate, Search
from .sections import Sections

_MAX_ROUNDS, _WHOLE_STEPS = 8, 2
#: Moves, as shares of the feeder's length, under which the rough place is found, and a candidate has settled.
_NEAR_SHARE, _SETTLED_SHARE = 0.02, 5e-4
#: How much worse than the best a root, and a near miss, may fit under the best's answer and yet get its own.
_ROOT_LEEWAY, _MISS_LEEWAY = 0.3, 0.05
_MAX_REFINED = 8


@dataclass(frozen=True)
class Disturbance:
    """The substation's six phasors before it, and their values and rates during it, of shape (2, 6).

    `generators` has the same for each generator with a record, on the substation's clock.
    """

    state: Prefault
    frequency_hz: float
    before: np.ndarray
    during: np.ndarray
    metered: Mapping[str, Metered]
    generators: Mapping[str, np.ndarray]
    timing: Timing | None = None


class Refiner:
    """`at_rest` is the search in which the generators and the loads have not yet noticed the fault."""

    def __init__(self, disturbance: Disturbance, sections: Sections, dynamic: bool) -> None:
        self.notes: list[str] = []
        self._seen, self._sections, state = disturbance, sections, disturbance.state
        network, frequency_hz = state.network, disturbance.frequency_hz
        self._recorded_a, watched, watched_v = np.zeros((2, len(network.nodes)), complex), [], []
        for name, meter in disturbance.metered.items():
            nodes, during = network.bus_nodes(meter.bus), disturbance.generators[name]
            self._recorded_a[:, nodes] += into_parts(during[:, 3:])
            # Taken against the time before the fault, a VT's error drops out.
            watched += nodes
            watched_v += list(during[0, :3] * state.voltage_v[nodes] / (meter.before[:3] * state.turns[name]))
        self._watched = np.array(watched_v), network.node_base_v[watched]
        self._circuit = Circuit(state.feeder, network, frequency_hz, state.left_out, sections.all, watched)
        self._replica = None
        if state.modelled and dynamic and disturbance.timing:
            self._replica = Replica(state, disturbance.before, disturbance.during[0], frequency_hz, disturbance.timing)
        resting = {unit.name: resting_a(state, unit, frequency_hz) for unit in state.modelled}
        self.at_rest = self._search(self._injected_a(resting, state.voltage_v))

    def candidates(self, max_misfit: float) -> tuple[list[Candidate], Search]:
        """Return the candidates, best first, and the search that the best came from."""
        # The static models are quick, and bring the dynamic ones near enough to converge.
        best, static = self._converged(self.at_rest.best_of_any_type(), self.at_rest, dynamic=False)
        if self._replica is None:
            return self._all_candidates(best.fault_type, static, max_misfit), static
        answered, search = self._converged(best, static, dynamic=True)
        found = self._all_candidates(answered.fault_type, search, max_misfit)
        # With wrong machine data they can run away to another fault, which then fits worse.
        if found and found[0].misfit < max(best.misfit, POOR_MISFIT):
            return found, search
        self._replica = None
        if found := self._all_candidates(best.fault_type, static, max_misfit):
            self.notes.append(
                "The generators' dynamic models do not fit, so the static ones are used. Check their data."
            )
        return found, static

    def _injected_a(self, currents_a: Mapping[str, np.ndarray], voltage_v: np.ndarray) -> np.ndarray:
        state = self._seen.state
        injected_a = self._recorded_a - steady_parts(nonlinear_load_a(state.network.legs, voltage_v))
        for unit in state.modelled:
            injected_a[:, state.network.bus_nodes(unit.bus)] += currents_a[unit.name]
        return injected_a

    def _search(self, injected_a: np.ndarray) -> Search:
        return Search(self._circuit, into_parts(self._seen.during), injected_a, *self._watched)

    @property
    def _is_nonlinear(self) -> bool:
        return bool(self._seen.state.modelled or len(self._seen.state.network.legs.nonlinear.records))

    def _answering(self, candidate: Candidate, search: Search, number: int, dynamic: bool = True) -> Search:
        """Return the search in which the generators and the loads answer to this fault, in round `number`."""
        voltage_v = search.voltages_v(candidate)
        injected_a = self._injected_a(self._generators_a(candidate, voltage_v, dynamic), voltage_v)
        # Beside a large machine, whole steps overshoot.
        return self._search(injected_a if number < _WHOLE_STEPS else (injected_a + search.injected_a) / 2)

    def _converged(self, best: Candidate, search: Search, dynamic: bool) -> tuple[Candidate, Search]:
        """Find the type and the rough place: the best of all, each time with the answer to the last."""
        for number in range(_MAX_ROUNDS if self._is_nonlinear else 0):
            last, search = best, self._answering(best, search, number, dynamic)
            best = search.best_of_any_type()
            moved_km = abs(best.place.distance_km - last.place.distance_km)
            if moved_km < _NEAR_SHARE * self._sections.length_km and best.fault_type == last.fault_type:
                break
        return best, search

    def _refined(self, candidate: Candidate, search: Search) -> Candidate:
        """Follow one candidate, each time with the answer to it, until it stays put."""
        sections = self._sections
        for number in range(_MAX_ROUNDS if self._is_nonlinear else 0):
            last, search = candidate, self._answering(candidate, search, number)
            candidate = min(search.candidates(last.fault_type), key=lambda c: sections.apart_km(c.place, last.place))
            moved_km = sections.apart_km(candidate.place, last.place)
            if moved_km < _SETTLED_SHARE * sections.length_km and abs(candidate.misfit - last.misfit) < 0.002:
                break
        return candidate

    def _generators_a(self, candidate: Candidate, voltage_v: np.ndarray, dynamic: bool) -> dict[str, np.ndarray]:
        if self._replica and dynamic:
            try:
                return self._replica.currents_a(candidate)
            except InputError as error:
                self._replica = None
                self.notes.append(f"The generators have static models, as their dynamic ones failed: {error}")
        return static_a(self._seen.state, voltage_v, self._seen.frequency_hz)

    def _all_candidates(self, fault_type: str, search: Search, max_misfit: float) -> list[Candidate]:
        """Return every root that fits, and the ends of paths that are as good as the best."""
        found = search.candidates(fault_type)
        found = [
            each for each in found if each.misfit < found[0].misfit + (_ROOT_LEEWAY if each.is_root else _MISS_LEEWAY)
        ]
        refined = [self._refined(each, search) for each in found[:_MAX_REFINED]] + found[_MAX_REFINED:]
        refined.sort(key=lambda each: each.misfit)
        kept: list[Candidate] = []
        for each in refined:
            fits = each.is_root or each.misfit < TIE_FACTOR * refined[0].misfit + TIE_MARGIN
            if each.misfit < max_misfit and fits and not any(self._repeats(each, better) for better in kept):
                kept.append(each)
        return kept

    def _repeats(self, candidate: Candidate, better: Candidate) -> bool:
        """Whether it is at the same place, or only a near miss on the same path."""
        one, other, sections = candidate.place, better.place, self._sections
        if not (one.section.line and other.section.line):
            return one.section == other.section
        is_beside = sections.apart_km(one, other) < _SETTLED_SHARE * sections.length_km
        return is_beside or (not candidate.is_root and one.is_in_line_with(other))
