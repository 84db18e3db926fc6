"""`islanding trial`: simulate fresh events, score them and keep only the trip times."""

import shutil
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..evaluation._mismatch import CLEAR_MISMATCH_PU, at_opening, largest_mismatch_pu
from ..evaluation.scores import breakdown, summarise
from ..models.dataset import Outcomes
from ..records.files import write_json, write_table
from ..relay.model_file import Model, model_to_json
from ..simulator.plan import plan_events
from ._feeders import load_feeders
from ._trial_shards import FIRST_EVENT, try_shard
from .dataset_files import in_shards, read_rows
from .params import Params
from .project import Project
from .shards import Workshop, code_digest
from .stages.simulate import simulation_inputs

__all__ = ["FIRST_EVENT", "run_trial"]
_GROUPS = ("kind", "family", "feeder", "unit", "mismatch", "pole_slip", "rough_recorder")


def run_trial(project: Project, params: Params, models: Sequence[Model], events: int) -> dict[str, Any]:
    """Write metrics.json, breakdown.csv and failures.csv into reports/trial, and return the metrics."""
    settings = params.simulate.but(events=events)
    feeders, shards = load_feeders(project, settings), in_shards(plan_events(settings))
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
    outcomes = {
        m.name: Outcomes(table[f"{m.name}_trip_s"].to_numpy(float), table["island_s"].to_numpy(float)) for m in models
    }
    failed = np.any([o.false_trip | (o.is_island & ~o.detected) for o in outcomes.values()], axis=0)
    metrics, folder = {name: summarise(outcome) for name, outcome in outcomes.items()}, project.reports / "trial"
    write_table(folder / "breakdown.csv", breakdown(table, outcomes, [column for column in _GROUPS if column in table]))
    write_table(folder / "failures.csv", table.loc[failed].round(5))
    write_json(folder / "metrics.json", metrics)
    shutil.rmtree(workshop.folder)
    return metrics
