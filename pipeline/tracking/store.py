"""Where MLflow keeps the runs, and how a model comes back out."""

import logging
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import mlflow
from filelock import FileLock
from mlflow import MlflowClient
from mlflow.entities import Run
from mlflow.exceptions import MlflowException
from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore
from mlflow.utils.credentials import get_default_host_creds
from mlflow.utils.rest_utils import http_request
from sqlalchemy import URL, make_url
from sqlalchemy.exc import SQLAlchemyError

from ...evaluation.report.model_card import CARD
from ...package_data import RECOMMENDED, RELAY
from ...records.errors import InputError, suggest
from ...records.files import atomic_path
from ...relay.model_file import Model, load_model
from ..project.paths import Project
from .relocation import relocate_artifacts

EXPERIMENT = "islanding"
STUDIES_EXPERIMENT = "islanding-studies"
MODEL_ARTIFACT = "model.json"
#: Without it, the UI opens an experiment on its pages for language models.
_KIND_TAG, _MODEL_TRAINING = "mlflow.experimentKind", "custom_model_development"
_TIMEOUT_S = 10


def home(project: Project) -> Path:
    """`dvc exp run --temp` works in a folder that it then deletes; DVC_ROOT is the real project."""
    return Path(os.environ.get("DVC_ROOT") or project.root).resolve()


def tracking_uri(project: Project) -> str:
    own = URL.create("sqlite", database=(home(project) / "mlflow.db").as_posix())
    if given := os.environ.get("MLFLOW_TRACKING_URI"):
        return given
    if make_url(own.render_as_string()).database != own.database:
        raise InputError(f"SQLAlchemy cannot name a file in {home(project)}. Upgrade it to 2.1, or rename the folder.")
    return own.render_as_string()


def database_file(project: Project) -> Path | None:
    uri = tracking_uri(project)
    database = make_url(uri).database if uri.startswith("sqlite:") else None
    return Path(database).resolve() if database else None


def is_shared(project: Project) -> bool:
    """Whether other projects may log to the same store."""
    return database_file(project) != home(project) / "mlflow.db"


def connect(project: Project) -> MlflowClient:
    for chatty in ("mlflow", "alembic"):
        logging.getLogger(chatty).setLevel(logging.ERROR)
    uri, database = tracking_uri(project), database_file(project)
    check_server(uri)
    if database and not is_shared(project):
        _set_up(database)
        for experiment in (EXPERIMENT, STUDIES_EXPERIMENT):
            relocate_artifacts(database, experiment, database.with_name("mlruns"))
    was_given = bool(os.environ.get("MLFLOW_TRACKING_URI"))
    mlflow.set_tracking_uri(uri)
    if not was_given:
        # MLflow has just set it, which would send this process's next project to the same database.
        os.environ.pop("MLFLOW_TRACKING_URI", None)
    return MlflowClient(uri)


def _set_up(database: Path) -> None:
    """Make a new database beside its place. MLflow takes many steps for it, and cannot go on from a half-made one."""
    if database.is_file() and database.stat().st_size:
        return
    with atomic_path(database) as scratch:
        uri = URL.create("sqlite", database=scratch.as_posix()).render_as_string()
        SqlAlchemyStore(uri, database.with_name("mlruns").as_uri()).engine.dispose()


@contextmanager
def connection(project: Project) -> Iterator[MlflowClient]:
    """Yield a client. A database file has one at a time, since two that both set it up break it."""
    try:
        database = database_file(project)
        with FileLock(f"{database}.lock") if database else nullcontext():
            yield connect(project)
    except (MlflowException, SQLAlchemyError) as error:
        uri = tracking_uri(project)
        check_server(uri)
        cause = str(error).splitlines()[0].replace(uri, without_password(uri))
        raise InputError(
            f"MLflow at {without_password(uri)}: {cause} Check MLFLOW_TRACKING_URI and mlflow.db."
        ) from None


def open_experiment(client: MlflowClient, project: Project, name: str = EXPERIMENT) -> str:
    """Return the experiment's id, creating it, marking it or taking it out of the bin if need be."""
    experiment = client.get_experiment_by_name(name)
    if experiment is None:
        database = database_file(project)
        # A server has an artifact store of its own.
        artifacts = database.with_name("mlruns").as_uri() if database else None
        try:
            return client.create_experiment(name, artifacts, {_KIND_TAG: _MODEL_TRAINING})
        except MlflowException:
            # Another project on the server may have been quicker.
            if (experiment := client.get_experiment_by_name(name)) is None:
                raise
    if experiment.lifecycle_stage != "active":
        client.restore_experiment(experiment.experiment_id)
    if experiment.tags.get(_KIND_TAG) != _MODEL_TRAINING:
        client.set_experiment_tag(experiment.experiment_id, _KIND_TAG, _MODEL_TRAINING)
    return experiment.experiment_id


def child_runs(client: MlflowClient, parent: Run) -> dict[str, Run]:
    runs = client.search_runs([parent.info.experiment_id], f"tags.mlflow.parentRunId = '{parent.info.run_id}'")
    return {run.data.tags.get("detector", ""): run for run in runs}


@contextmanager
def detector_run(project: Project, run_id: str, detector: str | None) -> Iterator[tuple[MlflowClient, Any]]:
    """Yield a client, and the child run `run_id` or that of `detector` under the parent run `run_id`."""
    if not os.environ.get("MLFLOW_TRACKING_URI") and not (home(project) / "mlflow.db").is_file():
        raise InputError(f"There is no mlflow.db in {home(project)}. Run 'dvc repro', or set MLFLOW_TRACKING_URI.")
    with connection(project) as client:
        try:
            run = client.get_run(run_id)
        except MlflowException as error:
            raise InputError(
                f"MLflow cannot give run {run_id}: {error.message}. Copy the Run ID from 'islanding ui'."
            ) from None
        by_name = {run.data.tags["detector"]: run} if "detector" in run.data.tags else child_runs(client, run)
        name = detector or run.data.tags.get("detector", RELAY if RELAY in by_name else RECOMMENDED)
        if name not in by_name:
            raise InputError(f"Run {run_id} has no detector '{name}'. {suggest(name, by_name)}")
        yield client, by_name[name]


def model_of_run(project: Project, run_id: str, detector: str | None) -> tuple[Model, str]:
    """Return a child run's model and card, or those of `detector` under a parent run."""
    with detector_run(project, run_id, detector) as (client, run), tempfile.TemporaryDirectory() as folder:
        model, card = (client.download_artifacts(run.info.run_id, name, folder) for name in (MODEL_ARTIFACT, CARD))
        return load_model(model), Path(card).read_text(encoding="utf-8")


def without_password(uri: str) -> str:
    return re.sub(r"://[^/]*@", "://", uri)


def check_server(uri: str) -> None:
    """Any answer will do, even a refusal: MLflow's own message then names the cause."""
    if not uri.lower().startswith(("http://", "https://")):
        return
    try:
        creds = get_default_host_creds(uri)
        http_request(creds, "/health", "GET", max_retries=0, timeout=_TIMEOUT_S, raise_on_status=False)
    except MlflowException as error:
        if "SSL" in error.message:
            raise InputError(
                f"The MLflow server at {without_password(uri)} has no certificate that is trusted here. "
                "Check the address, or set MLFLOW_TRACKING_SERVER_CERT_PATH."
            ) from None
        raise InputError(
            f"No MLflow server answers at {without_password(uri)}. Start it, or unset MLFLOW_TRACKING_URI. "
            "The results stay on disk, and the next 'dvc repro' logs them."
        ) from None
