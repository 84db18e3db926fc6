"""`islanding trial`: simulate fresh events, score them and keep only the trip times."""

import hashlib
import logging
import shutil
from collections.abc import Sequence
from typing import Any

import pandas as pd

from ...datasets.folders import read_rows
from ...datasets.shards import in_shards
from ...records.errors import InputError
from ...records.files import write_json, write_table
from ...relay.model_file import Model, model_to_json
from ...relay.protection.protection import Protection
from ...studies.trial.study import plan_trial, score_trial
from ...studies.trial.worker import UNSOLVED, run_shard
from ..project.disk_space import check_room_for_trial
from ..project.feeders import load_feeders
from ..project.params import Params
from ..project.paths import Project
from ..stages.simulate import simulation_inputs
from ..workers.shard_writer import ShardWriter, code_digest

_MOST_UNSOLVED_SHARE = 0.01
_logger = logging.getLogger(__name__)


def run_trial(project: Project, params: Params, models: Sequence[Model], events: int) -> dict[str, Any]:
    """Write metrics.json, breakdown.csv and failures.csv into reports/trial, and return the metrics."""
    check_room_for_trial(project, events)
    settings = params.simulate.but(events=events)
    feeders, around = load_feeders(project, settings), Protection(params.relay_settings(project.root))
    only_hz = _only_frequency_hz(models)
    only_at = [f"{only_hz} Hz"] if only_hz else []
    shards = in_shards(plan_trial(settings, (lambda name: feeders[name].nominal_hz == only_hz) if only_hz else None))
    code = code_digest("features", "relay", "datasets/shards.py", "studies/trial/worker.py")
    inputs = [*simulation_inputs(settings, feeders), code, *map(model_to_json, [*models, Model("around", around)])]
    writer = ShardWriter(project.root / "data" / "trial", *inputs)
    writer.make(
        run_shard,
        lambda n: (shards[n], feeders, settings, models, around),
        len(shards),
        params.compute,
        f"Trying {events} events",
    )

    table = _without_unsolved(read_rows(writer.folder, len(shards)).drop(columns="shard"))
    metrics, groups, failures = score_trial(table, [model.name for model in models])
    folder = project.reports / "trial"
    write_table(folder / "breakdown.csv", groups)
    write_table(folder / "failures.csv", failures)
    digest = hashlib.sha256("".join([*simulation_inputs(settings, feeders), *only_at]).encode()).hexdigest()
    named = {
        name: {**figures, UNSOLVED: events - len(table), "events": f"trial-{digest[:8]}"}
        for name, figures in metrics.items()
    }
    write_json(folder / "metrics.json", named)
    shutil.rmtree(writer.folder)
    return named


def _without_unsolved(table: pd.DataFrame) -> pd.DataFrame:
    """A few events that diverge are reported and left out. Many would bias the scores."""
    if UNSOLVED not in table:
        return table
    causes = table[UNSOLVED].dropna()
    said = f"{len(causes)} of {len(table)} events could not be simulated. {causes.iloc[0]}"
    if len(causes) > _MOST_UNSOLVED_SHARE * len(table):
        raise InputError(said)
    _logger.warning("Warning: %s They are in no score.", said)
    return table.drop(index=causes.index, columns=UNSOLVED).reset_index(drop=True).infer_objects()


def _only_frequency_hz(models: Sequence[Model]) -> int | None:
    """Return the one nominal frequency that every relay has settings for, or None if they have them for both."""
    relays = [model.detector for model in models if isinstance(model.detector, Protection)]
    shared_hz = [hz for hz in (50, 60) if all(relay.runs_at(hz) for relay in relays)]
    if not shared_hz:
        raise InputError("These relays are set for different frequencies. Try them one by one.")
    return None if len(shared_hz) == 2 else shared_hz[0]
