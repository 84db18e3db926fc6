"""The flags of the commands that read an OpenDSS circuit."""

from typing import Annotated

from typer import Option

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
