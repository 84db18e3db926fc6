"""What a study found, and the verdict that follows from it."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from ...relay.detectors.detector import Detector
from ...simulator.events.settings import DEADLINE_S
from ...simulator.feeder.feeder import Feeder, Island
from .conventional import Proposal
from .islands.run_on import OWN, IslandRun
from .islands.site import Site
from .islands.sweep import Case, longest_at_each
from .screens import Screens
from .terms import Terms
from .year import Exposure, Year

Verdict = Literal["screened_out", "cleared", "sustained"]
PROPOSED = "proposed settings"
#: The worst island is watched for this long.
LONG_WATCH_S = 5.0


class Zone(NamedTuple):
    """The box around the mismatches that ran on past the deadline."""

    active_pu: tuple[float, float]
    reactive_pu: tuple[float, float]


@dataclass(frozen=True)
class SwitchFindings:
    """`islands` are those of the switches that leave nearly the same island as the site's, which is the first."""

    site: Site
    islands: list[Island]
    screens: list[Screens]
    cases: list[Case]
    exposures: Mapping[str, Exposure] = field(default_factory=dict)

    @property
    def switches(self) -> list[str]:
        return [island.switch for island in self.islands]

    @property
    def simulated(self) -> list[Case]:
        return [case for case in self.cases if case.run_on_s]

    @property
    def is_screened(self) -> bool:
        return all(screens.passed for screens in self.screens)

    @property
    def verdict(self) -> Verdict:
        """A screen is a rule of thumb, so a simulated island that lasts overrules it."""
        return "sustained" if self.missed(OWN) else "screened_out" if self.is_screened else "cleared"

    def times_s(self, name: str) -> list[float]:
        return [case.run_on_s[name] for case in self.cases if case.run_on_s]

    def missed(self, name: str) -> int:
        return sum(time_s > DEADLINE_S for time_s in self.times_s(name))

    def zone(self, name: str) -> Zone | None:
        inside = [aim for aim, time_s in longest_at_each(self.cases, name).items() if time_s > DEADLINE_S]
        active, reactive = [aim.real for aim in inside], [aim.imag for aim in inside]
        return Zone((min(active), max(active)), (min(reactive), max(reactive))) if inside else None


@dataclass(frozen=True)
class Security:
    """On the disturbances that played no part in the settings. `false_trips` lists the kind of each."""

    events: int
    setting_events: int
    pole_slips: int
    not_run: int
    false_trips: Mapping[str, list[str]]


class Worst(NamedTuple):
    switch: SwitchFindings
    case: Case
    watched: IslandRun


@dataclass(frozen=True)
class Findings:
    """`feeder` is the user's own, and `reduction` how the one that was simulated agrees with it, if they differ."""

    feeder: Feeder
    terms: Terms
    year: Year | None
    switches: list[SwitchFindings]
    relays: Mapping[str, Detector]
    proposal: Proposal
    security: Security
    worst: Worst | None
    reduction: dict[str, float] | None

    @property
    def verdict(self) -> Verdict:
        verdicts = {switch.verdict for switch in self.switches}
        return "sustained" if "sustained" in verdicts else "cleared" if "cleared" in verdicts else "screened_out"

    @property
    def names(self) -> list[str]:
        return [OWN, *self.relays]

    @property
    def case_count(self) -> int:
        return sum(len(switch.simulated) for switch in self.switches)

    def missed(self, name: str) -> int:
        return sum(switch.missed(name) for switch in self.switches)

    def longest_s(self, name: str) -> float:
        """It is infinite if an island outlasted its run."""
        if name == OWN and self.worst:
            return self.worst.watched.ended_s
        return max((time_s for switch in self.switches for time_s in switch.times_s(name)), default=0.0)

    def as_json(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict,
            "longest_run_on_s": round(min(self.longest_s(OWN), LONG_WATCH_S), 4),
            "still_running": math.isinf(self.longest_s(OWN)),
            "feeder": self.feeder.name,
            "islands_simulated": self.case_count,
            "settings": [setting._asdict() for setting in self.proposal.settings],
            "disturbances": self.security.events,
            "protection": {
                name: {"islands_over_2_s": self.missed(name), "false_trips": len(self.security.false_trips[name])}
                for name in self.names
            },
            "switches": [_switch_as_json(switch, self.names) for switch in self.switches],
            "reduction": self.reduction,
            "load_table": self.year.table.as_json() if self.year and self.year.table else None,
        }


def _switch_as_json(switch: SwitchFindings, names: list[str]) -> dict[str, Any]:
    screens = zip(switch.switches, switch.screens, strict=True)
    return {
        "switches": switch.switches,
        "verdict": switch.verdict,
        "screens": {name: vars(each) | {"passed": each.passed} for name, each in screens},
        "base_mva": switch.site.base_mva,
        "cases": dict(Counter(case.fate for case in switch.cases)),
        "zones": {name: zone._asdict() if (zone := switch.zone(name)) else None for name in names},
        "share_of_year": {name: exposure._asdict() for name, exposure in switch.exposures.items()} or None,
    }
