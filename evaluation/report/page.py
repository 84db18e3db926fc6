"""The report: one self-contained page that compares the detectors."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from ...datasets.outcomes import Outcomes
from ...models.training_notes import describe_fine_tuning, unsupported_targets
from ...relay.detectors.classifiers import Forest
from ...relay.detectors.frequency_shape import SvdLda
from ...relay.model_file import Model
from ..plots import diagnostics
from ..ranking import leaders, rank_detectors
from ..shipped_comparison import Comparison
from .html import Code, folded, html_table, image, paragraph, whole_page
from .tables import counted_cells, leaders_table, ranking_tables, score_cells
from .type_tests import ELEMENTS_CAPTION, RLC_CAPTION, count_rows, failed_elements

_FAILURES_SHOWN, _NOISE_LINES = 12, 3
_OPEN_GROUPS = ("kind", "mismatch")
_ZONES_CAPTION = (
    "Each point of the plane takes the verdict of the nearest island that no fault preceded. The islands differ in "
    "feeder, machine and noise, so a zone need not be one patch, and the far corners rest on few of them."
)
_TRADE_OFF_CAPTION = "A line shows a learned detector's threshold moving on the test split; its marker is the setting chosen on the validation split."
_NOISE_CAPTION = "Each band has only a part of the events, so a step in security can be a single false trip."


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
    security_targets: Mapping[str, float] = field(default_factory=dict)


def render_report(findings: Findings) -> str:
    sections = {"Beside the shipped model": _beside_shipped(findings)} if findings.comparisons else {}
    sections |= _sections(findings)
    warnings = "".join(f'<p class="warning">{escape(c.warning)}</p>' for c in findings.comparisons if c.warning)
    links = " ".join(f'<a href="#s{n}">{escape(title)}</a>' for n, title in enumerate(sections))
    body = "\n".join(
        f'<h2 id="s{n}">{escape(title)}</h2>\n{content}' for n, (title, content) in enumerate(sections.items())
    )
    event_names = dict.fromkeys(figures["events"] for figures in findings.metrics.values() if figures.get("events"))
    intro = "".join(paragraph(f"Events: {name}.") for name in event_names) + paragraph(
        f"Every figure is on the test split ({findings.tested_on}) unless it says otherwise. Dependability is the share of islands "
        "whose first trip comes within 2 s after the breaker opens. Security is the share of other events with no trip. "
        "Open phases, and islands that their inverters end before a trip, count in neither. For a complete relay, a trip "
        "that its grid code demands is no false trip."
    )
    caution = '<p class="warning">None of these detectors is a certified protection device.</p>'
    markup = f"<h1>Anti-islanding detectors compared</h1>{intro}{caution}{warnings}<nav>{links}</nav>\n{body}"
    return whole_page("Anti-islanding report", markup)


def _sections(findings: Findings) -> dict[str, str]:
    """Return each section's markup by its title, in order."""
    name, breakdown = findings.evidence["detector"], findings.breakdown
    places = rank_detectors(findings.metrics, findings.security_targets)
    first = [place.name for place in leaders(places)]
    type_tests = {place.name: findings.type_tests[place.name] for place in places if place.name in findings.type_tests}
    ranking = ranking_tables(places, type_tests) + _small_validation(findings.models)
    sections = {
        "Ranking": ranking + _picture(findings, "overview"),
        "Zones of non-detection": paragraph(_ZONES_CAPTION) + _leaders_first(findings, "zones"),
        "Time against imbalance": _leaders_first(findings, "detection_time"),
        "Security against speed": paragraph(_TRADE_OFF_CAPTION) + _picture(findings, "trade_off"),
        "False trips": _picture(findings, "false_trips"),
        "Ride-through tests": _ride_through(type_tests, name, first),
        "Tests of the mandatory elements": _elements(type_tests),
        "RLC islands": _rlc_islands(type_tests, first),
        f"{name} in detail": _by_group(breakdown, name),
    }
    if (breakdown["by"] == "noise").any():
        figure = diagnostics.against_noise(breakdown, list(dict.fromkeys([*first[:_NOISE_LINES], name])))
        sections["Noise"] = paragraph(_NOISE_CAPTION) + image(figure, "scores against noise")
    if findings.evidence.get("unseen_feeders"):
        sections["Unseen feeders"] = _unseen_feeders(findings.evidence)
    sections["Quiet grid and leaks"] = _quiet_grid_and_leaks(findings.evidence)
    if indices := _frozen_indices(findings.evidence) + _forest_importances(findings.models):
        sections["Which indices matter"] = indices
    sections["Inside the theses' methods"] = _singular_vectors(findings.models) + _picture(findings, "damicore_tree")
    sections["Worst failures"] = _failures(findings, name)
    if findings.stress:
        sections["Failures found by search"] = _searched(findings.stress)
    return sections


