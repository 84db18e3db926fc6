"""The commands that import a user's feeder and reduce it."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ...simulator.limits import MAX_EVENTS
from . import options as flags
from .options import AsJson, print_facts

_MOST_LISTED_SWITCHES = 8


def import_feeder(
    master: Annotated[Path, Argument(metavar="MASTER.dss", help="The OpenDSS circuit's master file.")],
    output: Annotated[Path | None, Option("--output", "-o", help="The feeder file. Default: CIRCUIT.yaml.")] = None,
    breaker: flags.Breakers = None,
    protect: flags.Protect = None,
    generator_bus: flags.GeneratorBus = None,
    mva: flags.AddedMva = None,
    inverter: flags.IsInverter = False,
    force: Annotated[bool, Option("--force", help="Replace the feeder file if it exists.")] = False,
    as_json: AsJson = False,
    step_up_kv: flags.StepUpKv = None,
    step_up_pct: flags.StepUpPct = None,
    step_up_windings: flags.StepUpWindings = None,
    length_unit: flags.LengthUnit = None,
) -> None:
    """Turn an OpenDSS circuit into a feeder file.

    It checks the result against OpenDSS, and says what was left out or approximated.
    """
    from ...records.errors import InputError
    from ...simulator.feeder.feeder import islands_of
    from ...simulator.feeder.files import save_feeder
    from ...simulator.opendss.import_notes import agreement, by_cause, doubts, lacks
    from ...simulator.opendss.plant import import_with_plant, plant_of

    plant = plant_of(generator_bus, mva, inverter, step_up_kv, step_up_pct, step_up_windings)
    result = import_with_plant(master, breaker or (), protect, length_unit, plant)
    feeder = result.feeder
    output = output or Path(Path(feeder.name).name + ".yaml")
    if output.exists() and not force:
        raise InputError(f"{output} exists, and may hold your edits. Give another name with -o, or --force.")
    save_feeder(output, feeder)

    advice, islands = doubts(result) + lacks(feeder), islands_of(feeder) if feeder.generators else []
    if as_json:
        switches = [{"switch": island.switch, "load_mw": island.load_mva.real} for island in islands]
        print(
            json.dumps(
                vars(result) | {"feeder": str(output), "islanding_switches": switches, "advice": advice}, indent=2
            )
        )
        return
    for title, reasons in (("Left out", result.left_out), ("Approximated", result.approximated)):
        print(f"{title}: {len(reasons):,}", *(f"  {line}" for line in by_cause(reasons)), sep="\n")
    print(*agreement(result), sep="\n")
    if islands:
        listed = [f"{island.switch} ({island.load_mva.real:.3g} MW)" for island in islands[:_MOST_LISTED_SWITCHES]]
        others = f" and {len(islands) - len(listed)} more" if len(islands) > len(listed) else ""
        print(f"Switches that island the plant, with the load that they leave it: {', '.join(listed)}{others}.")
    print(f"Wrote {output}.", *advice, sep="\n")


def reduce(
    feeder: Annotated[str, Argument(metavar="FEEDER", help="A feeder file or name.")],
    output: Annotated[Path | None, Option("--output", "-o", help="Write the reduced feeder to this file.")] = None,
    events: Annotated[int, Option(min=0, max=MAX_EVENTS, help="How many events to run on both feeders.")] = 24,
    force: Annotated[bool, Option("--force", help="Replace that file if it exists.")] = False,
    as_json: AsJson = False,
) -> None:
    """Reduce a large feeder to its backbone.

    The studies do this by themselves. This command also checks the reduced feeder against the whole one.
    """
    from ...records.errors import InputError
    from ...simulator.feeder.files import save_feeder
    from ...simulator.reduction.reduce import reduce_feeder
    from ..project.feeders import find_feeder
    from ..project.paths import Project
    from ..study_runs.assess import check_reduction

    if output and output.exists() and not force:
        raise InputError(f"{output} exists, and may hold your edits. Give another name with -o, or --force.")
    project = Project.around_here()
    whole = find_feeder(project, feeder)
    reduced = reduce_feeder(whole)
    figures = check_reduction(project, whole, reduced, events) if events else {}
    if output:
        save_feeder(output, reduced)
    print_facts({"buses": len(whole.bus_kv()), "kept_buses": len(reduced.bus_kv()), **figures}, as_json)
