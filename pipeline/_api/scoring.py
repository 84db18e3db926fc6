"""Score a detector by the pipeline's rules, without the pipeline."""

import inspect
from pathlib import Path
from typing import Any

from sklearn.base import clone

from ...evaluation.scores import summarise
from ...models._own.estimators import require_classifier, seeded
from ...models._own.settings import PythonSettings, SklearnSettings
from ...models._own.training import Candidate, require_methods, train_own
from ...models.dataset import Outcomes
from ...records.errors import InputError
from ...relay.detector import Detector
from ...simulator.schema import validate
from .._event_sets import name_of_events
from .._own.candidates import material_of
from .._own.waveforms import frames_for
from ..catalog import find_models
from ..params import _load_sections
from ..project import RECOMMENDED, Project
from .places import project_with_events
from .splits import open_rows


def score(
    detector: Any = RECOMMENDED, split: str = "test", *, project: str | Path | None = None, **settings: Any
) -> dict[str, Any]:
    """Return dependability, security and detection times on a split, and the name of its `events`.

    `detector` is a name or a model file; or a scikit-learn classifier, or an object with a method `score`. Those two
    are fitted, checked and given a threshold as in the pipeline. `settings` are the keys that params.yaml would
    give them, such as `inputs` and `window_s`.
    """
    found = project_with_events(project)
    events, rows = open_rows(found, split, None)
    if not isinstance(detector, str | Path):
        ready = _trained(found, _candidate(detector, settings))
    elif settings:
        raise InputError(f"'{detector}' is set already, so it takes no {min(settings)}. Change it in params.yaml.")
    else:
        ready = find_models(found, [str(detector)])[0].detector
    trips_s = [ready.trip_s(frames) for frames in frames_for([ready], found, events.table, events.frames(rows))]
    return {**summarise(Outcomes._of(trips_s, events.table)), "events": name_of_events(found)}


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
    params = _load_sections(project.params)
    split, rows = open_rows(project, "train", params.sample.train)
    train = material_of(project, split, rows if candidate.learns else rows[:0])
    validation = material_of(project, *open_rows(project, "validation", params.sample.validation))
    return train_own(candidate, train, validation, params.security_target)
