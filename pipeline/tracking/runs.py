"""Log a result once, however often its stage runs."""

import hashlib
import json
import re
import shutil
import subprocess
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import mlflow
from mlflow import MlflowClient
from mlflow.entities import Run, ViewType

from ..project.paths import SIDE_STUDIES, STUDY_SETTINGS, Project
from .abandoned import SOURCE_TAG, close_abandoned_runs, process_tag
from .project_name import project_name
from .relocation import move_runs
from .store import EXPERIMENT, STUDIES_EXPERIMENT, connection, database_file, home, is_shared, open_experiment

_MAX_PARAM_CHARACTERS = 250


@contextmanager
def tracking(project: Project) -> Iterator[MlflowClient]:
    """Open the project's experiment."""
    with connection(project) as client:
        experiment_id = open_experiment(client, project)
        mlflow.set_experiment(experiment_id=experiment_id)
        _move_older_studies(client, project, experiment_id)
        close_abandoned_runs(client, project)
        yield client


def _move_older_studies(client: MlflowClient, project: Project, experiment_id: str) -> None:
    """Older releases logged studies among the detectors. A shared store is not ours to rearrange."""
    database = database_file(project)
    if database is None or is_shared(project):
        return
    ours = client.search_runs([experiment_id], "tags.stage != 'pipeline' and tags.fingerprint != ''", ViewType.ALL)
    if studies := [run.info.run_id for run in ours if run.data.tags["stage"] in (*SIDE_STUDIES, "reproduction")]:
        move_runs(database, studies, open_experiment(client, project, STUDIES_EXPERIMENT))


def _experiment_of(stage: str) -> str:
    return EXPERIMENT if stage == "pipeline" else STUDIES_EXPERIMENT


def is_workspace(project: Project) -> bool:
    """A temporary or queued experiment runs in a folder under .dvc."""
    root = project.root.resolve()
    return root.is_relative_to(home(project)) and not root.is_relative_to(home(project) / ".dvc")


def log_side_study(project: Project, name: str) -> str:
    """Log a study with the settings that made it, which params.yaml may no longer hold."""
    folder = project.reports / name
    return log_study(project, name, folder, json.loads((folder / STUDY_SETTINGS).read_bytes()))


def log_study(project: Project, stage: str, folder: Path, settings: dict[str, Any]) -> str:
    """Log a study's folder, with the numbers of its summary.json as metrics."""

    def log() -> None:
        mlflow.log_params(flatten(settings))
        figures = flatten(json.loads((folder / "summary.json").read_bytes()))
        mlflow.log_metrics({re.sub(r"[^\w. -]", "_", k): float(v) for k, v in figures.items() if v is not None})
        mlflow.log_artifacts(str(folder))

    return log_once(project, stage, fingerprint_of(json.dumps(settings), sorted(folder.iterdir())), log)[1]


def log_once(
    project: Project,
    stage: str,
    fingerprint: str,
    log: Callable[[], None],
    is_whole: Callable[[Run], bool] = lambda _: True,
) -> tuple[Run, str]:
    """Return the run that has these results, and a line that says whether `log` was called to make it."""
    client = MlflowClient()
    experiment_id = open_experiment(client, project, _experiment_of(stage))
    for run in latest_runs(project, stage):
        if run.data.tags.get("fingerprint") == fingerprint and client.list_artifacts(run.info.run_id) and is_whole(run):
            if is_workspace(project) and run.data.tags.get("workspace") != "true":
                client.set_tag(run.info.run_id, "workspace", "true")
            return run, f"MLflow already has this {stage} run, as {run.info.run_id}."
    tags = source_tags(project) | {"stage": stage, "fingerprint": fingerprint}
    tags["workspace"] = str(is_workspace(project)).lower()
    with mlflow.start_run(experiment_id=experiment_id, run_name=f"{stage}-{fingerprint[:7]}", tags=tags) as run:
        log()
    return run, f"Logged the {stage} run {run.info.run_id}. See it with 'islanding ui'."


def latest_runs(project: Project, stage: str) -> Iterator[Run]:
    """Yield the project's latest run, and its workspace's latest, which a temporary experiment does not outdate."""
    finished = f"tags.stage = '{stage}' and attributes.status = 'FINISHED'"
    if is_shared(project):
        finished += f" and tags.project = '{project_name(home(project))}'"
    for condition in (finished, f"{finished} and tags.workspace = 'true'"):
        latest: Any = mlflow.search_runs(
            filter_string=condition, max_results=1, output_format="list", experiment_names=[_experiment_of(stage)]
        )
        yield from latest


def flatten(settings: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return nested settings under dotted keys, without those too long to read, such as a model's weights."""
    flat = {}
    for key, value in settings.items():
        if isinstance(value, dict):
            flat |= flatten(value, f"{prefix}{key}.")
        elif len(str(value)) <= _MAX_PARAM_CHARACTERS:
            flat[prefix + key] = value
    return flat


def source_tags(project: Project) -> dict[str, str]:
    def git(*arguments: str) -> str:
        if not shutil.which("git"):
            return ""
        result = subprocess.run(["git", *arguments], cwd=project.root, capture_output=True)
        return result.stdout.decode(errors="replace").strip() if result.returncode == 0 else ""

    commit = git("rev-parse", "HEAD") or "none"
    changed = git("status", "--porcelain", "--untracked-files=no", "--", ".", ":!dvc.lock", ":!reports")
    tags = {"git_commit": commit, "git_dirty": str(bool(changed)).lower()} | SOURCE_TAG | process_tag()
    tags["project"] = project_name(home(project))
    return tags | ({} if commit == "none" else {"mlflow.source.git.commit": commit})


def fingerprint_of(settings: str, paths: Sequence[Path]) -> str:
    digest = hashlib.sha256(settings.encode())
    for path in paths:
        digest.update(path.read_bytes())
    return digest.hexdigest()