def _beside_shipped(findings: Findings) -> str:
    owns = [comparison.own for comparison in findings.comparisons]
    shipped = findings.comparisons[0].shipped
    provenances = {own.name: findings.models[own.name].provenance for own in owns}
    notes = [f"{name}: {describe_fine_tuning(p)}" for name, p in provenances.items() if "fine_tuning" in p]
    intro = paragraph(f"{shipped.name} is the model that comes with islanding, scored on the same events.")
    return intro + html_table([results.as_row() for results in (*owns, shipped)]) + "".join(map(paragraph, notes))


def _small_validation(models: Mapping[str, Model]) -> str:
    caveats = unsupported_targets({name: model.provenance for name, model in models.items()})
    return "".join(paragraph(f"{caveat} This holds for {', '.join(names)}.") for caveat, names in caveats.items())


def _ride_through(results: Mapping[str, dict[str, Any]], in_detail: str, first: Collection[str] = ()) -> str:
    if not results:
        return paragraph("The pipeline has not run them on these models. 'islanding typetest' does.")
    ranked = sorted(results, key=lambda name: len(results[name]["failed"]))
    counts = count_rows(((name, results[name]) for name in ranked), "standards")
    intro = paragraph(
        "The grid codes' disturbances, as injected waves and with a simulated machine and inverter. To pass is not to trip. "
        "A run is not counted if the machine slips a pole, or if a complete relay's code demands its trip. Simulated tests are no certification."
    )
    own = _runs_in_detail(in_detail, results[in_detail], is_open=True) if in_detail in results else ""
    others = "".join(_runs_in_detail(name, results[name], is_open=False) for name in ranked if name != in_detail)
    return intro + leaders_table(counts, first) + own + (others and folded("What the other detectors failed", others))


def _runs_in_detail(name: str, result: dict[str, Any], is_open: bool) -> str:
    rows = [
        {
            "what": what,
            "standard": run["standard"],
            "test": run["test"],
            "trip at, s": run["trip_s"],
            "by": run.get("element"),
        }
        for what, key in (("failed", "failed"), ("required trip", "required_trips"), ("pole slip", "pole_slips"))
        for run in result.get(key, ())
    ]
    return folded(f"{name}: {len(result['failed'])} failed", html_table(rows), is_open)


def _elements(results: Mapping[str, dict[str, Any]]) -> str:
    counts = count_rows(results.items(), "elements")
    if not counts:
        return paragraph("The pipeline has run them on no complete relay.")
    failed = [{"detector": name, **run} for name, result in results.items() for run in failed_elements(result)]
    return paragraph(ELEMENTS_CAPTION) + html_table(counts) + (folded("Failed", html_table(failed)) if failed else "")


def _rlc_islands(results: Mapping[str, dict[str, Any]], first: Collection[str]) -> str:
    intro = paragraph(f"IEEE 1547.1's test: the runs that are cleared within 2 s. {RLC_CAPTION}")
    return intro + leaders_table(count_rows(results.items(), "islands"), first)


def _by_group(breakdown: pd.DataFrame, name: str) -> str:
    own = breakdown[(breakdown["detector"] == name) & (breakdown["by"] != "fault_type")]
    parts = []
    for by, groups in own.groupby("by", sort=False):
        title = str(by).replace("_", " ")
        rows = [{title: row["group"], **counted_cells(row)} for row in groups.to_dict("records")]
        parts.append(folded(f"By {title}", html_table(rows, wraps=False), is_open=by in _OPEN_GROUPS))
    return "".join(parts)


def _unseen_feeders(evidence: dict[str, Any]) -> str:
    intro = f"{evidence['detector']} is trained and set again without each feeder and its machine, then scored on that feeder's test events."
    if "train_events" in evidence:
        intro += f" It learns from at most {evidence['train_events']} events."
    rows = [{"feeder left out": feeder, **counted_cells(row)} for feeder, row in evidence["unseen_feeders"].items()]
    return paragraph(intro) + html_table(rows)


