"""`islanding assess`."""

import hashlib
import json
import sys
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from . import options as flags
from .options import AsJson

if TYPE_CHECKING:
    from ...simulator.feeder.feeder import Feeder
    from ...simulator.opendss.plant import Plant
    from ...studies.assess.terms import Terms
    from ...studies.assess.year import Year

_YAML = (".yaml", ".yml")


def _of_table(metavar: str | None, meaning: str) -> Any:
    return Option(metavar=metavar, help=f"Of the load table: {meaning}")


def assess(
    feeder: Annotated[str, Argument(metavar="FEEDER", help="A feeder file or name, or an OpenDSS master file.")],
    output: Annotated[Path, Option("--output", "-o", help="The study's page.")] = Path("study.html"),
    least_load: Annotated[
        float | None,
        Option(metavar="MW", help="Behind the switch farthest from the plant. Default: 30% of the file's."),
    ] = None,
    load_table: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="A year of that load, as CSV or .xlsx, perhaps with its kvar and the plant's output."
        ),
    ] = None,
    power_factor: Annotated[
        tuple[float, float] | None,
        Option(metavar="LOW HIGH", help="The load's range. Default: 0.85 0.99, and the file's."),
    ] = None,
    motor_share: Annotated[float, Option(help="The most of the load that is motors.")] = 0.6,
    plant_mw: Annotated[float | None, Option(help="The plant's full power. Default: its rating.")] = None,
    category: Annotated[
        Literal["I", "II", "III"] | None,
        Option(help="IEEE 1547's ride-through, for the proposed settings. Default: I for a machine, else III."),
    ] = None,
    breaker: flags.Breakers = None,
    protect: flags.Protect = None,
    generator_bus: flags.GeneratorBus = None,
    mva: flags.AddedMva = None,
    inverter: flags.IsInverter = False,
    step_up_kv: flags.StepUpKv = None,
    step_up_pct: flags.StepUpPct = None,
    step_up_windings: flags.StepUpWindings = None,
    length_unit: flags.LengthUnit = None,
    as_json: AsJson = False,
    check: Annotated[
        bool, Option("--check", help="Read all inputs, show what was taken, and simulate nothing.")
    ] = False,
    load_column: Annotated[list[str] | None, _of_table("NAME", "the load's column. Repeat it to add several.")] = None,
    reactive_column: Annotated[
        list[str] | None, _of_table("NAME", "the column of kvar, kVA or power factor, or none.")
    ] = None,
    plant_column: Annotated[list[str] | None, _of_table("NAME", "the column of the plant's output, or none.")] = None,
    load_unit: Annotated[str | None, _of_table("UNIT", "the load's unit, such as kW, MW, kWh, kVA, A or pu.")] = None,
    reactive_unit: Annotated[
        str | None, _of_table("UNIT", "the reactive column's unit, such as kvar, Mvar, kvarh, kVA or PF.")
    ] = None,
    plant_unit: Annotated[str | None, _of_table("UNIT", "the output's unit, such as kW, MW, kWh or pu.")] = None,
    load_kind: Annotated[
        Literal["gross", "net"] | None, _of_table(None, "whether the load is net of the plant's output.")
    ] = None,
    plant_sign: Annotated[
        Literal["positive", "negative"] | None, _of_table(None, "the sign of the plant's output.")
    ] = None,
    load_rows: Annotated[
        list[str] | None, _of_table("LABEL", "keep the rows with this label, such as a feeder's name.")
    ] = None,
    load_sheet: Annotated[
        list[str] | None, _of_table("NAME", "the workbook's sheet. Repeat it to join several.")
    ] = None,
    load_decimal: Annotated[Literal["point", "comma"] | None, _of_table(None, "the decimal mark.")] = None,
) -> None:
    """Write a risk-of-islanding study for a plant.

    The page says whether the plant can sustain an island, and proposes settings for its relay.
    """
    from ...records.errors import InputError
    from ...simulator.opendss.plant import plant_of
    from ...studies.assess.terms import Terms
    from ...studies.assess.year import with_load
    from ...studies.load_table.choices import Choices

    if output.suffix.lower() not in (".html", ".htm") or output.is_dir():
        raise InputError(f"-o {output}: the study is a web page. Give a file whose name ends in .html.")
    plant = plant_of(generator_bus, mva, inverter, step_up_kv, step_up_pct, step_up_windings)
    described, notes = _read(feeder, breaker or [], protect, length_unit, plant)
    category = category or ("I" if described.protected.machine else "III")
    terms = Terms(power_factors=power_factor, motor_share=motor_share, plant_mw=plant_mw, category=category)
    choices = Choices(
        load_columns=tuple(load_column or ()),
        reactive_columns=tuple(reactive_column or ()),
        plant_columns=tuple(plant_column or ()),
        load_unit=load_unit,
        reactive_unit=reactive_unit,
        plant_unit=plant_unit,
        load_kind=load_kind,
        plant_sign=plant_sign,
        rows=tuple(load_rows or ()),
        sheets=tuple(load_sheet or ()),
        decimal_mark=load_decimal,
    )
    terms, year = with_load(described, terms, least_load, load_table, choices)
    if check:
        _show_inputs(described, terms, year, notes, as_json)
    else:
        _write_study(described, terms, year, notes, Path(feeder).name, output, as_json)


