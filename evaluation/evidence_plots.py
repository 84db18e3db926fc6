"""Pictures for the report."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from ..relay.frequency_shape import SvdLda
from .figures import BLUE, GREY, ORANGE, RED, panels
from .scores import Metrics
from .zones import FINE_PU, Zone


def zones(zone_by_name: Mapping[str, Zone]) -> Figure:
    figure, grid = panels(max(len(zone_by_name), 1), columns=5, width=2.7, height=2.75)
    for axes, (name, zone) in zip(grid, zone_by_name.items(), strict=False):
        edges, points = (np.arcsinh(x / FINE_PU) for x in (zone.edges_pu, zone.points_pu))
        axes.pcolormesh(edges, edges, zone.cells_missed, cmap=ListedColormap(["white", "#f6c9a8"]), vmin=0, vmax=1)
        axes.plot(*points[~zone.missed].T, ".", color=GREY, markersize=1.5)
        axes.plot(*points[zone.missed].T, "x", color=RED, markersize=3)
        ticks_pct = np.array([-30, -5, 0, 5, 30])
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_ticks(np.arcsinh(ticks_pct / 100 / FINE_PU), list(map(str, ticks_pct)))
        axes.set_title(f"{name}\n{zone.area_pu2:.2g} pu², {zone.missed.sum()} missed", fontsize=10)
    figure.supxlabel(
        "active-power surplus, % of the rating (stretched near zero); crosses are missed islands", fontsize=11
    )
    figure.supylabel("reactive-power surplus, %", fontsize=11)
    return figure


def _number_points(axes: Axes, points: np.ndarray) -> None:
    """Points that nearly coincide share a label, which lists them from left to right."""
    axes.autoscale_view()
    shares = axes.transAxes.inverted().transform(axes.transData.transform(points))
    groups: dict[int, list[str]] = {}
    for k in np.argsort(points[:, 0]).tolist():
        first = next((j for j in groups if (np.abs(shares[j] - shares[k]) < (0.035, 0.02)).all()), k)
        groups.setdefault(first, []).append(str(k + 1))
    for first, numbers in groups.items():
        axes.annotate(", ".join(numbers), tuple(points[first]), xytext=(2, 2), textcoords="offset points", fontsize=8)


def trade(metrics: Mapping[str, Metrics], curves: Mapping[str, Sequence[Metrics]]) -> Figure:
    """False trips against speed, and against dependability. A line is a detector's threshold moving."""
    figure, grid = panels(2, columns=2, width=6.5, height=5, share=False)
    table = pd.DataFrame(metrics).T.astype(float)
    floor_pct = 50 / table["non_islands"].iloc[0]

    def false_pct(rows: pd.DataFrame) -> np.ndarray:
        return np.maximum(100 * (1 - rows["security"].to_numpy()), floor_pct)

    for axes, column, scale, label in zip(
        grid, ("median_ms", "dependability"), (1, 100), ("median detection time, ms", "dependability, %"), strict=True
    ):
        for name, curve in curves.items():
            rows = pd.DataFrame(list(curve)).astype(float)
            [line] = axes.plot(false_pct(rows), scale * rows[column], label=name)
            axes.plot(false_pct(table.loc[[name]]), scale * table.loc[[name], column], "o", color=line.get_color())
        others = table.drop(index=list(curves))
        points = np.column_stack([false_pct(others), scale * others[column]])
        axes.plot(*points.T, ".", color="black", markersize=3)
        axes.set(xscale="log", xlabel="false trips, % of other events (none is drawn as half an event)", ylabel=label)
        axes.set_yscale("log" if column == "median_ms" else "linear")
        _number_points(axes, points)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.grid(alpha=0.3)
    grid[0].yaxis.set_minor_formatter("{x:g}")
    grid[0].yaxis.set_major_formatter("{x:g}")
    for number, name in enumerate(table.drop(index=list(curves)).index, 1):
        grid[0].plot([], [], " ", label=f"{number} {name}")
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside lower center", ncols=6, fontsize=8)
    return figure


def against_noise(breakdown: pd.DataFrame, names: Sequence[str]) -> Figure:
    figure, grid = panels(3, columns=3, width=4.3, height=3, share=False)
    for axes, column, scale, label in zip(
        grid,
        ("dependability", "security", "median_ms"),
        (100, 100, 1),
        ("dependability, %", "security, %", "median time, ms"),
        strict=True,
    ):
        for name in names:
            rows = breakdown[(breakdown["detector"] == name) & (breakdown["by"] == "noise")]
            axes.plot(rows["group"].tolist(), scale * rows[column].astype(float), "o-", label=name)
        axes.set(xlabel="signal-to-noise ratio", ylabel=label)
        axes.grid(alpha=0.3)
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside lower center", ncols=len(names))
    return figure


def importances(share_by_index: Mapping[str, float]) -> Figure:
    ranked = sorted(share_by_index.items(), key=lambda item: item[1])
    figure = Figure(figsize=(8, 1 + 0.2 * len(ranked)), layout="constrained")
    axes = figure.subplots()
    axes.barh([name for name, _ in ranked], [100 * share for _, share in ranked], color=BLUE)
    axes.set(xlabel="share of the forest's reduction in impurity, %", ymargin=0.01)
    return figure


def singular_vectors(detector: SvdLda) -> Figure:
    figure, (left, right) = panels(2, columns=2, width=5.5, height=2.8, share=False)
    points = detector.singular_vectors.shape[1]
    time_ms = 1e3 * detector.window_s * np.arange(1, points + 1) / points
    for number, vector in enumerate(detector.singular_vectors[:4], 1):
        left.plot(time_ms, vector * np.sign(vector[-1] or 1), label=str(number))
    left.legend(ncols=4, fontsize=8)
    right.plot(time_ms, detector.direction @ detector.singular_vectors, color=ORANGE)
    left.set(title="the first singular vectors", xlabel="ms into the window")
    right.set(title="Fisher's direction, as weights on the window", xlabel="ms into the window")
    return figure
