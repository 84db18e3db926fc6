"""A picture of a replay. matplotlib is imported only when one is asked for."""

import math
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from ..features.frames import Frames
from ..records.errors import InputError
from ..records.files import atomic_path
from ..records.record import Record
from .model_file import Model
from .protection.protection import Protection
from .review.findings import Review
from .review.panels import BLUE, GREEN, GREY, ORANGE, RED, draw_frequency, draw_status, draw_voltages, status_lanes
from .review.wording import date_and_time

_SUFFIXES = (".png", ".svg", ".pdf")
_MAX_POINTS = 30_000
_INDICES = {"frequency_hz": "frequency, Hz", "rocof_hz_s": "df/dt, Hz/s"}
_PANEL_INCHES, _RELAY_INCHES, _LANE_INCHES, _TITLE_INCHES = 1.2, 1.8, 0.17, 0.35
#: Draws on the axes that it is given.
_Panel = Callable[[Any], None]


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
    path: Path,
    title: str,
    record: Record,
    frames: Frames,
    models: Sequence[Model],
    trips_s: Sequence[float | None],
    reviews: Sequence[Review] = (),
) -> None:
    """Draw the waveforms, then the complete relays that `reviews` describe, the status channels and each detector."""
    from matplotlib.figure import Figure

    detectors = _detector_panels(frames, models, trips_s, reviews)
    panels: list[_Panel] = [partial(draw, record=record) for draw in (_draw_voltages, _draw_currents)]
    panels += [partial(_draw_index, frames=frames, name=name, label=label) for name, label in _INDICES.items()]
    for review in reviews:
        panels += [partial(draw_voltages, review=review), partial(draw_frequency, review=review)]
    columns = 1 if len(detectors) < 5 else 2
    heights = [_PANEL_INCHES] * (4 // columns) + [_RELAY_INCHES] * (2 * len(reviews) // columns)
    if lanes := status_lanes(record, reviews):
        # Under each column, so that it can be read against every panel's time.
        panels += [partial(draw_status, lanes=lanes, record=record)] * columns
        heights.append(0.3 + _LANE_INCHES * len(lanes))
    panels += detectors
    heights += [_PANEL_INCHES] * math.ceil(len(detectors) / columns)

    size = (7 + 3.5 * columns + 1.5 * columns * bool(lanes), 0.6 + sum(heights) + _TITLE_INCHES * len(heights))
    figure = Figure(figsize=size, layout="constrained")
    grid = list(np.ravel(figure.subplots(len(heights), columns, sharex=True, height_ratios=heights)))
    for axes, draw in zip(grid, panels, strict=False):
        draw(axes)
    for axes in grid[len(panels) :]:
        axes.set_axis_off()
    grid[0].set_xlim(0, record.duration_s)
    origin = f", at {date_and_time(record.start_time)}" if record.start_time else ""
    figure.supxlabel(f"seconds from the first sample{origin}; dashed lines are the settings", fontsize=10)
    figure.suptitle(title, parse_math=False)
    with atomic_path(path) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(scratch, dpi=100)


def _detector_panels(
    frames: Frames, models: Sequence[Model], trips_s: Sequence[float | None], reviews: Sequence[Review]
) -> list[_Panel]:
    """A complete relay's panel is that of its detector, on the frames that the relay measured for it."""
    panels: list[_Panel] = []
    for review in reviews:
        for finding in review.findings:
            if finding.detector:
                model = Model(f"{finding.name}'s detector", finding.detector)
                trip_s = finding.by_detector.time_s if finding.by_detector else None
                panels.append(partial(_draw_detector, model=model, frames=review.observed.frames, trip_s=trip_s))
    for model, trip_s in zip(models, trips_s, strict=True):
        if not (reviews and isinstance(model.detector, Protection)):
            panels.append(partial(_draw_detector, model=model, frames=frames, trip_s=trip_s))
    return panels


def _draw_voltages(axes: Any, record: Record) -> None:
    _draw_phases(axes, record.voltage_v, record.sample_rate_hz, "voltage, V")


def _draw_currents(axes: Any, record: Record) -> None:
    _draw_phases(axes, record.current_a, record.sample_rate_hz, "current, A" if record.has_current else "no currents")


def _draw_phases(axes: Any, values: np.ndarray, rate_hz: float, label: str) -> None:
    for phase, colour in enumerate((BLUE, ORANGE, GREEN)):
        axes.plot(*_outline(values[:, phase], rate_hz), color=colour, linewidth=0.5)
    axes.set_title(label, loc="left", fontsize=10)


def _draw_index(axes: Any, frames: Frames, name: str, label: str) -> None:
    for stretch in frames.stretches():
        axes.plot(stretch.time_s, stretch[name], color="black", linewidth=0.9)
    axes.set_title(label, loc="left", fontsize=10)
    axes.ticklabel_format(axis="y", useOffset=False)


def _outline(values: np.ndarray, rate_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the samples or, where there are too many to draw, each stretch's lowest and highest."""
    stride = math.ceil(len(values) / _MAX_POINTS)
    if stride == 1:
        return np.arange(len(values)) / rate_hz, values
    starts = np.arange(0, len(values), 2 * stride)
    extremes = np.column_stack([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)])
    return np.arange(extremes.size) * stride / rate_hz, extremes.ravel()


def _draw_detector(axes: Any, model: Model, frames: Frames, trip_s: float | None) -> None:
    label, thresholds = "not armed", ()
    for time_s, (label, signal, thresholds) in model.detector.traces(frames):  # noqa: B007 (the last ones are used)
        axes.plot(time_s, signal, ".-", color=BLUE, markersize=2, linewidth=0.9)
    for threshold in thresholds:
        axes.axhline(threshold, color=GREY, linestyle="--", linewidth=0.8)
    # A fault's spike must not flatten the range in which the decision falls.
    reach = 5 * max(map(abs, thresholds), default=0)
    if reach and "score" not in label and "projection" not in label:
        low, high = axes.get_ylim()
        axes.set_ylim(max(low, -reach if min(thresholds) < 0 else -0.03 * reach), min(high, reach))
    axes.set_title(f"{model.name}: {label}", loc="left", fontsize=10)
    verdict = "no trip" if trip_s is None else f"trips at {trip_s:.3f} s"
    axes.set_title(verdict, loc="right", fontsize=10, color="black" if trip_s is None else RED)
    if trip_s is not None:
        axes.axvline(trip_s, color=RED)
