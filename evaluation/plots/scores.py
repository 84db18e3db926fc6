"""Pictures of how the detectors fared."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from ...datasets.outcomes import Outcomes
from ...simulator.events.settings import DEADLINE_S
from ..ranking import Place, rank_detectors
from ..scores import Metrics
from .figures import BLUE, GREY, ORANGE, RED, panels, save

_MISSED_ROW_MS, _EARLY_ROW_MS = 3600, 1.6


def overview(metrics: Mapping[str, Metrics], security_targets: Mapping[str, float] | None = None) -> Figure:
    """Dependability, false trips and speed, in the order of the ranking."""
    places = rank_detectors(metrics, security_targets)
    figure = Figure(figsize=(11, 1.6 + 0.27 * len(places)), layout="constrained")
    dependability, security, speed = figure.subplots(1, 3, sharey=True, gridspec_kw={"wspace": 0.08})
    islands = max(place.metrics["islands"] for place in places)
    others = places[0].metrics["non_islands"]
    floor_pct = 50 / others

    def false_pct(key: str) -> np.ndarray:
        return np.maximum(100 * (1 - _column(places, key)), floor_pct)

    detected_pct = [100 * _column(places, f"dependability{end}") for end in ("", "_low", "_high")]
    _draw_spans(dependability, places, *detected_pct)
    _write_beside(dependability, places, detected_pct[0], "{:.1f}")
    dependability.set(title=f"Islands detected, of up to {islands}", xlabel="%, with 95% interval", xlim=(-2, 102))

    _draw_spans(security, places, false_pct("security"), false_pct("security_high"), false_pct("security_low"))
    _write_beside(security, places, 100 * (1 - _column(places, "security")), "{:.2f}")
    allowed_pct = np.maximum([100 * (1 - place.security_target) for place in places], floor_pct)
    ranks = [place.rank for place in places]
    security.plot(allowed_pct, ranks, "|", color="black", markersize=12, label="the target")
    security.set(title=f"False trips, of {others} events", xlabel="%, with 95% interval", xscale="log")
    security.set_xlim(0.7 * floor_pct, 120)
    security.xaxis.set_major_formatter("{x:g}")
    security.minorticks_off()

    median_ms = _column(places, "median_ms")
    _draw_spans(speed, places, median_ms, median_ms, _column(places, "p95_ms"))
    _write_beside(speed, places, median_ms, "{:.0f}")
    speed.set(title="Detection time", xlabel="ms, median to 95th percentile", xlim=(0, 1e3 * DEADLINE_S))

    dependability.set_yticks(ranks, [place.name for place in places])
    dependability.set_ylim(len(places) + 0.7, 0.3)
    figure.legend(*security.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def _column(places: Sequence[Place], key: str) -> np.ndarray:
    return np.array([place.metrics[key] for place in places], float)


def _draw_spans(axes: Axes, places: Sequence[Place], dots: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> None:
    ranks = np.array([place.rank for place in places])
    meets = np.array([place.meets_target for place in places])
    for rows, colour, marker, label in (
        (meets, BLUE, "o", "meets its security target, within the interval"),
        (~meets, RED, "s", "misses it"),
    ):
        axes.hlines(ranks[rows], starts[rows], ends[rows], color=colour)
        axes.plot(dots[rows], ranks[rows], marker, color=colour, markersize=5, label=label)
    axes.grid(alpha=0.3)
    axes.tick_params(left=False)


def _write_beside(axes: Axes, places: Sequence[Place], values: np.ndarray, pattern: str) -> None:
    """Write each row's value in the right margin, where it can cover nothing."""
    for place, value in zip(places, values, strict=True):
        text = "-" if np.isnan(value) else pattern.format(value)
        axes.text(1.2, place.rank, text, transform=axes.get_yaxis_transform(), ha="right", va="center", fontsize=10)


def detection_times(table: pd.DataFrame, outcomes: Mapping[str, Outcomes]) -> Figure:
    """Each island's detection time against its active-power imbalance, one panel for each detector."""
    figure, grid = panels(len(outcomes), columns=3, width=3.7, height=2.3)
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
        axes.set_xscale("symlog", linthresh=5, linscale=0.6)
        axes.set_xticks([-50, -20, -5, 0, 5, 20, 50], ["-50", "-20", "-5", "0", "5", "20", "50"], fontsize=9)
        axes.set_yticks([10, 100, 1000], ["10", "100", "1000"])
        axes.minorticks_off()
    figure.supxlabel("active-power surplus in the island, % of the generator's rating (linear within 5%)", fontsize=10)
    figure.supylabel("detection time, ms", fontsize=11)
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, markerscale=2)
    return figure


def false_trips(table: pd.DataFrame, outcomes: Mapping[str, Outcomes]) -> Figure:
    """The share of each kind of event on which each detector tripped with no island."""
    trips = pd.DataFrame({name: outcome.false_trip for name, outcome in outcomes.items()})
    by_kind = trips.groupby(table["kind"].to_numpy())
    islands = set(table["kind"][table["island_s"].notna()])
    counts = by_kind.size()
    kinds = sorted(counts.index, key=lambda kind: kind in islands)
    percent = 100 * by_kind.mean().loc[kinds].to_numpy().T
    labels = [f"{'before ' if kind in islands else ''}{kind} ({counts[kind]})" for kind in kinds]
    figure = Figure(figsize=(max(2.2 + 0.41 * len(kinds), 7), 2.7 + 0.27 * len(outcomes)), layout="constrained")
    axes = figure.subplots()
    # The square root lets a single trip show.
    axes.imshow(percent, cmap="Oranges", norm=PowerNorm(0.5, vmin=0, vmax=100), aspect="auto")
    for row, column in np.argwhere(percent > 0).tolist():
        value = percent[row, column]
        text = f"{value:.1f}" if value < 9.95 else f"{value:.0f}"
        colour = "white" if value > 45 else "black"
        axes.text(column, row, text, ha="center", va="center", color=colour, fontsize=10, in_layout=False)
    axes.set_xticks(range(len(labels)), labels, rotation=90, parse_math=False)
    axes.xaxis.tick_top()
    axes.set_yticks(range(len(outcomes)), list(outcomes))
    axes.hlines(np.arange(1, len(outcomes)) - 0.5, -0.5, len(kinds) - 0.5, color="white")
    axes.vlines(np.arange(1, len(kinds)) - 0.5, -0.5, len(outcomes) - 0.5, color="white")
    axes.set_title("False trips, % of each kind's events (their count). Blank is none.")
    return figure


def save_detector_plots(name: str, trips: pd.DataFrame, folder: Path) -> str:
    """Write one detector's times and false trips, from a table of events with its `trip_s`. Return the name."""
    outcomes = {name: Outcomes.of(trips["trip_s"], trips, trips.get("required_s"))}
    save(detection_times(trips, outcomes), folder / "detection_time.png")
    save(false_trips(trips, outcomes), folder / "false_trips.png")
    return name
