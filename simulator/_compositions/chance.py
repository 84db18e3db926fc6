"""Small draws that the parts of a composition share."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np

Choice = TypeVar("Choice")


def weighted_pick(rng: np.random.Generator, chances: Mapping[Choice, float]) -> Choice:
    weights = np.array(list(chances.values()), float)
    return list(chances)[rng.choice(len(weights), p=weights / weights.sum())]


def either_sign(rng: np.random.Generator) -> float:
    return 1.0 if rng.random() < 0.5 else -1.0
