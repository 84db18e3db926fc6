"""Pictures of how the detectors fared."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..models.dataset import Outcomes
from ..simulator.settings import DEADLINE_S
from .figures import BLUE, GREY, ORANGE, RED, panels
from .scores import Metrics

_MISSED_ROW_MS, _EARLY_ROW_MS = 3600, 1.6


def overview(metrics: Mapping[str, Metrics]) -> Figure:
    """Dependability, security and speed, best first."""
    table = pd.DataFrame(metrics).T.astype(float)
    table = table.iloc[np.argsort(table["dependability"] + table["security"], kind="stable")]
    figure = Figure(figsize=(11, 1.3 + 0.27 * len(table)), layout="constrained")
    dependability, security, speed = figure.subplots(1, 3, sharey=True)
    rows = np.arange(len(table))
    for axes, name, title in (
        (dependability, "dependability", f"Islands detected, of up to {table['islands'].max():.0f}"),
        (security, "security", f"No false trip, of {table['non_islands'].iloc[0]:.0f}"),
    ):
        axes.hlines(rows, 100 * table[f"{name}_low"], 100 * table[f"{name}_high"], color=BLUE)
        axes.plot(100 * table[name], rows, "o", color=BLUE, markersize=5)
        axes.set(title=title, xlabel=f"{name}, % (95% interval)", xlim=(-2, 102))
    speed.hlines(rows, table["median_ms"], table["p95_ms"], color=ORANGE)
    speed.plot(table["median_ms"], rows, "o", color=ORANGE, markersize=5)
    speed.set(title="Detection time", xlabel="median to 95th percentile, ms", xlim=(0, 1e3 * DEADLINE_S))
    dependability.set_yticks(rows, table.index)
    for axes in (dependability, security, speed):
        axes.grid(alpha=0.3)
    return figure


def detection_times(table: pd.DataFrame, outcomes: Mapping[str, Outcomes]) -> Figure:
    """Each island's detection time against its active-power imbalance, one panel for each detector."""
    figure, grid = panels(len(outcomes), columns=4, width=3.4, height=2.3)
    imbalance = 100 * table["dp_pu"].to_numpy(float)
    for axes, (name, outcome) in zip(grid, outcomes.items(), strict=True):
        early = outcome.is_island & outcome.false_trip
        missed = outcome.missed & ~early
        axes.plot(imbalance, np.maximum(1e3 * outcome.detection_s, 3), ".", color=BLUE, markersize=3, label="detected")
        for rows, height_ms, colour, label in (
            (missed, _MISSED_ROW_MS, RED, "not detected within 2 s"),
            (early, _EARLY_ROW_MS, ORANGE, "tripped before the breaker opened"),
        ):
            axes.plot(imbalance[rows], np.full(rows.sum(), height_ms), "|", color=colour, label=label)
        axes.axhline(1e3 * DEADLINE_S, color=GREY, linewidth=0.8)
        axes.set(title=name, yscale="log", ylim=(1, 6000))
        axes.set_xscale("symlog", linthresh=5)
        axes.set_xticks([-50, -20, -5, 0, 5, 20, 50], ["-50", "-20", "-5", "0", "5", "20", "50"], fontsize=8)
        axes.set_yticks([10, 100, 1000], ["10", "100", "1000"])
        axes.minorticks_off()
    figure.supxlabel("active-power surplus in the island, % of the generator's rating (linear within 5%)", fontsize=11)
    figure.supylabel("detection time, ms", fontsize=11)
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, markerscale=2)
    return figure


def false_trips(table: pd.DataFrame, outcomes: Mapping[str, Outcomes]) -> Figure:
    """The share of each kind of event on which each detector tripped with no island."""
    trips = pd.DataFrame({name: outcome.false_trip for name, outcome in outcomes.items()})
    by_kind = trips.groupby(table["kind"].to_numpy())
    percent = 100 * by_kind.mean().T
    islands = set(table["kind"][table["island_s"].notna()])
    labels = [f"{kind}{', before it' if kind in islands else ''} ({count})" for kind, count in by_kind.size().items()]
    figure = Figure(figsize=(4 + 0.7 * len(labels), 2.2 + 0.3 * len(percent)), layout="constrained")
    axes = figure.subplots()
    axes.imshow(percent, cmap="Oranges", vmin=0, vmax=100, aspect="auto")
    for (row, column), value in np.ndenumerate(percent.to_numpy()):
        text = f"{value:.1f}" if 0 < value < 10 else f"{value:.0f}"
        axes.text(column, row, text, ha="center", va="center", color="white" if value > 60 else "black", fontsize=9)
    axes.set_xticks(range(len(labels)), labels, rotation=35, ha="right", parse_math=False)
    axes.set_yticks(range(len(percent)), percent.index)
    axes.set_title("False trips, % of each kind's events (their count)")
    return figure
