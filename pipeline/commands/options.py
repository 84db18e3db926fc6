"""Flags and output that several commands share."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, BadParameter, Option

Breakers = Annotated[list[str] | None, Option(metavar="LINE", help="Put a breaker at this line's start; repeatable.")]
Protect = Annotated[str | None, Option(metavar="NAME", help="The generator to protect. Default: the largest.")]
GeneratorBus = Annotated[str | None, Option(metavar="BUS", help="Add the generator to protect here, with --mva.")]
AddedMva = Annotated[float | None, Option(help="The added generator's rating.")]
IsInverter = Annotated[bool, Option("--inverter", help="The added generator is an inverter.")]
StepUpKv = Annotated[float | None, Option(help="Put the added generator behind a transformer, at this voltage.")]
StepUpPct = Annotated[float | None, Option(help="That transformer's impedance, in per cent. Default: 5.75.")]
StepUpWindings = Annotated[
    str | None, Option(metavar="GRID,PLANT", help="Each is delta, wye or grounded_wye. Default: delta,grounded_wye.")
]
LengthUnit = Annotated[str | None, Option(metavar="UNIT", help="Of the lengths that have none: mi, kft, km, m or ft.")]


def _check_picture(path: Path | None) -> Path | None:
    if path and path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise BadParameter(f"{path}: unknown kind of picture. End the name in .png, .svg or .pdf.")
    return path


RecordPath = Annotated[
    Path, Argument(metavar="RECORD", help="A COMTRADE, text, SEL, PSCAD, Parquet, MATLAB or TDMS file.")
]
Voltage = Annotated[str | None, Option(metavar="A,B,C", help="The voltage channels, where there is a choice.")]
Current = Annotated[str | None, Option(metavar="A,B,C", help="The current channels, or none.")]
Kv = Annotated[float | None, Option(help="Rated line-to-line voltage at the measuring point.")]
Mva = Annotated[float | None, Option(help="The generator's rating.")]
Rate = Annotated[float | None, Option(help="Samples in a second, where the file does not say.")]
Polarity = Annotated[Literal["auto", "recorded", "reversed"], Option(help="Of the CTs. auto makes the power flow out.")]
Settings = Annotated[
    str | None,
    Option(metavar="FILE|CODE", help="Put each detector inside this protection: a settings file, or a grid code."),
]
AsJson = Annotated[bool, Option("--json", help="Print JSON instead of a table.")]
Plot = Annotated[Path | None, Option(metavar="FILE", callback=_check_picture, help="Draw it: .png, .svg or .pdf.")]
RecordOutput = Annotated[Path, Option("--output", "-o", help="NAME.cfg for COMTRADE, or NAME.csv.")]


def print_facts(facts: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print(json.dumps(facts, indent=2))
        return
    width = max(map(len, facts))
    for name, value in facts.items():
        print(f"{name:{width}}  {_for_people(value)}")


def print_table(rows: list[dict[str, Any]]) -> None:
    lines = [list(rows[0]), *([_for_people(value) for value in row.values()] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(text.ljust(width) for text, width in zip(line, widths, strict=True)).rstrip())


def _for_people(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_for_people, value))
    if isinstance(value, float):
        return f"{round(value, 9) + 0.0:.6g}"
    return "-" if value is None else str(value)
