"""Score a detector by the pipeline's rules, without the pipeline."""

import inspect
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import clone

from ...datasets.outcomes import Outcomes
from ...evaluation.scores import summarise
from ...models.custom.estimators import require_classifier, seeded
from ...models.custom.training import Candidate, require_methods, train_custom
from ...models.custom_settings import PythonSettings, SklearnSettings
from ...package_data import RECOMMENDED
from ...records.errors import InputError
from ...relay.detectors.detector import Detector
from ...relay.protection.comparison import Comparison
from ...simulator.schema import validate
from ..detectors.catalog import find_models
from ..detectors.custom.candidates import events_with_records
from ..detectors.custom.waveforms import frames_for
from ..project.events import name_of_events
from ..project.params import load_sections
from ..project.paths import Project, project_with_events
from .splits import named_split


def score(
    detector: Any = RECOMMENDED, split: str = "test", *, project: str | Path | None = None, **settings: Any
) -> dict[str, Any]:
    """Score a detector on a project's events, by the pipeline's rules.

    Parameters
    ----------
    detector : str, Path, classifier or object
        A name from params.yaml, or a model file. It can also be a scikit-learn classifier, or an object with a
        method `score`. Those two are fitted on the training split, and get their threshold on the validation split.
    split : {"test", "validation", "train"}
        The events to score it on.
    project : str or Path, optional
        The project's folder. By default it is the one around the working directory.
    **settings
        For a classifier or an object, the keys that params.yaml would give it, such as `inputs` and `window_s`.

    Returns
    -------
    dict
        `dependability` (the share of islands detected within 2 s) and `security` (the share of other events with
        no trip), each with the ends of its 95% Wilson interval; `median_ms` and `p95_ms` of the detection time; the
        counts `islands` and `non_islands`; and `events`, the name of the event set.
    """
    found = project_with_events(project)
    events = named_split(found, split)
    if not isinstance(detector, str | Path):
        ready = _trained(found, _candidate(detector, settings))
    elif settings:
        raise InputError(f"'{detector}' is set already, so it takes no {min(settings)}. Change it in params.yaml.")
    else:
        ready = find_models(found, [str(detector)])[0].detector
    measured = frames_for([ready], found, events.table, events.frames())
    trips_s, _, required_s = np.array([Comparison(frames).times_of(ready) for frames in measured]).T
    return {**summarise(Outcomes.of(trips_s, events.table, required_s)), "events": name_of_events(found)}


def _candidate(code: Any, settings: dict[str, Any]) -> Candidate:
    if isinstance(code, type):
        raise InputError(f"{code.__name__} is a class. Give an instance of it: {code.__name__}().")
    name = type(code).__name__
    if "params" in settings:
        raise InputError(f"Give the params to {name} itself.")
    if hasattr(code, "get_params"):
        for_sklearn = validate(SklearnSettings, {**settings, "kind": "sklearn", "estimator": name}, "score")
        require_classifier(code, name)
        return Candidate(for_sklearn, seeded(clone(code), for_sklearn.seed), name)
    for_class = validate(PythonSettings, {**settings, "kind": "python", "file": "", "class": name}, "score")
    require_methods(type(code))
    files = [Path(code.score.__code__.co_filename)] if inspect.ismethod(code.score) else []
    return Candidate(for_class, code, name, files)


def _trained(project: Project, candidate: Candidate) -> Detector:
    params = load_sections(project.params)
    train = events_with_records(
        project, named_split(project, "train").first(params.sample.train if candidate.learns else 0)
    )
    validation = events_with_records(project, named_split(project, "validation").first(params.sample.validation))
    return train_custom(candidate, train, validation, params.security_target)
