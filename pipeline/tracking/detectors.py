"""What a pipeline run logs: its own results, and a child run for each detector."""

import json
import shutil
from pathlib import Path
from typing import Any

import mlflow
import pandas as pd
from mlflow import MlflowClient, pyfunc
from mlflow.entities import Dataset, DatasetInput, InputTag
from mlflow.models import ModelSignature
from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema

from ...datasets.splits import describe_events
from ...evaluation.plots.scores import save_detector_plots
from ...evaluation.ranking import rank_detectors
from ...evaluation.report.model_card import CARD
from ...export.wheel import PACKAGE, REQUIREMENTS, relay_sources
from ...models.settings import fixed_detector
from ...models.training_notes import unsupported_target
from ...package_data import RECOMMENDED
from ...relay.detectors.detector import Detector
from ...relay.detectors.external import External
from ...relay.json_types import to_plain
from ...relay.model_file import save_model, settings_of
from ...relay.protection.protection import Protection
from ...studies.typetest.verdicts import as_metrics, read_results
from ..detectors.catalog import card_of
from ..detectors.scored_models import compare_results, scored_models, security_targets
from ..project.events import data_hash
from ..project.params import Params
from ..project.paths import Project
from ..workers.parallel import stream_shards
from .runs import flatten, source_tags
from .store import MODEL_ARTIFACT
from .view import RANK

# MLflow has no type for a column of any numbers, so the model checks its input itself.
_SIGNATURE = ModelSignature(
    outputs=Schema([ColSpec("double", "trip_s", required=False)]),
    params=ParamSchema([ParamSpec("kv", "double", 0.0), ParamSpec("mva", "double", 0.0)]),
)
_UNNAMED = "events"
_DIGEST_CHARACTERS = 8


class PipelineLogger:
    def __init__(self, project: Project, params: Params, scratch: Path) -> None:
        self._project, self._params = project, params
        self._scratch = scratch
        scores = json.loads(project.metrics.read_bytes())
        self._metrics: dict[str, dict[str, float]] = {
            name: {key: value for key, value in figures.items() if isinstance(value, int | float)}
            for name, figures in scores.items()
        }
        self._models = scored_models(project, params)
        places = rank_detectors({name: scores[name] for name in self._models}, security_targets(params, self._models))
        self._places = {place.name: place for place in places}
        for name, result in read_results(project.typetest, self._models).items():
            self._metrics[name] |= as_metrics(result)
        self._trips = pd.read_csv(project.trips)
        self._tags = source_tags(project) | {"data_hash": data_hash(project)}
        events_name = scores[params.headline_detector].get("events")
        self._dataset = scored_events(events_name, self._tags["data_hash"], self._trips)
        self._event_params = flatten(
            params.model_dump(mode="json", include={"simulate", "recordings", "security_target"})
        )
        for name, source in relay_sources().items():
            (scratch / name).parent.mkdir(parents=True, exist_ok=True)
            (scratch / name).write_bytes(source)

    def log(self) -> None:
        mlflow.set_tags(self._tags)
        log_dataset(self._dataset)
        mlflow.log_params(self._event_params | flatten(self._params.detectors, "detectors."))
        mlflow.log_metrics(self._metrics[self._params.headline_detector])
        self._log_shipped_beside()
        mlflow.log_artifacts(str(self._project.reports))
        mlflow.log_artifact(str(self._project.params))
        # The workers draw the next detectors' plots while this process logs one.
        jobs = [(name, self._trips_of(name), self._scratch / "runs" / name) for name in self._models]
        compute = self._params.compute.but(scheduler=None)
        for name in stream_shards(save_detector_plots, jobs, len(jobs), compute, "Logging to MLflow"):
            self._log_detector(name)

    def _trips_of(self, name: str) -> pd.DataFrame:
        columns = [column for column in ("kind", "dp_pu", "island_s", "ended_s") if column in self._trips]
        times_s = {
            key: self._trips[f"{name}_{key}"] for key in ("trip_s", "required_s") if f"{name}_{key}" in self._trips
        }
        return self._trips.loc[:, columns].assign(**times_s)

    def _log_shipped_beside(self) -> None:
        for name in self._models.keys() - self._params.detectors.keys():
            mlflow.log_metrics(flatten(self._metrics[name], "shipped."))
        comparisons = compare_results(self._project, self._models)
        mlflow.set_tags({f"warning.{name}": each.warning for name, each in comparisons.items() if each.warning})

    def _log_detector(self, name: str) -> None:
        model = self._models[name]
        folder = self._scratch / "runs" / name
        is_own = name in self._params.detectors
        if is_own:
            shutil.copyfile(self._project.model(name), folder / MODEL_ARTIFACT)
        else:
            save_model(folder / MODEL_ARTIFACT, model)
        (folder / CARD).write_text(card_of(self._project, model), encoding="utf-8")
        with mlflow.start_run(run_name=name, nested=True, tags=self._tags | {"detector": name}):
            settings = flatten(model.provenance["recipe"], "recipe.") | flatten(_as_parameters(model.detector))
            mlflow.log_params({"detector": name, **settings, **self._event_params})
            place = self._places[name]
            mlflow.log_metrics(self._metrics[name] | {RANK: place.rank})
            mlflow.set_tag("security_target", place.standing)
            if caveat := unsupported_target(model.provenance):
                mlflow.set_tag("security_caveat", caveat)
            log_dataset(self._dataset)
            mlflow.log_artifacts(str(folder))
            is_servable = is_own and not isinstance(model.detector, External)
            if is_servable and (name == RECOMMENDED or fixed_detector(self._params.recipe(name)) is None):
                self._log_model(name, folder / MODEL_ARTIFACT)

    def _log_model(self, name: str, model_path: Path) -> None:
        pyfunc.log_model(
            name=name,
            python_model=str(Path(__file__).with_name("served_model.py")),
            artifacts={"model": str(model_path)},
            code_paths=[str(self._scratch / PACKAGE)],
            signature=_SIGNATURE,
            pip_requirements=[*REQUIREMENTS, "pandas>=2.2"],
        )


def _as_parameters(detector: Detector) -> dict[str, Any]:
    """A relay's elements go by their names, so that two runs show which setting differs."""
    if not isinstance(detector, Protection):
        return settings_of(detector)
    by_frequency = {
        f"{each.nominal_hz:g}hz": to_plain(each)
        | {"elements": {e.name: {"pickup": e.pickup, "delay_s": e.delay_s} for e in each.elements}}
        for each in detector.settings
    }
    return (settings_of(detector.detector) if detector.detector else {}) | {"protection": by_frequency}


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
