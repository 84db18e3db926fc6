"""Flags and output that several commands share."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

RecordPath = Annotated[Path, Argument(metavar="RECORD", help="A COMTRADE, text, Parquet or MATLAB file.")]
Voltage = Annotated[str | None, Option(metavar="A,B,C", help="The voltage channels, where there is a choice.")]
Current = Annotated[str | None, Option(metavar="A,B,C", help="The current channels, or none.")]
Kv = Annotated[float | None, Option(help="Rated line-to-line voltage at the measuring point.")]
Mva = Annotated[float | None, Option(help="The generator's rating.")]
Rate = Annotated[float | None, Option(help="Samples in a second, where the file does not say.")]
Polarity = Annotated[Literal["auto", "recorded", "reversed"], Option(help="Of the CTs. auto makes the power flow out.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON instead of a table.")]
RecordOutput = Annotated[Path, Option("--output", "-o", help="NAME.cfg for COMTRADE, or NAME.csv.")]


def print_facts(facts: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print(json.dumps(facts, indent=2))
        return
    width = max(map(len, facts))
    for name, value in facts.items():
        print(f"{name:{width}}  {_for_people(value)}")


def _for_people(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_for_people, value))
    if isinstance(value, float):
        return f"{round(value, 9) + 0.0:.6g}"
    return "-" if value is None else str(value)
