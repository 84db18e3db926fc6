"""The study as one page that needs no other file, and prints on A4 or Letter."""

import base64
import io
from collections.abc import Mapping, Sequence
from html import escape

from matplotlib import rc_context
from matplotlib.figure import Figure

from ....evaluation.report.html import html_table, paragraph
from ...load_table.reading import LoadTable
from ..findings import LONG_WATCH_S, PROPOSED, Findings, SwitchFindings
from ..islands.run_on import OWN
from . import tables
from .assumptions import assumptions, plant_in_words, power_factor_in_words
from .conclusions import RECOMMENDED, conclusions, headline, seconds
from .inputs import table_in_words
from .plots import feeder_figure, is_geographic, run_on_maps, waveform_figure
from .year_plot import year_figure

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; background: white; max-width: 920px; margin: 2em auto; padding: 0 1em }
h1 { font-size: 1.7em; margin-bottom: 0.2em; overflow-wrap: anywhere } h2 { margin-top: 1.6em; border-bottom: 1px solid #bbb }
h2, h3 { break-after: avoid } figure, tr, .verdict, .signed { break-inside: avoid } figure { margin: 0.8em 0 }
img { display: block; width: 100% } figcaption, .facts { color: #444; font-size: 0.88em }
table { border-collapse: collapse; width: 100%; font-size: 0.86em; font-variant-numeric: tabular-nums; margin: 0.8em 0 }
th, td { padding: 0.25em 0.6em; text-align: left; vertical-align: top; border-bottom: 1px solid #ddd; overflow-wrap: break-word }
td:first-child { overflow-wrap: anywhere; min-width: 8.5em }
th { background: #f1f1f1 } dt { font-weight: 600; break-after: avoid } dd { margin: 0 0 0.5em }
.verdict { border: 2px solid #009E73; border-left-width: 10px; padding: 0 1em } .verdict.sustained { border-color: #D55E00 }
.verdict h2 { border: 0; margin: 0.6em 0 0 } .signed td { height: 3em }
@page { margin: 16mm; @bottom-right { content: "Page " counter(page) " of " counter(pages); font: 9pt system-ui, sans-serif } }
@media print { body { font-size: 10pt; max-width: none; margin: 0 } table { break-inside: avoid } }
"""
_SCREENING = (
    "This is a screening study. It rests on the feeder's model and on the assumptions in the last section, and covers only "
    "the islands that were simulated. It replaces neither the plant's certification nor its commissioning tests."
)


def page_of(found: Findings, facts: Mapping[str, str], import_notes: Sequence[str] = ()) -> str:
    """`facts` say where the study comes from, and `import_notes` what an import changed."""
    main = [name for name in (OWN, PROPOSED, RECOMMENDED) if name in found.names]
    title = escape(f"Risk of islanding: {found.feeder.name}")
    origin = " · ".join(
        escape(f"{name}: {value}") for name, value in {"Plant": plant_in_words(found.feeder), **facts}.items()
    )
    sections = {
        "The feeder": _feeder(found),
        "The screens": _screens(found),
        "Run-on times": _run_on(found, main),
        "The worst island": _worst(found, main),
        "Settings for a conventional relay": _settings(found),
    }
    if found.year and found.year.table:
        sections["The load table"] = _load_table(found.year.name, found.year.table)
    sections["Assumptions"] = _assumptions(found, import_notes)
    body = [
        f'<h1>{title}</h1><p class="facts">{origin}</p>',
        f'<section class="verdict {found.verdict}"><h2>{escape(headline(found))}</h2>',
        *map(paragraph, conclusions(found)),
        "</section>",
        paragraph(_SCREENING),
        html_table(tables.summary(found, main)),
        *(f"<h2>{number}. {name}</h2>{content}" for number, (name, content) in enumerate(sections.items(), 1)),
        f'<div class="signed">{html_table([{"Reviewed by": "", "Signature": "", "Date": ""}])}</div>',
    ]
    head = f'<meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>{title}</title><style>{_STYLE}</style>'
    return f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>\n' + "\n".join(body) + "\n</body></html>\n"


def _figure(figure: Figure, caption: str) -> str:
    with rc_context({"svg.hashsalt": "islanding"}):
        figure.savefig(buffer := io.BytesIO(), format="svg", metadata={"Date": None, "Creator": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(buffer.getvalue()).decode()}"
    return f'<figure><img alt="{escape(caption.partition(".")[0])}" src="{source}"><figcaption>{escape(caption)}</figcaption></figure>'


def _feeder(found: Findings) -> str:
    layout = "at its own coordinates" if is_geographic(found.feeder) else "as a tree, not to scale"
    caption = (
        f"The feeder, {layout}. Each square is a switch that can island the plant. It leaves the plant the lines of its own "
        "colour and of all higher numbers. Thin lines have fewer than three phases."
    )
    return _figure(feeder_figure(found), caption)


def _screens(found: Findings) -> str:
    return paragraph(
        "A switch passes if the generation behind it is under two thirds of the least load. It also passes if the reactive "
        "power cannot balance within 1%, unless machines are over a quarter of the generation or the inverters' methods are "
        "mixed. These are the screens of Ropp and Ellis (Sandia, 2013), with their figures as commonly quoted."
    ) + html_table(tables.screens(found))


def _run_on(found: Findings, main: list[str]) -> str:
    lead = paragraph(
        "The surplus is what flows out through the switch before it opens. It is reached by moving the load, its power factor "
        "and the output. Each dot is a surplus that was simulated, and the colour is the "
        "longest run-on over the loads and shares of motors. The hatched area is the zone of non-detection, and white is what the site cannot reach or "
        "what was not judged. The axes are stretched near the balance. A zone may reach as far as the next dot, and beyond the "
        "map where it meets the edge."
    )
    return lead + "".join(_island(found, switch, number, main) for number, switch in enumerate(found.switches, 1))


def _island(found: Findings, switch: SwitchFindings, number: int, main: list[str]) -> str:
    heading = f"<h3>Island {number}, behind {escape(', '.join(switch.switches))}</h3>"
    if not switch.simulated:
        return heading + paragraph("No island could be simulated here, so the verdict rests on the screens alone.")
    others = [name for name in found.names if name not in main]
    parts = [
        _figure(
            run_on_maps(switch, main, len(main)),
            f"Island {number}: the plant's own protection, and each relay beside it.",
        ),
        html_table(tables.by_variant(switch, main)),
        html_table(tables.zones(switch, found.names)),
    ]
    if others:
        caption = f"Island {number}: the classical relays. Section 5 gives their settings and their false trips."
        parts.append(_figure(run_on_maps(switch, others, min(len(others), 5)), caption))
    return heading + "".join(parts)


def _worst(found: Findings, main: list[str]) -> str:
    if found.worst is None:
        return paragraph("No island was simulated.")
    switch, case, watched = found.worst
    assert case.condition
    condition, site = case.condition, switch.site
    ends_s = watched.run_on_s({name: found.relays[name] for name in main if name != OWN}, found.terms.breaker_s)
    surplus_kva = 1e3 * case.mismatch_pu * site.base_mva
    text = (
        f"Switch {site.island.switch} opens on {condition.level * site.load_mw:.3g} MW of load at a power factor of "
        f"{power_factor_in_words(condition.tangent)}, {condition.motor_share:.0%} of it motors. The plant is at "
        f"{condition.output:.0%} of its power, and the surplus is {round(surplus_kva.real):,} kW and {round(surplus_kva.imag):,} kvar. "
        "Run-on: " + "; ".join(f"{name}, {seconds(end_s, LONG_WATCH_S)}" for name, end_s in ends_s.items()) + "."
    )
    caption = "The worst island, at the plant's relay. The plot goes on past each relay's trip, as if none had acted."
    return paragraph(text) + _figure(waveform_figure(watched, ends_s), caption)


def _settings(found: Findings) -> str:
    security = found.security
    left_out = [f"In {security.pole_slips} more the machine slipped a pole, and so must trip."] * bool(
        security.pole_slips
    )
    left_out += [f"{security.not_run} more could not be run."] * bool(security.not_run)
    lead = (
        f"These are the tightest settings that ride through the grid code and {security.setting_events} of the site's faults, "
        "switchings and grid events. They address islanding only, and must be coordinated with the feeder's other protection. "
        f"Section 3 shows their zone of non-detection, under '{PROPOSED}'."
    )
    counts = [
        f"False trips are counted on {security.events} other such events, which played no part in the settings.",
        *left_out,
        f"No trip in so few shows only that under {3 / max(security.events, 3):.0%} of such events would trip, with 95% confidence.",
        "The counts of islands are no probabilities, since the sweep is densest near the balance.",
    ]
    parts = (
        paragraph(lead),
        html_table(tables.settings(found)),
        paragraph(" ".join(counts)),
        html_table(tables.protections(found)),
    )
    return "".join(parts)


def _load_table(name: str, table: LoadTable) -> str:
    rows = [{"what": what, f"as read from {name}": text} for what, text in table_in_words(table).items()]
    caption = "The rows that were taken. The dashed line is the least load, on which the screens rest."
    notes = "".join(f"<li>{escape(note)}</li>" for note in table.notes)
    return html_table(rows) + f"<ul>{notes}</ul>" * bool(notes) + _figure(year_figure(table), caption)


def _assumptions(found: Findings, import_notes: Sequence[str]) -> str:
    entries = [f"<dt>{escape(name)}</dt><dd>{escape(text)}</dd>" for name, text in assumptions(found).items()]
    if import_notes:
        entries.append(
            "<dt>The import from OpenDSS</dt>" + "".join(f"<dd>{escape(note)}</dd>" for note in import_notes)
        )
    return f"<dl>{''.join(entries)}</dl>"
