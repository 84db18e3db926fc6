"""Our own detector: a small neural network over causal summaries."""

from dataclasses import dataclass

import numpy as np

from ...features.frames import NAMES, Frames
from .detector import require, require_duration
from .scored import Scored, has_dipped, margin
from .summaries import Summaries, squash

ACTIVATIONS = {"relu": lambda values: np.maximum(values, 0), "tanh": np.tanh}


@dataclass(frozen=True, eq=False)
class Layer:
    """`weights` has shape (n_inputs / groups, n_outputs). Each group of outputs sees only its own group of inputs."""

    weights: np.ndarray
    biases: np.ndarray
    groups: int = 1

    def __post_init__(self) -> None:
        require(
            self.weights.ndim == 2 and self.weights.shape[1:] == self.biases.shape,
            "weights needs a column for each bias.",
        )
        require(self.groups >= 1 and len(self.biases) % self.groups == 0, "groups must divide the count of biases.")

    def apply(self, inputs: np.ndarray) -> np.ndarray:
        if self.groups == 1:
            return inputs @ self.weights + self.biases
        pairs = zip(np.hsplit(inputs, self.groups), np.hsplit(self.weights, self.groups), strict=True)
        return np.hstack([group @ weights for group, weights in pairs]) + self.biases


def lead_to_one_output(layers: tuple[Layer, ...], input_count: int) -> bool:
    """Tell whether each layer takes what the one before gives, and the last gives one number."""
    widths = [input_count, *(len(layer.biases) for layer in layers)]
    return bool(layers) and widths == [*(layer.groups * len(layer.weights) for layer in layers), 1]


def forward(layers: tuple[Layer, ...], inputs: np.ndarray, activation: str = "relu") -> np.ndarray:
    """Return the log-odds of an island. `activation` follows each layer but the last."""
    for layer in layers[:-1]:
        inputs = ACTIVATIONS[activation](layer.apply(inputs))
    return layers[-1].apply(inputs)[:, 0]


@dataclass(frozen=True, eq=False)
class Network(Scored):
    """A deep fault hides the grid, and the swing after it looks like an island for a while.

    So for `restraint_s` after `restraint_index` was under `restraint_pu`, all stages but the last need
    `restraint_score` more.
    """

    kind = "network"
    summaries: Summaries
    layers: tuple[Layer, ...]
    restraint_pu: float
    restraint_s: float
    restraint_score: float
    restraint_index: str = "voltage_pu"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_duration(self, "restraint_s")
        require(self.restraint_index in NAMES, f"'{self.restraint_index}' is no index.")
        fits = lead_to_one_output(self.layers, len(self.summaries.signal_of_input))
        require(fits, "layers must lead from the summaries to one output.")

    @property
    def memory_s(self) -> float:
        return super().memory_s + self.summaries.memory_s(at_least_s=self.restraint_s)

    @property
    def features(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.summaries.names, self.restraint_index]))

    def scores(self, frames: Frames) -> np.ndarray:
        return forward(self.layers, squash(self.summaries.raw(frames)))

    def restraint(self, frames: Frames) -> np.ndarray:
        """Return what is added to the thresholds of the faster stages at each frame."""
        levels = frames[self.restraint_index]
        return self.restraint_score * has_dipped(levels, self.restraint_pu, self.restraint_s, frames.step_s)

    def margins(self, frames: Frames) -> np.ndarray:
        return margin(self.scores(frames), self.stages, frames.step_s, self.restraint(frames))
