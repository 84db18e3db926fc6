"""The start and the end of a trial: which events it draws, and the scores that follow from their trip times."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count

import numpy as np
import pandas as pd

from ...datasets.outcomes import CLEAR_MISMATCH_PU, Outcomes, at_opening, largest_mismatch_pu
from ...evaluation.score_tables import scores_by_group
from ...evaluation.scores import Metrics, open_phase_scores, scores_in_relay, summarise
from ...simulator.events.plan import Slot, plan_events
from ...simulator.events.settings import OPEN_PHASE, EventSettings
from ...simulator.feeder.drawn.names import drawn_name

_GROUPS = (
    *("kind", "family", "feeder", "unit", "mismatch", "pole_slip", "rough_recorder"),
    *("plant", "anti_islanding", "island_units", "collapsed"),
)
_EVENTS_ON_A_FEEDER = 10


def plan_trial(settings: EventSettings, is_wanted: Callable[[str], bool] | None = None) -> list[Slot]:
    """Plan every event as the test split's are, but on drawn feeders that no split has.

    `is_wanted` picks feeders by their names. The events of a feeder file that it refuses go to drawn ones.
    """
    slots = plan_events(settings.but(splits=settings.splits.but(train=0, validation=0)))
    files = set(filter(is_wanted, settings.feeder_files))
    names = filter(is_wanted, (drawn_name("trial", number) for number in count()))
    fresh = (name for name in names for _ in range(_EVENTS_ON_A_FEEDER))
    return [slot if slot.feeder in files else replace(slot, feeder=next(fresh)) for slot in slots]


def score_trial(table: pd.DataFrame, names: Sequence[str]) -> tuple[dict[str, Metrics], pd.DataFrame, pd.DataFrame]:
    """Return each detector's scores, the scores by group, and the events on which any detector failed."""
    is_clear = largest_mismatch_pu(at_opening(table)) > CLEAR_MISMATCH_PU
    table = table.assign(mismatch=np.where(is_clear, "above ", "up to ") + f"{CLEAR_MISMATCH_PU:g} pu")
    is_open_phase = table["kind"] == OPEN_PHASE
    open_phases, table = table.loc[is_open_phase], table.loc[~is_open_phase]
    outcomes = {name: Outcomes.in_table(table, name) for name in names}
    metrics = {name: summarise(outcome) for name, outcome in outcomes.items()}
    for name in names:
        metrics[name] |= _scores_with_protection(table, name, outcomes[name])
        if len(open_phases):
            columns = [f"{name}_trip_s", "open_phase_s", "generator_p_pu", f"{name}_required_s"]
            metrics[name] |= open_phase_scores(*open_phases.reindex(columns=columns).to_numpy(float).T)
    groups = scores_by_group(table, outcomes, _GROUPS)
    has_failed = np.any([outcome.false_trip | outcome.missed for outcome in outcomes.values()], axis=0)
    return metrics, groups, table.loc[has_failed].round(5)


def _scores_with_protection(table: pd.DataFrame, name: str, outcomes: Outcomes) -> Metrics:
    if f"{name}_in_relay_s" in table:
        return scores_in_relay(Outcomes.of(table[f"{name}_in_relay_s"], table, table["required_s"]))
    if outcomes.required_s is None:
        return {}
    # The code trips these too, but later than another element did.
    is_forestalled = outcomes.required & ~outcomes.is_island & (outcomes.trip_s < outcomes.required_s)
    has_alarm = (table[f"{name}_alarms"] != "").to_numpy() & ~outcomes.is_island
    counts = {"required_trips_forestalled": int(is_forestalled.sum()), "false_alarms": int(has_alarm.sum())}
    return scores_in_relay(outcomes) | counts
