"""Train one detector again without each family of compositions, and score it on that family, into reports/unseen."""

from functools import lru_cache

import numpy as np
import pandas as pd

from ...evaluation.scores import Metrics, summarise
from ...models.dataset import Events, Outcomes
from ...models.training import train_detector
from ...records.errors import InputError
from ...records.files import write_table
from ...simulator._compositions.families import SEPARATOR
from ..dataset_files import Dataset, data_hash, load_split
from ..parallel import map_shards
from ..params import Params
from ..project import Project
from ..study_folder import log_study_folder, study_folder


@lru_cache(maxsize=1)
def _splits(project: Project, train_limit: int, validation_limit: int, _data_hash: str) -> tuple[Events, ...]:
    limits = {"train": train_limit, "validation": validation_limit, "test": train_limit}
    return tuple(load_split(project, name, limit) for name, limit in limits.items())


def _column(events: Events, name: str) -> pd.Series:
    """Recordings belong to no family."""
    return events.table.reindex(columns=[name])[name].fillna("").astype(str)


def _without_family(project: Project, params: Params, family: str) -> Metrics:
    """Every event that contains the family is left out, so its events of all three splits are new to the detector."""
    train, validation, test = splits = _splits(
        project, params.sample.train, params.sample.validation, data_hash(project)
    )
    kept = [
        events.where(np.array([family not in names.split(SEPARATOR) for names in _column(events, "families")]))
        for events in (train, validation)
    ]
    detector, _ = train_detector(params.recipe(params.evidence.detector), kept[0], kept[1], params.security_target)
    tried = [events.where(_column(events, "family") == family) for events in splits]
    tried.append(test.where(~np.isnan(test.island_s)))
    trips_s = np.concatenate([events.outcomes(detector).trip_s for events in tried])
    return summarise(Outcomes(trips_s, np.concatenate([events.island_s for events in tried])))


def run(project: Project, params: Params) -> None:
    table = Dataset.open(project.features).table
    if "family" not in table:
        raise InputError("The events have one cause each, and so no families. Add simulate.composition to params.yaml.")
    families = sorted(set(table.loc[table["island_s"].isna(), "family"]))
    jobs = [(project, params, family) for family in families]
    scores = map_shards(_without_family, jobs, params.compute.but(scheduler=None), "Leaving each family out")
    summary = dict(zip(families, scores, strict=True))
    with study_folder(project, "unseen", params.evidence, summary) as folder:
        write_table(folder / "families.csv", pd.DataFrame({"family": name, **row} for name, row in summary.items()))
    log_study_folder(project, "unseen")
