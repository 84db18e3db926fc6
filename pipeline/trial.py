"""`islanding trial`: simulate fresh events, score them and keep only the trip times."""

import hashlib
import shutil
from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from ..evaluation._mismatch import CLEAR_MISMATCH_PU, at_opening, largest_mismatch_pu
from ..evaluation.scores import _open_phase_scores, breakdown, summarise
from ..models.dataset import Outcomes
from ..records.files import write_json, write_table
from ..relay.model_file import Model, model_to_json
from ..simulator._drawn.names import drawn_name, group_of
from ..simulator.plan import Slot, plan_events
from ..simulator.settings import OPEN_PHASE, EventSettings
from ._feeders import load_feeders
from ._trial_shards import FIRST_EVENT, try_shard
from .dataset_files import in_shards, read_rows
from .params import Params
from .project import Project
from .shards import Workshop, code_digest
from .stages.simulate import simulation_inputs

__all__ = ["FIRST_EVENT", "run_trial"]
_GROUPS = ("kind", "family", "feeder", "unit", "mismatch", "pole_slip", "rough_recorder")
_GROUPS += ("plant", "anti_islanding", "island_units")
_EVENTS_ON_A_FEEDER = 10


def run_trial(project: Project, params: Params, models: Sequence[Model], events: int) -> dict[str, Any]:
    """Write metrics.json, breakdown.csv and failures.csv into reports/trial, and return the metrics."""
    settings = params.simulate.but(events=events)
    feeders, shards = load_feeders(project, settings), in_shards(_plan(settings))
    code = code_digest("features", "relay", "pipeline/_trial_shards.py", "pipeline/_packing.py")
    inputs = [*simulation_inputs(settings, feeders), code, *map(model_to_json, models)]
    workshop = Workshop(project.root / "data" / "trial", *inputs)
    workshop.make(
        try_shard,
        lambda n: (shards[n], feeders, settings, models),
        len(shards),
        params.compute,
        f"Trying {events} events",
    )

    table = read_rows(workshop.folder, len(shards)).drop(columns="shard")
    largest_pu = largest_mismatch_pu(at_opening(table))
    table["mismatch"] = np.where(largest_pu > CLEAR_MISMATCH_PU, "above ", "up to ") + f"{CLEAR_MISMATCH_PU:g} pu"
    is_open_phase = table["kind"] == OPEN_PHASE
    open_phases, table = table.loc[is_open_phase], table.loc[~is_open_phase]
    outcomes = {m.name: Outcomes._of(table[f"{m.name}_trip_s"], table) for m in models}
    failed = np.any([o.false_trip | o.missed for o in outcomes.values()], axis=0)
    metrics, folder = {name: summarise(outcome) for name, outcome in outcomes.items()}, project.reports / "trial"
    for name in metrics if len(open_phases) else ():
        metrics[name] |= _open_phase_scores(*open_phases[[f"{name}_trip_s", "open_phase_s"]].to_numpy(float).T)
    grouped = table.assign(feeder=table["feeder"].map(group_of))
    write_table(folder / "breakdown.csv", breakdown(grouped, outcomes, [name for name in _GROUPS if name in table]))
    write_table(folder / "failures.csv", table.loc[failed].round(5))
    digest = hashlib.sha256("".join(simulation_inputs(settings, feeders)).encode()).hexdigest()
    named = {name: {**figures, "events": f"trial-{digest[:8]}"} for name, figures in metrics.items()}
    write_json(folder / "metrics.json", named)
    shutil.rmtree(workshop.folder)
    return named


def _plan(settings: EventSettings) -> list[Slot]:
    """Plan every event as the test split's are, but on drawn feeders that no split has."""
    slots = plan_events(settings.but(splits=settings.splits.but(train=0, validation=0)))
    is_drawn = [slot.feeder not in settings._feeder_files for slot in slots]
    fresh = (drawn_name("trial", number // _EVENTS_ON_A_FEEDER) for number in count())
    return [replace(slot, feeder=next(fresh)) if drawn else slot for slot, drawn in zip(slots, is_drawn, strict=True)]
