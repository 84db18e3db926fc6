"""One parent run in MLflow for a pipeline run, with a child for each detector."""

import hashlib
import json
import re
import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import mlflow
import pandas as pd
from mlflow import MlflowClient, pyfunc
from mlflow.exceptions import MlflowException
from mlflow.models import ModelSignature
from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema

from ..evaluation import score_plots
from ..evaluation.figures import save
from ..models.dataset import Outcomes
from ..models.settings import fixed_detector
from ..records.errors import InputError
from ..records.record import CURRENT_NAMES, VOLTAGE_NAMES
from ..relay.model_file import load_model, settings_of
from ._typetest_results import as_metrics, read_results
from .cards import CARD, card_of
from .dataset_files import data_hash
from .mlflow_store import MODEL_ARTIFACT, connect, home, open_experiment
from .parallel import with_progress
from .params import Params
from .project import RECOMMENDED, Project
from .study_folder import SETTINGS, STUDIES
from .wheel import PACKAGE, REQUIREMENTS, relay_sources

_SIGNATURE = ModelSignature(
    Schema([ColSpec("double", name) for name in ("time_s", *VOLTAGE_NAMES, *CURRENT_NAMES)]),
    Schema([ColSpec("double", "trip_s")]),
    ParamSchema([ParamSpec("kv", "double", 0.0), ParamSpec("mva", "double", 0.0)]),
)
_MAX_PARAM_CHARACTERS = 250


@contextmanager
def tracking(project: Project) -> Iterator[MlflowClient]:
    """Open the project's experiment."""
    try:
        client = connect(project)
        mlflow.set_experiment(experiment_id=open_experiment(client, project))
        yield client
    except MlflowException as error:
        raise InputError(f"MLflow refused the run: {error.message} Check MLFLOW_TRACKING_URI and mlflow.db.") from None


def log_results(project: Project, params: Params) -> list[str]:
    """Log the results on disk, unless they are the latest logged already. Return lines that say which."""
    # MLflow asks for type hints and an input example, which the explicit signature makes needless.
    with tracking(project) as client, tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(record=True):
        lines = [log_side_study(project, name) for name in STUDIES if (project.reports / name / SETTINGS).is_file()]
        if params.reproduce.studies:
            lines.append(log_study(project, "reproduction", project.reproduction, params.reproduce.model_dump()))
        logger = _Logger(project, params, client, Path(scratch))
        settings = params.model_dump_json(include={"simulate", "recordings", "detectors"})
        results = [project.metrics, project.evidence, *map(project.model, params.detectors)]
        if project.typetest.is_file():
            results.append(project.typetest)
        fingerprint = _fingerprint(settings, results)
        return [*lines, _log_once(project, "pipeline", fingerprint, logger.log)]


def log_side_study(project: Project, name: str) -> str:
    """Log a study with the settings that made it, which params.yaml may no longer hold."""
    folder = project.reports / name
    return log_study(project, name, folder, json.loads((folder / SETTINGS).read_text()))


def log_study(project: Project, stage: str, folder: Path, settings: dict[str, Any]) -> str:
    """Log a study's folder, with the numbers of its summary.json as metrics."""

    def log() -> None:
        mlflow.log_params(flatten(settings))
        figures = flatten(json.loads((folder / "summary.json").read_text()))
        mlflow.log_metrics({re.sub(r"[^\w. -]", "_", k): float(v) for k, v in figures.items() if v is not None})
        mlflow.log_artifacts(str(folder))

    return _log_once(project, stage, _fingerprint(json.dumps(settings), sorted(folder.iterdir())), log)


