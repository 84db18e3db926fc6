"""Train a detector on a project's events, with no more of them in memory than `sample` allows."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...datasets.folders import Dataset
from ...datasets.splits import Selection
from ...models.custom_settings import CustomSettings
from ...models.network.fitting import SEARCHES
from ...models.protection.thresholds import with_thresholds_for_the_whole
from ...models.settings import IndicesSettings, NetworkSettings, Recipe
from ...models.training import TrainingOptions, UsersCode, has_invariant_inputs, train_detector
from ...relay.detectors.detector import Detector
from ...relay.detectors.network import Network
from ...relay.model_file import Model
from ...relay.protection.protection import Protection
from ...simulator.events.settings import EventSettings
from ...simulator.schema import validate
from ..project.events import stored_split
from ..project.params import Sample
from ..project.paths import Project
from .custom.candidates import candidate_of
from .custom.sources import code_hash
from .custom.waveforms import records_of

if TYPE_CHECKING:
    from ...studies.stress.search import Adversary

#: Fewer would not fill one generation of the search.
_FEWEST_IN_SEARCH = 32
#: From a table of events to those that are used.
Choice = Callable[[pd.DataFrame], np.ndarray]


def train_on_project(
    project: Project,
    recipe: Recipe,
    sample: Sample,
    security_target: float,
    most_events: int | None = None,
    choose: Choice | None = None,
    start: Network | None = None,
) -> tuple[Detector, dict[str, Any]]:
    """Of the first `most_events` of the training split, and of the validation split, use those that `choose` picks.

    `start` is a network that fits the recipe, to fine-tune.
    """
    if start and isinstance(recipe, NetworkSettings) and recipe.fine_tune is False:
        return start, {}
    train, validation = stored_split(project, "train").first(most_events), stored_split(project, "validation")
    if choose:
        train, validation = train.where(choose(train.table)), validation.where(choose(validation.table))
    # A search, or a ride-through wave, would bring back the feeder or the family that `choose` leaves out.
    adversary = None if choose else _adversary(project, recipe, train, sample)
    options = TrainingOptions(sample.train, sample.validation, sample.theses, start, adversary, project.features.parent)
    if isinstance(recipe, IndicesSettings) and recipe.ride_through_waves and not choose:
        # Imported here, since it brings in the solver.
        from ...studies.typetest.drawn import draw_ride_through

        options = replace(options, draw_waves=draw_ride_through)
    if isinstance(recipe, CustomSettings):
        code = UsersCode(candidate_of(project, recipe), code_hash(project, recipe), partial(records_of, project))
        options = replace(options, users_code=code)
    detector, notes = train_detector(recipe, train, validation, security_target, options)
    return detector, notes | ({"stress_events": adversary.found} if adversary else {})


def with_project_thresholds(project: Project, relay: Model, sample: Sample, security_target: float) -> Model:
    """Return a relay whose detector's thresholds are set for the whole, on the project's validation split."""
    assert isinstance(relay.detector, Protection)
    validation, read = stored_split(project, "validation"), partial(records_of, project)
    detector, notes = with_thresholds_for_the_whole(relay.detector, validation, read, security_target, sample.train)
    return Model(relay.name, detector, relay.provenance | notes)


def _adversary(project: Project, recipe: Recipe, train: Selection, sample: Sample) -> "Adversary | None":
    """It draws from the ranges that the training events were drawn from."""
    share = recipe.stress_share if isinstance(recipe, NetworkSettings) and has_invariant_inputs(recipe) else 0
    events = min(round(share * int((~train.is_recorded).sum())), SEARCHES * sample.train)
    if events < SEARCHES * _FEWEST_IN_SEARCH:
        return None
    # Imported here, since it brings in the solver.
    from ...studies.stress.search import Adversary
    from ..project.feeders import load_feeders

    settings = validate(EventSettings, Dataset.open(project.features).manifest["settings"], project.features)
    return Adversary(settings, load_feeders(project, settings), events, SEARCHES)
