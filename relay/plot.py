"""A picture of a replay. matplotlib is imported only when one is asked for."""

import math
import warnings
from collections import Counter
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from ..features.frames import Frames
from ..records.errors import InputError
from ..records.files import atomic_path
from ..records.record import Record
from .model_file import Model

_SUFFIXES = (".png", ".svg", ".pdf")
_PHASE_COLOURS = ("#0072B2", "#E69F00", "#009E73")
_TRIP_COLOUR = "#D55E00"
_MAX_POINTS = 30_000


def plan_plots(plot: Path | None, records: Sequence[Path]) -> list[Path | None]:
    """Return each record's picture. A name without a suffix is a folder."""
    if plot is None:
        return [None] * len(records)
    if find_spec("matplotlib") is None:
        raise InputError("--plot needs an extra package: pip install matplotlib")
    is_folder = not plot.suffix or plot.is_dir()
    if not is_folder and plot.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{plot}: unknown kind of picture. End the name in {', '.join(_SUFFIXES)}.")
    if len(records) == 1 and not is_folder:
        return [plot]
    counts = Counter(record.stem for record in records)
    names = [record.stem + (f"-{k}" if counts[record.stem] > 1 else "") for k, record in enumerate(records, 1)]
    return [plot / f"{name}.png" if is_folder else plot.with_stem(f"{plot.stem}-{name}") for name in names]


def draw_replay(
    path: Path, title: str, record: Record, frames: Frames, models: Sequence[Model], trips_s: Sequence[float | None]
) -> None:
    from matplotlib.figure import Figure

    columns = 1 if len(models) < 5 else 2
    rows = 4 // columns + math.ceil(len(models) / columns)
    figure = Figure(figsize=(7 + 3.5 * columns, 0.6 + 1.55 * rows), layout="constrained")
    grid = list(np.ravel(figure.subplots(rows, columns, sharex=True)))
    for axes, values, label in ((grid[0], record.voltage_v, "voltage, V"), (grid[1], record.current_a, "current, A")):
        for phase, colour in enumerate(_PHASE_COLOURS):
            axes.plot(*_outline(values[:, phase], record.sample_rate_hz), color=colour, linewidth=0.5)
        axes.set_title(
            label if values is record.voltage_v or record.has_current else "no currents", loc="left", fontsize=10
        )
    for axes, name, label in ((grid[2], "frequency_hz", "frequency, Hz"), (grid[3], "rocof_hz_s", "df/dt, Hz/s")):
        for stretch in frames.stretches():
            axes.plot(stretch.time_s, stretch[name], color="black", linewidth=0.9)
        axes.set_title(label, loc="left", fontsize=10)
        axes.ticklabel_format(axis="y", useOffset=False)
    for axes, model, trip_s in zip(grid[4:], models, trips_s, strict=False):
        _draw_detector(axes, model, frames, trip_s)
    for axes in grid[4 + len(models) :]:
        axes.set_axis_off()
    grid[0].set_xlim(0, record.duration_s)
    figure.supxlabel("seconds from the first sample; dashed lines are the settings", fontsize=10)
    figure.suptitle(title, parse_math=False)
    with atomic_path(path) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(scratch, dpi=100)


def _outline(values: np.ndarray, rate_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the samples or, where there are too many to draw, each stretch's lowest and highest."""
    stride = math.ceil(len(values) / _MAX_POINTS)
    if stride == 1:
        return np.arange(len(values)) / rate_hz, values
    starts = np.arange(0, len(values), 2 * stride)
    extremes = np.column_stack([np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)])
    return np.arange(extremes.size) * stride / rate_hz, extremes.ravel()


def _draw_detector(axes: Any, model: Model, frames: Frames, trip_s: float | None) -> None:
    label, thresholds = "not armed", ()
    for time_s, (label, signal, thresholds) in model.detector.traces(frames):  # noqa: B007 (the last ones are used)
        axes.plot(time_s, signal, ".-", color=_PHASE_COLOURS[0], markersize=2, linewidth=0.9)
    for threshold in thresholds:
        axes.axhline(threshold, color="#555555", linestyle="--", linewidth=0.8)
    # A fault's spike must not flatten the range in which the decision falls.
    reach = 5 * max(map(abs, thresholds), default=0)
    if reach and "score" not in label and "projection" not in label:
        low, high = axes.get_ylim()
        axes.set_ylim(max(low, -reach if min(thresholds) < 0 else -0.03 * reach), min(high, reach))
    axes.set_title(f"{model.name}: {label}", loc="left", fontsize=10)
    verdict = "no trip" if trip_s is None else f"trips at {trip_s:.3f} s"
    axes.set_title(verdict, loc="right", fontsize=10, color="black" if trip_s is None else _TRIP_COLOUR)
    if trip_s is not None:
        axes.axvline(trip_s, color=_TRIP_COLOUR)