def _log_once(project: Project, stage: str, fingerprint: str, log: Callable[[], None]) -> str:
    finished = f"tags.stage = '{stage}' and attributes.status = 'FINISHED'"
    latest: Any = mlflow.search_runs(filter_string=finished, max_results=1, output_format="list")
    if latest and latest[0].data.tags.get("fingerprint") == fingerprint:
        return f"MLflow already has this {stage} run, as {latest[0].info.run_id}."
    tags = source_tags(project) | {"stage": stage, "fingerprint": fingerprint}
    with mlflow.start_run(run_name=f"{stage}-{fingerprint[:7]}", tags=tags) as run:
        log()
    return f"Logged the {stage} run {run.info.run_id}. See it with 'mlflow ui'."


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
        result = subprocess.run(["git", *arguments], cwd=home(project), capture_output=True, text=True)
        return result.stdout.strip() if result.returncode == 0 else ""

    commit = git("rev-parse", "HEAD") or "none"
    changed = git("status", "--porcelain", "--untracked-files=no", "--", ".", ":!dvc.lock", ":!reports")
    tags = {"git_commit": commit, "git_dirty": str(bool(changed)).lower(), "mlflow.source.name": "dvc repro"}
    return tags | ({} if commit == "none" else {"mlflow.source.git.commit": commit})


def _fingerprint(settings: str, paths: Sequence[Path]) -> str:
    digest = hashlib.sha256(settings.encode())
    for path in paths:
        digest.update(path.read_bytes())
    return digest.hexdigest()


class _Logger:
    def __init__(self, project: Project, params: Params, client: MlflowClient, scratch: Path) -> None:
        self._project, self._params, self._client = project, params, client
        self._scratch = scratch
        self._metrics = {
            name: {key: value for key, value in figures.items() if value is not None}
            for name, figures in json.loads(project.metrics.read_text()).items()
        }
        self._models = {name: load_model(project.model(name)) for name in params.detectors}
        for name, result in read_results(project, self._models).items():
            self._metrics[name] |= as_metrics(result)
        self._trips = pd.read_csv(project.trips)
        self._tags = source_tags(project) | {"data_hash": data_hash(project)}
        self._event_params = flatten(
            params.model_dump(mode="json", include={"simulate", "recordings", "security_target"})
        )
        for name, source in relay_sources().items():
            (scratch / name).parent.mkdir(parents=True, exist_ok=True)
            (scratch / name).write_bytes(source)

    def log(self) -> None:
        mlflow.set_tags(self._tags)
        mlflow.log_params(self._event_params | flatten(self._params.detectors, "detectors."))
        mlflow.log_metrics(self._metrics[self._params.export.detector])
        mlflow.log_artifacts(str(self._project.reports))
        mlflow.log_artifact(str(self._project.params))
        for name in with_progress(self._params.detectors, len(self._params.detectors), "Logging to MLflow"):
            self._log_detector(name)

    def _log_detector(self, name: str) -> None:
        model = self._models[name]
        folder = self._scratch / "runs" / name
        outcomes = {name: Outcomes(*(self._trips[column].to_numpy(float) for column in (f"{name}_trip_s", "island_s")))}
        save(score_plots.detection_times(self._trips, outcomes), folder / "detection_time.png")
        save(score_plots.false_trips(self._trips, outcomes), folder / "false_trips.png")
        shutil.copyfile(self._project.model(name), folder / MODEL_ARTIFACT)
        (folder / CARD).write_text(card_of(self._project, model), encoding="utf-8")
        with mlflow.start_run(run_name=name, nested=True, tags=self._tags | {"detector": name}):
            settings = flatten(model.provenance["recipe"], "recipe.") | flatten(settings_of(model.detector))
            mlflow.log_params({"detector": name, **settings, **self._event_params})
            mlflow.log_metrics(self._metrics[name])
            mlflow.log_artifacts(str(folder))
            if name == RECOMMENDED or fixed_detector(self._params.recipe(name)) is None:
                self._register(name, folder / MODEL_ARTIFACT)

    def _register(self, name: str, model_path: Path) -> None:
        logged = pyfunc.log_model(
            name=name,
            python_model=str(Path(__file__).with_name("mlflow_model.py")),
            artifacts={"model": str(model_path)},
            code_paths=[str(self._scratch / PACKAGE)],
            signature=_SIGNATURE,
            pip_requirements=[*REQUIREMENTS, "pandas>=2.2"],
        )
        registered = PACKAGE if name == RECOMMENDED else name
        if not self._client.search_registered_models(f"name = '{registered}'"):
            self._client.create_registered_model(registered)
        version = self._client.create_model_version(
            registered, logged.model_uri, logged.run_id, model_id=logged.model_id
        )
        if name == RECOMMENDED:
            self._client.set_registered_model_alias(registered, RECOMMENDED, version.version)
