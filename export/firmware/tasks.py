"""A detector's work on one frame, as the tasks that the C relay spreads over samples.

A task is a count of like pieces. The cycles of a piece are bounds for a Cortex-M4, read from the emulator, and
tests/relay/test_c_timing.py fails if a change to the C outgrows them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...relay.detectors.classical import FrequencyRelay, RocofRelay, VoltageRelay
from ...relay.detectors.classifiers import LEAF, Forest, KernelMachine
from ...relay.detectors.detector import Detector, frames_in
from ...relay.detectors.estimators import Fitted, Perceptron, TreeSum
from ...relay.detectors.frequency_shape import Morphology, Oscillation, SvdLda
from ...relay.detectors.nearest_pattern import NearestPattern
from ...relay.detectors.nearest_window import NearestWindow
from ...relay.detectors.network import Layer, Network
from ...relay.detectors.scored import Scored
from ...relay.detectors.summaries import Summaries
from .c_source import Definitions, index_name

#: Histories are longest at 60 Hz, and a window's rows lie closest at 50 Hz.
SHORTEST_STEP_S, LONGEST_STEP_S = 1 / 120, 1 / 100
#: ISL_PANEL_WIDTH in isl_detector.h.
_PANEL_WIDTH = 16
_ASINH_CYCLES = _TANH_CYCLES = 260
#: To fill one place of a history, which the first frame after a restart does.
_FILL_CYCLES = 4


class Task(NamedTuple):
    """The first fields of isl_task."""

    function: str
    settings: str
    pieces: int
    piece_cycles: int

    @property
    def cycles(self) -> int:
        return self.pieces * self.piece_cycles


class Vectors(NamedTuple):
    """The two vectors at the front of a network's floats. Each layer reads one and writes the other."""

    widest: int

    @classmethod
    def of(cls, network: Network | NearestPattern | Fitted) -> "Vectors":
        if isinstance(network, Fitted):
            layers = network.layers if isinstance(network, Perceptron) else ()
            return cls(max([network.inputs.count, *(len(layer.biases) for layer in layers)]))
        if isinstance(network, NearestPattern):
            values, dimensions = network.projection.weights.shape
            # The two least distances and the score follow the projection.
            return cls(max(values, dimensions + 3))
        inputs = len(network.summaries.signal_of_input)
        return cls(max(inputs, *(len(layer.biases) for layer in network.layers)))

    def place(self, layer: int) -> int:
        """Return where a layer's inputs begin. Those of the layer after the last are the score."""
        return layer % 2 * self.widest


def _frames(duration_s: float) -> int:
    return frames_in(duration_s, SHORTEST_STEP_S)


def _panels(layer: Layer) -> Iterator[tuple[int, slice]]:
    """Yield each panel's group and columns: as many wide panels as fit in a group, then single columns."""
    group_width = len(layer.biases) // layer.groups
    for group in range(layer.groups):
        start, end = group * group_width, (group + 1) * group_width
        while start < end:
            width = _PANEL_WIDTH if end - start >= _PANEL_WIDTH else 1
            yield group, slice(start, start + width)
            start += width


