"""The verdict in words."""

import math
from collections import Counter

from ....simulator.events.settings import DEADLINE_S
from ..findings import LONG_WATCH_S, PROPOSED, Findings
from ..islands.run_on import OWN

RECOMMENDED = "recommended"
_HEADLINES = {
    "screened_out": "The plant cannot sustain an island.",
    "cleared": "The plant's own protection ends every simulated island within 2 s.",
    "sustained": "The plant can sustain an island for over 2 s.",
}


def seconds(time_s: float, watched_s: float = DEADLINE_S) -> str:
    return f"over {watched_s:g} s" if math.isinf(time_s) else f"{time_s:.2f} s"


def listed(names: list[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"


def _switches(names: list[str]) -> str:
    return f"switch{'es' * (len(names) > 1)} {listed(names)}"


def headline(found: Findings) -> str:
    return _HEADLINES[found.verdict]


def conclusions(found: Findings) -> list[str]:
    return [_evidence(found), *_remedies(found), *_of_the_year(found), *_cautions(found)]


def _evidence(found: Findings) -> str:
    longest = seconds(found.longest_s(OWN), LONG_WATCH_S)
    if found.verdict == "sustained":
        switches = [name for switch in found.switches if switch.missed(OWN) for name in switch.switches]
        return (
            f"With only its own protection, it ran on past 2 s in {found.missed(OWN):,} of {found.case_count:,} "
            f"simulated islands, behind {_switches(switches)}. The longest lasted {longest}."
        )
    simulated = (
        f"The longest run-on of {found.case_count:,} simulated islands is {longest}." if found.case_count else ""
    )
    if found.verdict == "cleared":
        return f"The screens alone do not rule an island out. {simulated}"
    screens = [each for switch in found.switches for each in switch.screens]
    reasons = []
    if small := [each for each in screens if each.is_too_small]:
        closest = max(small, key=lambda each: each.generation_mw / each.least_load_mw)
        reasons.append(
            f"The generation, {closest.generation_mw:.3g} MW, is under two thirds of the least load that a switch "
            f"leaves it, {closest.least_load_mw:.3g} MW."
        )
    if gaps := [each.reactive_gap or 0 for each in screens if not each.is_too_small]:
        reasons.append(
            f"Where the active power can balance, the reactive power stays {min(gaps):.1%} of the load away."
        )
    return " ".join([*reasons, simulated]).strip()


def _remedies(found: Findings) -> list[str]:
    if found.verdict != "sustained":
        return ["Islanding calls for neither a further relay nor a transfer trip, if the assumptions below hold."]
    false_trips, events = len(found.security.false_trips[PROPOSED]), found.security.events
    security = f"It tripped on {false_trips or 'none'} of {events} other events."
    if not found.missed(PROPOSED):
        return [
            "A local relay is enough: a conventional one at the proposed settings ends every simulated island, "
            f"the slowest in {seconds(found.longest_s(PROPOSED))}. {security}"
        ]
    switches = [name for switch in found.switches if switch.missed(PROPOSED) for name in switch.switches]
    sentences = [
        f"A conventional relay is not enough: at the proposed settings it misses {found.missed(PROPOSED):,} of the "
        f"{found.case_count:,} islands. Fit a transfer trip from {_switches(switches)}, or another measure "
        "that does not depend on a mismatch."
    ]
    if RECOMMENDED in found.relays:
        missed, tripped = found.missed(RECOMMENDED), len(found.security.false_trips[RECOMMENDED])
        sentences.append(
            f"The learned detector '{RECOMMENDED}' misses {missed or 'none'} of all the islands, and tripped on "
            f"{tripped or 'none'} of {events} other events. It is not a certified relay."
        )
    return sentences


def _of_the_year(found: Findings) -> list[str]:
    exposed = [switch for switch in found.switches if switch.exposures and switch.missed(PROPOSED)]
    if not exposed:
        return []
    switch = max(exposed, key=lambda each: each.exposures[PROPOSED])
    share, at_worst = switch.exposures[PROPOSED]
    return [
        f"By the load table, the island behind {switch.switches[0]} is inside the conventional relay's zone of "
        f"non-detection for {share:.1%} of the year, and for {at_worst:.1%} if the power factor is always the worst."
    ]


def _cautions(found: Findings) -> list[str]:
    sentences = []
    if overruled := [switch.switches[0] for switch in found.switches if switch.is_screened and switch.missed(OWN)]:
        sentences.append(
            f"The screens pass at {listed(overruled)}, but they presume tighter trips than this plant's, "
            "and the simulation overrules them."
        )
    if found.year and found.year.table and found.year.table.notes:
        sentences.append("There are warnings on how the load table was read. Check them in its section of the page.")
    fates = Counter(case.fate for switch in found.switches for case in switch.cases)
    if unknown := fates["no steady state"] + fates["voltage out of range"] + fates["diverged"]:
        sentences.append(
            f"{unknown:,} further islands were not judged: {fates['voltage out of range']:,} put the plant's voltage "
            f"outside 0.88 to 1.1 pu before the opening, {fates['no steady state']:,} had no steady state, and "
            f"{fates['diverged']:,} could not be run to their end."
        )
    return sentences
