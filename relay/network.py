"""Our own detector: a small neural network over causal summaries."""

from dataclasses import dataclass

import numpy as np

from ..features.frames import Frames
from .detector import require
from .scored import Scored
from .summaries import Summaries, squash


@dataclass(frozen=True, eq=False)
class Layer:
    """`weights` has shape (n_inputs, n_outputs)."""

    weights: np.ndarray
    biases: np.ndarray

    def __post_init__(self) -> None:
        require(
            self.weights.ndim == 2 and self.weights.shape[1:] == self.biases.shape,
            "weights needs a column for each bias.",
        )


def forward(layers: tuple[Layer, ...], inputs: np.ndarray) -> np.ndarray:
    """Return the log-odds of an island. The hidden layers are rectified."""
    for layer in layers[:-1]:
        inputs = np.maximum(inputs @ layer.weights + layer.biases, 0)
    return (inputs @ layers[-1].weights + layers[-1].biases)[:, 0]


@dataclass(frozen=True, eq=False)
class Network(Scored):
    """Under `restraint_pu` of voltage, a fault hides the grid, and the score is capped at `restrained_score`."""

    kind = "network"
    summaries: Summaries
    layers: tuple[Layer, ...]
    restraint_pu: float
    restrained_score: float

    def __post_init__(self) -> None:
        super().__post_init__()
        widths = [len(self.summaries.signal_of_input), *(len(layer.biases) for layer in self.layers)]
        fits = widths[:-1] == [len(layer.weights) for layer in self.layers] and widths[-1] == 1
        require(fits, "layers must lead from the summaries to one output.")

    @property
    def memory_s(self) -> float:
        # At 50 Hz, the one-frame boxes can push the oldest edge out.
        return super().memory_s + self.summaries.edges_s[-1] + 0.01 * len(self.summaries.edges_s)

    @property
    def features(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*(s.name for s in self.summaries.changes + self.summaries.levels), "voltage_pu"]))

    def log_odds(self, frames: Frames) -> np.ndarray:
        return forward(self.layers, squash(self.summaries.raw(frames)))

    def restrain(self, log_odds: np.ndarray, frames: Frames) -> np.ndarray:
        return np.where(frames["voltage_pu"] < self.restraint_pu, np.minimum(log_odds, self.restrained_score), log_odds)

    def scores(self, frames: Frames) -> np.ndarray:
        return self.restrain(self.log_odds(frames), frames)
