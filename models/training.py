"""Any recipe of params.yaml to its detector. The test split never comes here."""

from typing import Any

from ..relay.detector import Detector
from .dataset import Events
from .settings import Candidates, Recipe, SvdLdaSettings
from .train_damicore import train_damicore
from .train_svd_lda import train_svd_lda


def train_detector(recipe: Recipe, train: Events, validation: Events) -> tuple[Detector, dict[str, Any]]:
    """Return the detector, and notes for its provenance."""
    if isinstance(recipe, Candidates):
        best = max(recipe.detectors, key=lambda detector: train.outcomes(detector).merit)
        return best, {"candidates": len(recipe.detectors)}
    if isinstance(recipe, SvdLdaSettings):
        return train_svd_lda(recipe, train, validation)
    return train_damicore(recipe, train, validation)
