"""The small plot of a load table's year."""

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from ....evaluation.plots.figures import BLUE, ORANGE
from ...load_table.parsing.times import DAY_S
from ...load_table.reading import LoadTable

#: A longer table is drawn as the range of each day, or of each such part of it if it has no times.
_MOST_DRAWN_ROWS, _BANDS = 1500, 365


def year_figure(table: LoadTable) -> Figure:
    figure = Figure(figsize=(9, 2.6), layout="constrained")
    axes = figure.subplots()
    # Matplotlib's dates count days from 1970 too.
    places = np.arange(len(table.load_mw), dtype=float) if table.times_s is None else table.times_s / DAY_S
    for label, values_mw, colour in (("plant", table.plant_mw, ORANGE), ("load", table.load_mw, BLUE)):
        if values_mw is None:
            continue
        if len(places) <= _MOST_DRAWN_ROWS:
            gaps = np.flatnonzero(np.diff(places) > 3 * np.median(np.diff(places))) + 1
            line = np.insert(places, gaps, np.nan), np.insert(values_mw, gaps, np.nan)
            axes.plot(*line, color=colour, linewidth=0.9, label=label)
        else:
            width = np.ptp(places) / _BANDS if table.times_s is None else np.ceil(np.ptp(places) / 2 / _BANDS)
            starts, least, most = _band(places, values_mw, width)
            if label == "plant":
                axes.step(starts, most, where="post", color=colour, linewidth=0.9, label="plant's peaks")
            else:
                axes.fill_between(starts, least, most, step="post", color=colour, alpha=0.6, label="load's range")
    axes.axhline(table.least_mw, color="black", linestyle="--", linewidth=0.8, label="least load")
    if table.is_dated:
        axes.xaxis.set_major_locator(locator := AutoDateLocator())
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    else:
        axes.set_xlabel("row" if table.times_s is None else "day")
    axes.set(ylabel="MW", ylim=(0, None))
    axes.margins(x=0.005)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=9, frameon=False)
    return figure


def _band(places: np.ndarray, values: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return where each part starts, and its least and highest value. A part without rows has NaN."""
    parts = ((places - places[0]) // width).astype(int)
    least, most = np.full((2, parts.max() + 2), np.nan)
    np.fmin.at(least, parts, values)
    np.fmax.at(most, parts, values)
    least[-1], most[-1] = least[-2], most[-2]
    return places[0] + width * np.arange(len(least)), least, most
