"""Train the detector that a recipe of params.yaml describes. The test split never comes here."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ..datasets.events import Events
from ..datasets.splits import Selection, describe_events
from ..records.errors import InputError
from ..records.record import Record
from ..relay.detectors.detector import Detector
from ..relay.detectors.network import Network
from .baselines.classifiers import train_classifier
from .baselines.relays import tune_relays
from .custom.training import Candidate, EventsWithRecords, train_custom
from .custom_settings import CustomSettings
from .damicore.training import train_damicore
from .network.training import Adversary, train_network
from .patterns.training import WaveSource, train_patterns
from .settings import (
    Candidates,
    DamicoreSettings,
    IndicesSettings,
    NetworkSettings,
    Recipe,
    RelayRecipe,
    SvdLdaSettings,
    TunedRelays,
)
from .svd_lda import train_svd_lda

Notes = dict[str, Any]


class UsersCode(NamedTuple):
    """What a custom recipe names, and how the waveforms behind rows of a table are read."""

    candidate: Candidate
    code_hash: str
    records_of: Callable[[pd.DataFrame], Iterator[Record]]


@dataclass(frozen=True)
class TrainingOptions:
    #: The most events in memory, from each split. A method that can read a split in parts takes all of it.
    most_train: int | None = None
    most_validation: int | None = None
    #: A lower limit for the published methods, which are slow to tune.
    most_for_published: int | None = None
    #: For a network of invariant inputs: one to fine-tune, a search for its failures, and a folder for scratch files.
    start: Network | None = None
    adversary: Adversary | None = None
    scratch: Path | None = None
    users_code: UsersCode | None = None
    #: What draws a recipe's `ride_through_waves`. Without it there are none.
    draw_waves: WaveSource | None = None


def train_detector(
    recipe: Recipe,
    train: Events | Selection,
    validation: Events | Selection,
    security_target: float = 0.998,
    options: TrainingOptions | None = None,
) -> tuple[Detector, Notes]:
    """Train a detector, and set its thresholds.

    Parameters
    ----------
    recipe : Recipe
        An entry of `detectors` in params.yaml, as `parse_recipe` returns it.
    train, validation : Events
        The events that it learns from, and those that its thresholds are set on.
    security_target : float
        The share of the validation events without an island on which it must not trip. The published methods
        are tuned as their theses describe, and ignore it.
    options : TrainingOptions, optional
        What a project adds: limits on memory, a network to start from, ride-through waves, and the user's own code.

    Returns
    -------
    detector : Detector
        Plain data, which a model file can hold and the relay can run.
    notes : dict
        Facts about the training, for the model's provenance. With `options` they also say which events were used.

    Examples
    --------
    Set a frequency relay between an island's ramp of 1 Hz/s and a grid's of 0.2 Hz/s.

    >>> import numpy as np, pandas as pd
    >>> from islanding.datasets import Events
    >>> from islanding.features.frames import NAMES, Frames
    >>> from islanding.models import parse_recipe, train_detector
    >>> def ramp(hz_s):
    ...     time_s, values = np.arange(240) / 120, np.ones((240, len(NAMES)))
    ...     values[:, NAMES.index("frequency_hz")] = 60 + hz_s * np.maximum(time_s - 0.5, 0)
    ...     return Frames(time_s, values, 60)
    >>> table = pd.DataFrame({"kind": ["island", "load_switch"], "event_s": 0.5, "island_s": [0.5, np.nan]})
    >>> events = Events(table, [ramp(1.0), ramp(0.2)])
    >>> recipe = parse_recipe({"kind": "tuned_relays", "elements": ["frequency"]}, "example")
    >>> detector, notes = train_detector(recipe, events, events)
    >>> events.outcomes(detector).balanced_accuracy
    1.0
    """
    train, validation = Selection.of(train), Selection.of(validation)
    if options is None:
        return _dispatch(recipe, train, validation, security_target, TrainingOptions())
    train, validation = _events_to_use(recipe, train, validation, options)
    detector, notes = _dispatch(recipe, train, validation, security_target, options)
    if "security_target" in notes:
        notes["validation_other_events"] = int(validation.table["island_s"].isna().sum())
    return detector, notes | {"trained_on": describe_events(pd.concat([train.table, validation.table]))}


def has_invariant_inputs(recipe: Recipe) -> bool:
    return isinstance(recipe, NetworkSettings) and recipe.inputs == "invariant"


def _events_to_use(
    recipe: Recipe, train: Selection, validation: Selection, options: TrainingOptions
) -> tuple[Selection, Selection]:
    if has_invariant_inputs(recipe) or isinstance(recipe, IndicesSettings):
        return train, validation
    train, validation = train.first(options.most_train), validation.first(options.most_validation)
    if isinstance(recipe, Candidates | SvdLdaSettings | DamicoreSettings):
        return train.first(options.most_for_published), validation.first(options.most_for_published)
    only_needs_thresholds = options.users_code and not options.users_code.candidate.learns
    if only_needs_thresholds or isinstance(recipe, TunedRelays):
        return train.first(0), validation
    return train, validation


def _dispatch(
    recipe: Recipe, train: Selection, validation: Selection, security_target: float, options: TrainingOptions
) -> tuple[Detector, Notes]:
    target = {"security_target": security_target}
    if isinstance(recipe, RelayRecipe):
        raise InputError("A relay is not trained. Train its detector, and put that inside islanding.relay.Protection.")
    if isinstance(recipe, CustomSettings):
        detector = _train_users_code(options.users_code, train, validation, security_target)
        return detector, target if recipe.threshold is None else {}
    if isinstance(recipe, Candidates):
        events = train.load()
        best = max(recipe.detectors, key=lambda detector: events.outcomes(detector).merit)
        return best, {"candidates": len(recipe.detectors)}
    if isinstance(recipe, SvdLdaSettings):
        return train_svd_lda(recipe, train.load(), validation.load())
    if isinstance(recipe, DamicoreSettings):
        return train_damicore(recipe, train.load(), validation.load())
    if isinstance(recipe, IndicesSettings):
        train_parts, validation_parts = train.in_parts(options.most_train), validation.in_parts(options.most_train)
        return train_patterns(recipe, train_parts, len(train), validation_parts, security_target, options.draw_waves)
    if isinstance(recipe, TunedRelays):
        return tune_relays(recipe.elements, validation.load(), security_target), target
    if isinstance(recipe, NetworkSettings):
        detector, notes = train_network(
            recipe,
            train,
            validation,
            security_target,
            most_in_part=options.most_train,
            scratch=options.scratch,
            adversary=options.adversary,
            start=options.start,
        )
    else:
        detector, notes = train_classifier(recipe, train.load(), validation.load(), security_target)
    return detector, notes | target


def _train_users_code(
    code: UsersCode | None, train: Selection, validation: Selection, security_target: float
) -> Detector:
    if code is None:
        raise TypeError("A custom detector needs its project's files. Train it with islanding.score or 'dvc repro'.")
    training_events = EventsWithRecords(train.load(), partial(code.records_of, train.table))
    validation_events = EventsWithRecords(validation.load(), partial(code.records_of, validation.table))
    return train_custom(code.candidate, training_events, validation_events, security_target, code.code_hash)