def _show_inputs(feeder: "Feeder", terms: "Terms", year: "Year | None", notes: list[str], as_json: bool) -> None:
    from ...studies.assess.report.inputs import inputs_as_json, inputs_in_words

    if as_json:
        print(json.dumps({**inputs_as_json(feeder, terms, year), "import_notes": notes}, indent=2, allow_nan=False))
        return
    for what, text in inputs_in_words(feeder, terms, year).items():
        print(f"{what + ':':<18}{text}")
    print(*notes, "Nothing was simulated. Leave out --check to run the study.", sep="\n")


def _write_study(
    feeder: "Feeder", terms: "Terms", year: "Year | None", notes: list[str], source: str, output: Path, as_json: bool
) -> None:
    from ... import __version__
    from ...records.files import write_text
    from ...studies.assess.report.conclusions import conclusions, headline
    from ...studies.assess.report.page import page_of
    from ..project.paths import Project
    from ..study_runs.assess import run_study

    output.parent.mkdir(parents=True, exist_ok=True)
    found = run_study(Project.around_here(), feeder, terms, year)
    digest = hashlib.sha256(feeder.model_dump_json().encode()).hexdigest()[:12]
    facts = {"Model": f"{source}, digest {digest}", "Made": f"{date.today()} by islanding {__version__}"}
    write_text(output, page_of(found, facts, notes))
    if as_json:
        print(json.dumps({**found.as_json(), "page": str(output)}, indent=2, allow_nan=False))
    else:
        print(headline(found), *conclusions(found), f"Wrote {output}.", sep="\n")


def _read(
    name: str, breakers: list[str], protect: str | None, length_unit: str | None, plant: "Plant | None"
) -> tuple["Feeder", list[str]]:
    """Return the feeder, and what its import has to say."""
    from ...records.errors import InputError
    from ...simulator.opendss.import_notes import agreement, by_cause, doubts, lacks
    from ...simulator.opendss.plant import import_with_plant
    from ..project.feeders import find_feeder
    from ..project.paths import Project

    path = Path(name)
    if path.suffix.lower() != ".dss" and (path.suffix.lower() in _YAML or not path.is_file()):
        if breakers or protect or length_unit or plant:
            raise InputError(
                f"{name} is no OpenDSS circuit, so the import's flags do not apply. Edit the file instead."
            )
        return find_feeder(Project.around_here(), name), []
    result = import_with_plant(path, breakers, protect, length_unit, plant)
    if missing := lacks(result.feeder):
        raise InputError(f"{name}: {missing[0]}")
    for doubt in doubts(result):
        print(f"warning: {doubt}", file=sys.stderr)
    changes = [f"Left out {line}." for line in by_cause(result.left_out)]
    changes += [f"Approximated {line}." for line in by_cause(result.approximated)]
    return result.feeder, [" ".join(agreement(result)), *doubts(result), *changes]
