"""Score every detector on the test split into reports/."""

from itertools import chain
from pathlib import Path

import pandas as pd

from ...evaluation import score_plots, tree_plots
from ...evaluation.figures import save
from ...evaluation.scores import breakdown, summarise
from ...records.files import write_json, write_rows
from ...relay.model_file import load_model
from ..dataset_files import Dataset, load_split
from ..parallel import with_progress
from ..params import Params
from ..project import RECOMMENDED, Project

_EVENT_COLUMNS = ["event", "file", "kind", "feeder", "dp_pu", "dq_pu", "event_s", "island_s"]


def _write_table(path: Path, table: pd.DataFrame) -> None:
    write_rows(path, chain([list(table.columns)], table.itertuples(index=False)))


def run(project: Project, params: Params) -> None:
    dataset = Dataset.open(project.features)
    events = load_split(project, "test")
    models = {name: load_model(project.model(name)) for name in params.scored}
    outcomes = {name: events.outcomes(models[name].detector) for name in with_progress(models, len(models), "Scoring")}
    metrics = {name: summarise(outcome) for name, outcome in outcomes.items()}

    bands_pu = dataset.manifest["settings"]["operating_point"]["mismatch_bands_pu"]
    labels = [f"{low:.2f} to {high:.2f} pu" for low, high in zip([0, *bands_pu], bands_pu, strict=False)]
    table = events.table.assign(
        mismatch=pd.cut(events.table[["dp_pu", "dq_pu"]].abs().max(axis=1), [-1, *bands_pu], labels=labels).astype(
            object
        )
    )
    groups = [column for column in ("kind", "feeder", "mismatch", "fault_type", "pole_slip") if column in table]
    _write_table(project.reports / "breakdown.csv", breakdown(table, outcomes, groups))
    trips = {f"{name}_trip_s": outcome.trip_s for name, outcome in outcomes.items()}
    _write_table(project.trips, table.loc[:, [c for c in _EVENT_COLUMNS if c in table]].assign(**trips).round(6))

    trees = {n: m.provenance["tree"] for n, m in models.items() if "tree" in m.provenance and n != RECOMMENDED}
    save(score_plots.overview(metrics), project.plots / "overview.png")
    save(score_plots.detection_times(table, outcomes), project.plots / "detection_time.png")
    save(score_plots.false_trips(table, outcomes), project.plots / "false_trips.png")
    save(tree_plots.event_trees(trees), project.plots / "damicore_tree.png")
    write_json(project.metrics, metrics)
