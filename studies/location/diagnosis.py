"""From one disturbance's phasors to a verdict and its candidates."""

import cmath
import math
from dataclasses import replace

import numpy as np

from .refinement import Disturbance, Refiner
from .result import POOR_MISFIT, Location, Options
from .search import FAINT_GROUND_SHARE, Candidate, Search

#: A fault that leaves more than this share of the measurements unexplained is no candidate. The second limit is for a
#: current beyond the full load, which is hardly a load's.
_MAX_MISFIT, _MAX_OVERLOAD_MISFIT = 0.15, 0.3
_BALANCED_PICKUP_PU, _UNBALANCED_PICKUP_PU = 0.5, 0.05
#: Of the power that the fault draws.
_LARGE_MACHINE_SHARE = 0.2


class Diagnosis:
    """`blank` is the result so far: the feeder's sections, and what was assumed."""

    def __init__(self, disturbance: Disturbance, blank: Location, options: Options) -> None:
        self._seen, self._blank, self._options = disturbance, blank, options
        self._notes = list(blank.notes)

    def run(self) -> Location:
        seen = self._seen
        refiner = Refiner(seen, self._blank.sections, self._options.models == "dynamic")
        search = refiner.at_rest
        if self._came_from_the_grid(search):
            return self._from_the_grid()
        size_a = float(np.abs(search.unexplained_a).max())
        if size_a < (pickup_a := self._pickup_a(search)):
            return self._verdict(
                "no_fault",
                f"No fault: the current changes by {size_a:.3g} A, as a load's does. "
                f"A fault must draw {pickup_a:.3g} A; --pickup lowers that.",
            )
        candidates, search = refiner.candidates(
            _MAX_OVERLOAD_MISFIT if size_a > 1.5 * self._full_load_a else _MAX_MISFIT
        )
        self._notes += refiner.notes
        if not candidates:
            if size_a > self._full_load_a and np.abs(seen.during[0, 3:]).max() > 1.5 * np.abs(seen.before[3:]).max():
                reason = f"{size_a:.3g} A flow into the feeder, but no fault on its lines explains them."
                return self._verdict(
                    "outside", f"{reason} It lies outside the feeder file, or the record is not the substation's."
                )
            return self._verdict(
                "no_fault", "No fault fits the change. It is switching, or the feeder file is far off."
            )
        self._note_doubts(candidates[0], search, size_a)
        return replace(self._verdict("fault", ""), candidates=candidates)

    def _verdict(self, verdict: str, reason: str) -> Location:
        return replace(self._blank, verdict=verdict, reason=reason, notes=list(dict.fromkeys(self._notes)))

    @property
    def _full_load_a(self) -> float:
        feeder = self._seen.state.feeder
        return (self._options.mva or 0) * 1e3 / (math.sqrt(3) * feeder.source.kv)

    def _pickup_a(self, search: Search) -> float:
        if self._options.pickup_a is not None:
            return self._options.pickup_a
        sizes_a = np.abs(search.unexplained_a)
        return self._full_load_a * (
            _BALANCED_PICKUP_PU if sizes_a.min() > 0.7 * sizes_a.max() else _UNBALANCED_PICKUP_PU
        )

    def _came_from_the_grid(self, search: Search) -> bool:
        """The healthy feeder explains the change, or the voltage moved with the current and not against it."""
        change = self._seen.during[0] - self._seen.before
        if np.linalg.norm(change[:3]) < 0.01 * np.linalg.norm(self._seen.before[:3]):
            return False
        is_reverse = (np.vdot(change[3:], change[:3]) * cmath.rect(1, -math.pi / 4)).real > 0
        return bool(is_reverse or np.linalg.norm(search.unexplained_a) < 0.3 * np.linalg.norm(change[3:]))

    def _from_the_grid(self) -> Location:
        during_v, before_v = (
            np.append(v, v - np.roll(v, 1)) for v in (self._seen.during[0, :3], self._seen.before[:3])
        )
        left = float(np.abs(during_v / before_v).min())
        self._notes.append("If the CTs point out of the feeder, give --polarity reversed.")
        if left < 0.9:
            return self._verdict("outside", f"The fault is outside the feeder: the grid's voltage sags to {left:.0%}.")
        return self._verdict("no_fault", "No fault on the feeder: the disturbance came from the grid's side.")

    def _note_doubts(self, best: Candidate, search: Search, size_a: float) -> None:
        if size_a < self._full_load_a:
            self._notes.append(
                f"It draws {size_a:.3g} A, under the full load. A switched resistive load looks the same."
            )
        state = self._seen.state
        fault_mva = math.sqrt(3) * state.feeder.source.kv * size_a / 1e3
        if large := [u.name for u in state.modelled if u.machine and u.mva > _LARGE_MACHINE_SHARE * fault_mva]:
            self._notes.append(
                f"The place rests on the model of {', '.join(large)}, and may be far off. Give its record."
            )
        if best.fault_type.startswith("ABC"):
            lower, higher = sorted(search.ground_misfits(best.place))
            if higher < max(3 * lower, FAINT_GROUND_SHARE):
                self._notes.append("The feeder is too balanced to tell ABC from ABCG. The place is the same for both.")
        if not best.is_root and best.misfit > 0.02 and best.place.section.line:
            self._notes.append("No place fits exactly. The fault may lie beyond this end of the line.")
        elif best.misfit > POOR_MISFIT:
            self._notes.append(f"The best fit leaves {best.misfit:.0%} unexplained. Check the feeder file's data.")