def _quiet_grid_and_leaks(evidence: dict[str, Any]) -> str:
    leaks = f"A forest that sees only the time before each event has an AUC of {evidence['pre_event_auc']:.3f}; chance is 0.5."
    if not evidence.get("ambient_s"):
        return paragraph(leaks)
    quiet = f"{evidence['detector']} tripped in {evidence['ambient_trips']} of {evidence['ambient_s'] / 60:g} minutes of ambient grid."
    return paragraph(quiet) + paragraph(leaks)


def _frozen_indices(evidence: dict[str, Any]) -> str:
    if not evidence["reliance"]:
        return ""
    intro = f"{evidence['detector']} on a sample of validation events, with one index at a time frozen at its value before the event."
    rows = [{"frozen": index, **score_cells(figures)} for index, figures in evidence["reliance"].items()]
    return paragraph(intro) + html_table(rows)


def _forest_importances(models: Mapping[str, Model]) -> str:
    forests = [
        (len(model.detector.roots), model)
        for model in models.values()
        if isinstance(model.detector, Forest) and "importances" in model.provenance
    ]
    if not forests:
        return ""
    _, largest = max(forests, key=lambda pair: pair[0])
    figure = diagnostics.importances(largest.provenance["importances"])
    return paragraph(f"What {largest.name} draws on:") + image(figure, "importance of each index")


def _singular_vectors(models: Mapping[str, Model]) -> str:
    detectors = [model.detector for model in models.values() if isinstance(model.detector, SvdLda)]
    return "".join(image(diagnostics.singular_vectors(detector), "singular vectors") for detector in detectors)


def _failures(findings: Findings, name: str) -> str:
    trips = findings.trips.assign(trip_s=findings.trips[f"{name}_trip_s"])
    delay_s = trips["trip_s"] - trips["island_s"]
    outcomes = Outcomes.in_table(trips, name)
    is_false, is_missed = outcomes.false_trip, outcomes.missed & ~outcomes.false_trip
    slowest = trips.loc[delay_s[outcomes.detected].nlargest(3).index]
    rows = [
        _failure_row(name, verdict, event)
        for verdict, group in (("false trip", trips[is_false]), ("missed", trips[is_missed]), ("slow", slowest))
        for event in group.head(_FAILURES_SHOWN).to_dict("records")
    ]
    intro = (
        f"{name} tripped falsely on {is_false.sum()} of the events, and missed {is_missed.sum()} of the islands. "
        f"Up to {_FAILURES_SHOWN} of each are listed, with its three slowest detections."
    )
    return paragraph(intro) + html_table(rows)


def _failure_row(name: str, verdict: str, event: dict[Any, Any]) -> dict[str, Any]:
    trip_ms = 1e3 * (event["trip_s"] - event["event_s" if verdict == "false trip" else "island_s"])
    facts = [event.get(column) for column in ("kind", "fault_type", "feeder", "unit")]
    return {
        "what": verdict,
        "event": ", ".join(fact for fact in facts if isinstance(fact, str)),
        "dP, dQ, %": None if np.isnan(event["dp_pu"]) else f"{100 * event['dp_pu']:.1f}, {100 * event['dq_pu']:.1f}",
        "trip after, ms": None if np.isnan(trip_ms) else round(trip_ms),
        "replay it": Code(f"{event['replay']} --detector {name} --plot event.png"),
    }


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
    return paragraph(
        f"A search of {stress['events']} events, none of them in a split, found {stress['false_trips']} false trips and "
        f"{stress['misses']} missed islands of {stress['detector']}. It seeks failures out, so these counts are no rates."
    ) + html_table(rows)


def _picture(findings: Findings, key: str) -> str:
    return image(findings.pictures[key], key.replace("_", " "))


def _leaders_first(findings: Findings, key: str) -> str:
    """Return the picture of the leading detectors, and folded under it that of the others."""
    markup = _picture(findings, key)
    if others := findings.pictures.get(f"{key}_others"):
        markup += folded("The other detectors", image(others, f"{key.replace('_', ' ')} of the other detectors"))
    return markup
