"""The command that brings in a user's feeder."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .options import AsJson

_TOLERANCE_PU = 0.002


def import_feeder(
    master: Annotated[Path, Argument(metavar="MASTER.dss", help="The OpenDSS circuit's master file.")],
    output: Annotated[Path | None, Option("--output", "-o", help="The feeder file. Default: CIRCUIT.yaml.")] = None,
    breaker: Annotated[
        list[str] | None, Option(metavar="LINE", help="Put a breaker at this line's start; repeatable.")
    ] = None,
    protect: Annotated[
        str | None, Option(metavar="NAME", help="The generator to protect. Default: the largest.")
    ] = None,
    generator_bus: Annotated[
        str | None, Option(metavar="BUS", help="Add the generator to protect here, with --mva.")
    ] = None,
    mva: Annotated[float | None, Option(help="The added generator's rating.")] = None,
    inverter: Annotated[bool, Option("--inverter", help="The added generator is an inverter.")] = False,
    force: Annotated[bool, Option("--force", help="Replace the feeder file if it exists.")] = False,
    as_json: AsJson = False,
) -> None:
    """Turn an OpenDSS circuit into a feeder file, and list all that was left out or approximated."""
    from ...records.errors import InputError
    from ...simulator.feeder import Feeder
    from ...simulator.feeder_file import save_feeder
    from ...simulator.generator import typical_generator
    from ...simulator.opendss import importer
    from ...simulator.schema import validate

    if (generator_bus is None) != (mva is None) or (mva is not None and not 0 < mva < 1e6):
        raise InputError("To add a generator, give both --generator-bus and an --mva above zero.")
    result = importer.import_feeder(master, breaker or (), protect)
    feeder = result.feeder
    if generator_bus and mva:
        added = typical_generator("protected", generator_bus.lower(), mva, 0.5 * mva, not inverter)
        feeder = validate(Feeder, feeder.but(generators=(added, *feeder.generators)).model_dump(), "--generator-bus")
    output = output or Path(Path(feeder.name).name + ".yaml")
    if output.exists() and not force:
        raise InputError(f"{output} exists, and may hold your edits. Give another name with -o, or --force.")
    save_feeder(output, feeder)

    advice = []
    if result.worst_error_pu is None or result.worst_error_pu > _TOLERANCE_PU:
        advice.append(f"The voltages are not within {_TOLERANCE_PU} pu of OpenDSS's. Look at the list above.")
    if not feeder.generators:
        advice.append("There is no generator. Add one with --generator-bus and --mva.")
    elif not feeder.islanding_breakers():
        advice.append("No breaker islands the generator. Add one with --breaker LINE.")
    if as_json:
        facts = {name: getattr(result, name) for name in ("left_out", "approximated", "worst_error_pu", "worst_node")}
        print(json.dumps({"feeder": str(output), **facts, "advice": advice}, indent=2))
        return
    for title, reasons in (("Left out", result.left_out), ("Approximated", result.approximated)):
        print(f"{title}: {len(reasons)}", *(f"  {label}: {reason}" for label, reason in reasons.items()), sep="\n")
    if result.worst_error_pu is not None:
        print(f"Largest difference from OpenDSS's voltages: {result.worst_error_pu:.6f} pu, at {result.worst_node}.")
    print(f"Wrote {output}.", *advice, sep="\n")
