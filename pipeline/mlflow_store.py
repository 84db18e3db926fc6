"""Where MLflow keeps the runs, and how a model comes back out."""

import logging
import os
import tempfile
from pathlib import Path

import mlflow
from mlflow import MlflowClient
from mlflow.exceptions import MlflowException

from ..records.errors import InputError, suggest
from ..relay.model_file import Model, load_model
from .cards import CARD
from .project import RECOMMENDED, Project

EXPERIMENT = "islanding"
MODEL_ARTIFACT = "model.json"


def home(project: Project) -> Path:
    """`dvc exp run --temp` works in a folder that it then deletes; DVC_ROOT is the real project."""
    return Path(os.environ.get("DVC_ROOT") or project.root).resolve()


def connect(project: Project) -> MlflowClient:
    for chatty in ("mlflow", "alembic"):
        logging.getLogger(chatty).setLevel(logging.ERROR)
    uri = os.environ.get("MLFLOW_TRACKING_URI") or f"sqlite:///{(home(project) / 'mlflow.db').as_posix()}"
    mlflow.set_tracking_uri(uri)
    return MlflowClient(uri)


def open_experiment(client: MlflowClient, project: Project) -> str:
    """Return the experiment's id, creating it or taking it out of the bin if need be."""
    experiment = client.get_experiment_by_name(EXPERIMENT)
    if experiment is None:
        # A server has an artifact store of its own.
        is_file = client.tracking_uri.startswith("sqlite:")
        artifacts = (home(project) / "mlruns").as_uri() if is_file else None
        # Without the tag, the UI opens on its pages for language models.
        return client.create_experiment(EXPERIMENT, artifacts, {"mlflow.experimentKind": "custom_model_development"})
    if experiment.lifecycle_stage != "active":
        client.restore_experiment(experiment.experiment_id)
    return experiment.experiment_id


def model_of_run(project: Project, run_id: str, detector: str | None) -> tuple[Model, str]:
    """Return a child run's model and card, or those of `detector` under a parent run."""
    if not os.environ.get("MLFLOW_TRACKING_URI") and not (home(project) / "mlflow.db").is_file():
        raise InputError(f"There is no mlflow.db in {home(project)}. Run 'dvc repro', or set MLFLOW_TRACKING_URI.")
    client = connect(project)
    try:
        run = client.get_run(run_id)
        runs = [run]
        if "detector" not in run.data.tags:
            runs = client.search_runs([run.info.experiment_id], f"tags.mlflow.parentRunId = '{run.info.run_id}'")
        by_name = {each.data.tags.get("detector", ""): each for each in runs}
        name = detector or run.data.tags.get("detector", RECOMMENDED)
        if name not in by_name:
            raise InputError(f"Run {run_id} has no detector '{name}'. {suggest(name, by_name)}")
        with tempfile.TemporaryDirectory() as folder:
            model, card = (
                client.download_artifacts(by_name[name].info.run_id, n, folder) for n in (MODEL_ARTIFACT, CARD)
            )
            return load_model(model), Path(card).read_text(encoding="utf-8")
    except MlflowException as error:
        raise InputError(
            f"MLflow cannot give run {run_id}: {error.message}. Copy the Run ID from 'mlflow ui'."
        ) from None
