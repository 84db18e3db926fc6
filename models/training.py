"""Any recipe of params.yaml to its detector. The test split never comes here."""

from typing import Any

from ..relay.detector import Detector
from ._own.settings import OwnSettings
from ._patterns.training import train_patterns
from .dataset import Events
from .settings import (
    Candidates,
    DamicoreSettings,
    NetworkSettings,
    Recipe,
    SvdLdaSettings,
    TunedRelays,
    _IndicesSettings,
)
from .train_classifiers import train_classifier
from .train_damicore import train_damicore
from .train_network import train_network
from .train_svd_lda import train_svd_lda
from .tune_relays import tune_relays


def train_detector(
    recipe: Recipe, train: Events, validation: Events, security_target: float = 0.998
) -> tuple[Detector, dict[str, Any]]:
    """Return the detector, and notes for its provenance. The theses' detectors are tuned their own way."""
    if isinstance(recipe, OwnSettings):
        raise TypeError("An own detector needs its project's files. Train it with train_on_project.")
    if isinstance(recipe, Candidates):
        best = max(recipe.detectors, key=lambda detector: train.outcomes(detector).merit)
        return best, {"candidates": len(recipe.detectors)}
    if isinstance(recipe, SvdLdaSettings):
        return train_svd_lda(recipe, train, validation)
    if isinstance(recipe, DamicoreSettings):
        return train_damicore(recipe, train, validation)
    if isinstance(recipe, _IndicesSettings):
        return train_patterns(recipe, [train], len(train), [validation], security_target)
    if isinstance(recipe, TunedRelays):
        detector, notes = tune_relays(recipe.elements, validation, security_target), {}
    elif isinstance(recipe, NetworkSettings):
        detector, notes = train_network(recipe, train, validation, security_target)
    else:
        detector, notes = train_classifier(recipe, train, validation, security_target)
    return detector, notes | {"security_target": security_target}