def _layer_tasks(data: Definitions, layer: Layer, vectors: Vectors, number: int, rectifies: bool) -> Iterator[Task]:
    rows = len(layer.weights)
    for group, columns in _panels(layer):
        panel = data.struct(
            "isl_panel",
            weights=data.array("float", "weights", layer.weights[:, columns]),
            biases=data.array("float", "biases", layer.biases[columns]),
            rows=rows,
            first_input=vectors.place(number) + group * rows,
            first_output=vectors.place(number + 1) + columns.start,
            rectifies=int(rectifies),
        )
        if columns.stop - columns.start == _PANEL_WIDTH:
            yield Task("isl_apply_wide_panel", panel, rows, 74 + 240 // rows)
        else:
            yield Task("isl_apply_narrow_panel", panel, rows, 14)


def _summary_tasks(summaries: Summaries, settings: str) -> Iterator[Task]:
    span = int(summaries.edges(SHORTEST_STEP_S)[-1])
    signal_cycles = 150 + 70 * len(summaries.edges_s) + (16 + _FILL_CYCLES) * span
    yield Task("isl_summarise_changes", settings, len(summaries.changes), signal_cycles)
    yield Task("isl_summarise_levels", settings, len(summaries.levels), 50)
    yield Task("isl_squash_inputs", settings, len(summaries.signal_of_input), _ASINH_CYCLES)


def _network_tasks(data: Definitions, network: Network, settings: str) -> Iterator[Task]:
    yield from _summary_tasks(network.summaries, settings)
    for number, layer in enumerate(network.layers):
        yield from _layer_tasks(data, layer, Vectors.of(network), number, number + 1 < len(network.layers))


def _pattern_tasks(data: Definitions, detector: NearestPattern, settings: str) -> Iterator[Task]:
    yield from _summary_tasks(detector.summaries, settings)
    yield Task("isl_take_magnitudes", settings, len(detector.summaries.signal_of_input), 14)
    yield from _layer_tasks(data, detector.projection, Vectors.of(detector), 0, rectifies=False)
    patterns = len(detector.islands.points) + len(detector.others.points)
    yield Task("isl_compare_patterns", settings, patterns, 60 + 11 * len(detector.projection.biases))


def _estimator_tasks(data: Definitions, detector: Fitted, settings: str) -> Iterator[Task]:
    """scikit-learn's estimators share the network's inputs, layers and decision."""
    data.include("isl_estimators.h")
    if detector.inputs.summaries:
        yield from _summary_tasks(detector.inputs.summaries, settings)
    else:
        rows = [(index_name(index.name), index.centre, index.scale) for index in detector.inputs.indices]
        yield Task("isl_scale_indices", data.array("isl_scaled_index", "indices", rows), len(rows), _ASINH_CYCLES + 50)
    if isinstance(detector, TreeSum):
        arrays = data.arrays_of(detector, roots="uint32_t", right="uint32_t", splits="int16_t", values="float")
        trees = data.struct(
            "isl_tree_sum", **arrays, bias=float(detector.bias), score_place=Vectors.of(detector).place(1)
        )
        yield Task("isl_sum_trees", trees, len(detector.roots), _walk_cycles(detector))
    if isinstance(detector, Perceptron):
        yield from _perceptron_tasks(data, detector)


def _perceptron_tasks(data: Definitions, perceptron: Perceptron) -> Iterator[Task]:
    vectors = Vectors.of(perceptron)
    for number, layer in enumerate(perceptron.layers):
        activation = perceptron.activation if number + 1 < len(perceptron.layers) else None
        yield from _layer_tasks(data, layer, vectors, number, rectifies=activation == "relu")
        if activation == "tanh":
            outputs = data.struct("isl_vector", first=vectors.place(number + 1))
            yield Task("isl_apply_tanh", outputs, len(layer.biases), _TANH_CYCLES)


def _walk_cycles(forest: Forest | TreeSum) -> int:
    """Return the cycles from a root to the deepest leaf."""
    nodes, steps = forest.roots, 0
    while len(inner := nodes[forest.splits[nodes] != LEAF]):
        nodes = np.unique(np.concatenate([inner + 1, forest.right[inner]]))
        steps += 1
    return 30 + 30 * steps


def _most_rows_in_a_frame(detector: NearestWindow) -> int:
    rows = detector.windows.shape[1]
    # Where the rows lie a whole frame apart, rounding can bring two together.
    return min(int(rows * LONGEST_STEP_S / detector.window_s + 0.01) + 1, rows)


def _tasks_before_decision(data: Definitions, detector: Detector, settings: str) -> Iterator[Task]:
    match detector:
        case Network():
            yield from _network_tasks(data, detector, settings)
        case NearestPattern():
            yield from _pattern_tasks(data, detector, settings)
        case Fitted():
            yield from _estimator_tasks(data, detector, settings)
        case NearestWindow():
            rows = _most_rows_in_a_frame(detector)
            yield Task("isl_take_rows", settings, 1, 1200 + 900 * rows)
            yield Task("isl_compare_rows", settings, len(detector.windows), 20 + 70 * rows)
        case Forest():
            yield Task("isl_walk_trees", settings, len(detector.roots), _walk_cycles(detector))
        case KernelMachine():
            yield Task("isl_standardise_indices", settings, len(detector.centres), _ASINH_CYCLES + 30)
            yield Task("isl_sum_kernels", settings, len(detector.weights), 600)


def _decision_cycles(detector: Detector) -> int:
    match detector:
        case Scored():
            own_cycles = 500 if isinstance(detector, NearestPattern) else 150
            return own_cycles + sum(200 + (6 + _FILL_CYCLES) * _frames(stage.window_s) for stage in detector.stages)
        case FrequencyRelay():
            return 60 + 130 * len(detector.stages)
        case VoltageRelay():
            return 60 + 130 * len(detector.under + detector.over)
        case RocofRelay():
            return 370 + _FILL_CYCLES * _frames(detector.window_s)
        case Morphology():
            return 1200 + 8 * (14 + _FILL_CYCLES) * _frames(detector.element_s)
        case Oscillation():
            return 700 + _FILL_CYCLES * _frames(2 * detector.lag_s)
        case SvdLda():
            return 500 + 104 * detector.singular_vectors.shape[1] + _FILL_CYCLES * _frames(detector.window_s)
    return 190


def tasks_of(data: Definitions, detector: Detector, decide: str, settings: str) -> tuple[Task, ...]:
    """Return the tasks of a detector that is no scheme, given the C names of its decision and its settings."""
    return (*_tasks_before_decision(data, detector, settings), Task(decide, settings, 1, _decision_cycles(detector)))
