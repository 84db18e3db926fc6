"""Close the runs of a process that was killed, which MLflow would show as running for ever."""

import hashlib
import socket
import time

import psutil
from mlflow import MlflowClient
from mlflow.entities import LoggedModelStatus, Run

from ..project.paths import Project
from .project_name import project_name
from .store import EXPERIMENT, STUDIES_EXPERIMENT, database_file, home

SOURCE_TAG = {"mlflow.source.name": "dvc repro"}
_PROCESS = "process"
#: Logging takes minutes, so a run that another machine began so long ago has been abandoned.
_ABANDONED_S = 24 * 3600


def process_tag() -> dict[str, str]:
    """Return the tag by which a later run can tell whether this process still lives."""
    return {_PROCESS: f"{_machine()} {psutil.Process().pid}"}


def close_abandoned_runs(client: MlflowClient, project: Project) -> None:
    """Mark them as killed, and their unfinished models as failed. The caller holds the lock on a database file."""
    experiments = filter(None, map(client.get_experiment_by_name, (EXPERIMENT, STUDIES_EXPERIMENT)))
    ids = [experiment.experiment_id for experiment in experiments]
    for run in client.search_runs(ids, "attributes.status = 'RUNNING'"):
        if _is_abandoned(run, project):
            for output in run.outputs.model_outputs if run.outputs else ():
                if client.get_logged_model(output.model_id).status == LoggedModelStatus.PENDING:
                    client.finalize_logged_model(output.model_id, LoggedModelStatus.FAILED)
            client.set_terminated(run.info.run_id, "KILLED")


def _is_abandoned(run: Run, project: Project) -> bool:
    tags = run.data.tags
    is_ours = SOURCE_TAG.items() <= tags.items() or {"stage", "fingerprint"} <= tags.keys()
    if not is_ours:
        return False
    if database_file(project):
        # Whoever logs there holds its lock, and we have it now.
        return True
    if tags.get("project") != project_name(home(project)):
        return False
    machine, _, process_id = tags.get(_PROCESS, "").partition(" ")
    has_ended = machine == _machine() and not psutil.pid_exists(int(process_id))
    return has_ended or time.time() > run.info.start_time / 1e3 + _ABANDONED_S


def _machine() -> str:
    return hashlib.sha256(socket.gethostname().encode()).hexdigest()[:8]
