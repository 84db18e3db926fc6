"""The events that a run was scored on, as MLflow's dataset. It describes them, and holds no copy."""

import json

import mlflow
import pandas as pd
from mlflow import MlflowClient
from mlflow.entities import Dataset, DatasetInput, InputTag

from ..dataset_files import describe_events

_UNNAMED = "events"
_DIGEST_CHARACTERS = 8


def scored_events(name: str | None, data_hash: str, trips: pd.DataFrame) -> Dataset:
    islands = int(trips["island_s"].notna().sum())
    profile = {
        "num_rows": len(trips),
        "islands": islands,
        "other_events": len(trips) - islands,
        "test_split": describe_events(trips),
    }
    source = json.dumps({"uri": "data"})
    return Dataset(name or _UNNAMED, data_hash[:_DIGEST_CHARACTERS], "local", source, profile=json.dumps(profile))


def log_dataset(dataset: Dataset) -> None:
    """Add it to the active run."""
    run = mlflow.active_run()
    assert run is not None
    used_for = InputTag("mlflow.data.context", "test")
    MlflowClient().log_inputs(run.info.run_id, [DatasetInput(dataset, [used_for])])
