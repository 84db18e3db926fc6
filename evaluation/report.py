"""One self-contained page of evidence."""

import base64
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..models.dataset import Outcomes
from ..relay.classifiers import Forest
from ..relay.frequency_shape import SvdLda
from ..relay.model_file import Model
from . import evidence_plots
from ._comparison import Comparison
from ._fine_tuning import describe_fine_tuning
from .model_card import percent_with_interval

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: white; max-width: 1150px; margin: 2em auto; padding: 0 1em }
img { max-width: 100% } h2 { margin-top: 2em; border-bottom: 1px solid #ccc } nav a { margin-right: 1em; white-space: nowrap }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums; display: block; overflow-x: auto; margin: 1em 0 }
th, td { padding: 0.25em 0.7em; text-align: left; border-bottom: 1px solid #e4e4e4 } th { background: #f3f3f3 }
code { font-size: 12.5px; user-select: all } .warning { border-left: 4px solid #D55E00; padding: 0.4em 1em; background: #fdf3ea }
"""
_FAILURES_SHOWN = 12


class Code(str):
    """A cell to set as a command."""


@dataclass(frozen=True)
class Findings:
    """What the score, evidence, typetest and stress stages wrote. `pictures` are PNG files by name."""

    tested_on: str
    metrics: dict[str, dict[str, Any]]
    breakdown: pd.DataFrame
    trips: pd.DataFrame
    evidence: dict[str, Any]
    pictures: Mapping[str, bytes]
    models: Mapping[str, Model]
    type_tests: Mapping[str, dict[str, Any]] = field(default_factory=dict)
    stress: dict[str, Any] | None = None
    comparisons: Sequence[Comparison] = ()


def _text(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def _image(picture: bytes | Figure, description: str) -> str:
    if isinstance(picture, Figure):
        picture.savefig(buffer := io.BytesIO(), format="png", dpi=100, metadata={"Software": None})
        picture = buffer.getvalue()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{base64.b64encode(picture).decode()}">'


def _table(rows: Sequence[Mapping[str, Any]]) -> str:
    def cell(value: Any) -> str:
        text = escape("-" if value is None or value != value else str(value))
        return f"<td><code>{text}</code></td>" if isinstance(value, Code) else f"<td>{text}</td>"

    if not rows:
        return _text("There are none.")
    head = "".join(f"<th>{escape(name)}</th>" for name in rows[0])
    return (
        f"<table><tr>{head}</tr>" + "".join(f"<tr>{''.join(map(cell, row.values()))}</tr>" for row in rows) + "</table>"
    )


def _scores(figures: Mapping[Any, Any]) -> dict[str, Any]:
    figures = {name: None if value != value else value for name, value in figures.items()}
    return {
        "dependability": percent_with_interval(figures, "dependability"),
        "security": percent_with_interval(figures, "security"),
        "median, ms": figures["median_ms"] and round(figures["median_ms"]),
        "95th percentile, ms": figures["p95_ms"] and round(figures["p95_ms"]),
    }


def _counted(figures: Mapping[Any, Any]) -> dict[str, Any]:
    return {"islands": figures["islands"], "other events": figures["non_islands"], **_scores(figures)}


def _counted_apart(figures: Mapping[str, Any]) -> dict[str, Any]:
    cleared = (
        f"{figures['open_phases_cleared']:.0%} of {figures['open_phases']}" if figures.get("open_phases") else None
    )
    return {"islands that ended first": figures.get("self_ended"), "open phases cleared": cleared}


def _rlc_islands(results: Mapping[str, dict[str, Any]]) -> str:
    rows = [
        {"detector": name} | {way: f"{c['passed']} of {c['total']}" for way, c in result["islands"].items()}
        for name, result in results.items()
        if result.get("islands")
    ]
    return _text(
        "IEEE 1547.1's load of quality factor 1, within 5% of balance: the runs that are cleared within 2 s. No passive relay can "
        "clear one at exact balance. In the second column the inverter has a frequency shift, and it or the relay may act."
    ) + _table(rows)


def _searched(stress: dict[str, Any]) -> str:
    rows = [
        {
            "what": c["failure"],
            "cause": c["cause"],
            "count": c["count"],
            "its worst case": Code(c["cases"][0]["command"]),
        }
        for failure in ("false trip", "miss")
        for c in [cause for cause in stress["causes"] if cause["failure"] == failure][:_FAILURES_SHOWN]
    ]
    return _text(
        f"A search of {stress['events']} events, none of them in a split, found {stress['false_trips']} false trips and "
        f"{stress['misses']} missed islands of {stress['detector']}. It seeks failures out, so these counts are no rates."
    ) + _table(rows)


def _beside_shipped(findings: Findings) -> str:
    owns = [comparison.own for comparison in findings.comparisons]
    shipped = findings.comparisons[0].shipped
    provenances = {own.name: findings.models[own.name].provenance for own in owns}
    notes = [f"{name}: {describe_fine_tuning(p)}" for name, p in provenances.items() if "fine_tuning" in p]
    intro = _text(f"{shipped.name} is the model that comes with islanding, scored on the same events.")
    return intro + _table([standing.as_row() for standing in (*owns, shipped)]) + "".join(map(_text, notes))


def _failures(findings: Findings, name: str) -> str:
    trips = findings.trips.assign(trip_s=findings.trips[f"{name}_trip_s"])
    delay_s = trips["trip_s"] - trips["island_s"]
    outcomes = Outcomes._of(trips["trip_s"], trips)
    is_false, is_missed = outcomes.false_trip, outcomes.missed & ~outcomes.false_trip
    slowest = trips.loc[delay_s[outcomes.detected].nlargest(3).index]
    rows = []
    for verdict, group in (("false trip", trips[is_false]), ("missed", trips[is_missed]), ("slow", slowest)):
        for event in group.head(_FAILURES_SHOWN).to_dict("records"):
            trip_ms = 1e3 * (event["trip_s"] - (event["event_s"] if verdict == "false trip" else event["island_s"]))
            rows.append(
                {
                    "what": verdict,
                    "event": ", ".join(
                        event[k] for k in ("kind", "fault_type", "feeder", "unit") if isinstance(event.get(k), str)
                    ),
                    "dP, dQ, %": None
                    if np.isnan(event["dp_pu"])
                    else f"{100 * event['dp_pu']:.1f}, {100 * event['dq_pu']:.1f}",
                    "trip after, ms": None if np.isnan(trip_ms) else round(trip_ms),
                    "replay it": Code(f"{event['replay']} --detector {name} --plot event.png"),
                }
            )
    counts = f"tripped falsely on {is_false.sum()} of the events, and missed {is_missed.sum()} of the islands"
    return _text(
        f"{name} {counts}. Up to {_FAILURES_SHOWN} of each are listed, with its three slowest detections."
    ) + _table(rows)


def _ride_through(results: Mapping[str, dict[str, Any]], in_detail: str) -> str:
    if not results:
        return _text("The pipeline has not run them on these models. 'islanding typetest' does.")
    ranked = sorted(results, key=lambda name: -results[name]["passed"])
    counts = [
        {"detector": name}
        | {standard: f"{c['passed']} of {c['total']}" for standard, c in results[name]["standards"].items()}
        for name in ranked
    ]
    intro = _text(
        "The grid codes' disturbances, as injected waves and with a simulated machine and inverter. To pass is not to trip. "
        "A run in which the machine slips a pole is not counted. Simulated tests are no certification."
    )
    return intro + _table(counts) + "".join(_runs_in_detail(name, results[name], name == in_detail) for name in ranked)


def _runs_in_detail(name: str, result: dict[str, Any], is_open: bool) -> str:
    rows = [
        {"what": what, "standard": run["standard"], "test": run["test"], "trip at, s": run["trip_s"]}
        for what, runs in (("failed", result["failed"]), ("pole slip", result["pole_slips"]))
        for run in runs
    ]
    summary = escape(f"{name}: {len(result['failed'])} failed")
    return f"<details{' open' if is_open else ''}><summary>{summary}</summary>{_table(rows)}</details>"


def _sections(findings: Findings) -> dict[str, str]:
    metrics, evidence, breakdown = findings.metrics, findings.evidence, findings.breakdown
    name, picture = evidence["detector"], lambda key: _image(findings.pictures[key], key.replace("_", " "))
    ranked = sorted(metrics, key=lambda n: -(metrics[n]["dependability"] + metrics[n]["security"]))
    own = breakdown[(breakdown["detector"] == name) & (breakdown["by"] != "fault_type")].to_dict("records")
    sections = {
        "Ranking": _text("By the mean of dependability and security, with 95% Wilson intervals.")
        + _table(
            [
                {
                    "detector": n,
                    **_scores(metrics[n]),
                    "early trips": metrics[n]["early_trips"],
                    "zone, pu²": metrics[n]["ndz_area_pu2"],
                    **_counted_apart(metrics[n]),
                }
                for n in ranked
            ]
        )
        + picture("overview"),
        "Zones of non-detection": _text(
            "Each point of the plane takes the verdict of the nearest island that no fault preceded. The islands differ in "
            "feeder, machine and noise, so a zone need not be one patch, and the far corners rest on few of them."
        )
        + picture("zones"),
        "Time against imbalance": picture("detection_time"),
        "Security against speed": _text(
            "A line shows a learned detector's threshold moving on the test split; its dot is the setting chosen on the validation split."
        )
        + picture("trade_off"),
        "False trips": picture("false_trips"),
        "Ride-through tests": _ride_through(findings.type_tests, name),
        "RLC islands": _rlc_islands(findings.type_tests),
        f"{name} in detail": _table([{"by": row["by"], "group": row["group"], **_counted(row)} for row in own]),
    }
    if (breakdown["by"] == "noise").any():
        shown = list(dict.fromkeys([name, *ranked[:3], *(n for n in ("classical_tuned", "svd_lda") if n in metrics)]))
        sections["Noise"] = _image(evidence_plots.against_noise(breakdown, shown), "scores against noise")
    if unseen := evidence.get("unseen_feeders"):
        limit = f" It learns from at most {evidence['train_events']} events." if "train_events" in evidence else ""
        sections["Unseen feeders"] = _text(
            f"{name} is trained and set again without each feeder and its machine, then scored on that feeder's test events.{limit}"
        ) + _table([{"feeder left out": feeder, **_counted(figures)} for feeder, figures in unseen.items()])
    checks = (
        [f"{name} tripped in {evidence['ambient_trips']} of {evidence['ambient_s'] / 60:g} minutes of ambient grid."]
        if evidence.get("ambient_s")
        else []
    )
    checks.append(
        f"A forest that sees only the time before each event has an AUC of {evidence['pre_event_auc']:.3f}; chance is 0.5."
    )
    sections["Quiet grid and leaks"] = "".join(map(_text, checks))
    sections["Which indices matter"] = _text(
        f"{name} on a sample of validation events, with one index at a time frozen at its value before the event."
    ) + _table([{"frozen": index, **_scores(figures)} for index, figures in evidence["reliance"].items()])
    forests = [
        (len(m.detector.roots), m)
        for m in findings.models.values()
        if isinstance(m.detector, Forest) and "importances" in m.provenance
    ]
    if forests:
        forest = max(forests, key=lambda pair: pair[0])[1]
        sections["Which indices matter"] += _text(f"What {forest.name} draws on:") + _image(
            evidence_plots.importances(forest.provenance["importances"]), "importance of each index"
        )
    sections["Inside the theses' methods"] = "".join(
        _image(evidence_plots.singular_vectors(m.detector), "singular vectors")
        for m in findings.models.values()
        if isinstance(m.detector, SvdLda)
    ) + picture("damicore_tree")
    sections["Worst failures"] = _failures(findings, name)
    return sections | ({"Failures found by search": _searched(findings.stress)} if findings.stress else {})


def render_report(findings: Findings) -> str:
    sections = {"Beside the shipped model": _beside_shipped(findings)} if findings.comparisons else {}
    sections |= _sections(findings)
    warnings = "".join(f'<p class="warning">{escape(c.warning)}</p>' for c in findings.comparisons if c.warning)
    links = " ".join(f'<a href="#s{n}">{escape(title)}</a>' for n, title in enumerate(sections))
    body = "\n".join(
        f'<h2 id="s{n}">{escape(title)}</h2>\n{content}' for n, (title, content) in enumerate(sections.items())
    )
    intro = _text(
        f"Every figure is on the test split ({findings.tested_on}) unless it says otherwise. Dependability is the share of islands "
        "whose first trip comes within 2 s after the breaker opens. Security is the share of other events with no trip. "
        "Open phases, and islands that their inverters end before a trip, count in neither."
    )
    return (
        '<!doctype html>\n<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        f"<title>Anti-islanding report</title><style>{_STYLE}</style><h1>Anti-islanding detectors compared</h1>{intro}"
        '<p class="warning">None of these detectors is a certified protection device.</p>'
        f"{warnings}<nav>{links}</nav>\n{body}\n</html>\n"
    )
