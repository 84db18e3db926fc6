"""`islanding trial`: simulate fresh events, score them and keep only the trip times."""

import hashlib
import shutil
from collections.abc import Sequence
from typing import Any

from ...datasets.folders import read_rows
from ...datasets.shards import in_shards
from ...records.files import write_json, write_table
from ...relay.model_file import Model, model_to_json
from ...studies.trial.study import plan_trial, score_trial
from ...studies.trial.worker import run_shard
from ..project.disk_space import check_room_for_trial
from ..project.feeders import load_feeders
from ..project.params import Params
from ..project.paths import Project
from ..stages.simulate import simulation_inputs
from ..workers.shard_writer import ShardWriter, code_digest


def run_trial(project: Project, params: Params, models: Sequence[Model], events: int) -> dict[str, Any]:
    """Write metrics.json, breakdown.csv and failures.csv into reports/trial, and return the metrics."""
    check_room_for_trial(project, events)
    settings = params.simulate.but(events=events)
    feeders, shards = load_feeders(project, settings), in_shards(plan_trial(settings))
    code = code_digest("features", "relay", "datasets/shards.py", "studies/trial/worker.py")
    inputs = [*simulation_inputs(settings, feeders), code, *map(model_to_json, models)]
    writer = ShardWriter(project.root / "data" / "trial", *inputs)
    writer.make(
        run_shard,
        lambda n: (shards[n], feeders, settings, models),
        len(shards),
        params.compute,
        f"Trying {events} events",
    )

    table = read_rows(writer.folder, len(shards)).drop(columns="shard")
    metrics, groups, failures = score_trial(table, [model.name for model in models])
    folder = project.reports / "trial"
    write_table(folder / "breakdown.csv", groups)
    write_table(folder / "failures.csv", failures)
    digest = hashlib.sha256("".join(simulation_inputs(settings, feeders)).encode()).hexdigest()
    named = {name: {**figures, "events": f"trial-{digest[:8]}"} for name, figures in metrics.items()}
    write_json(folder / "metrics.json", named)
    shutil.rmtree(writer.folder)
    return named
