"""Commands that make records."""

from typing import Annotated

from typer import Argument, Option

from ...simulator.limits import MAX_DURATION_S
from . import recordings
from .options import AsJson, Plot, RecordOutput, print_facts


def simulate(
    feeder: Annotated[
        str, Argument(metavar="FEEDER", help="A feeder file, or a shipped feeder such as gomes or ieee34.")
    ],
    output: RecordOutput,
    event: Annotated[
        str, Option(help="island, fault_island, fault, load_switch, capacitor_switch, open_phase or quiet.")
    ] = "island",
    at: Annotated[float, Option(help="When the event starts, in seconds.")] = 0.5,
    duration: Annotated[float, Option(max=MAX_DURATION_S, help="The record's length, in seconds.")] = 3.0,
    breaker: Annotated[str | None, Option(help="The islanding breaker. Default: the feeder's first.")] = None,
    dp: Annotated[
        float | None, Option(help="Dispatch the generator for this active surplus at the breaker, in pu.")
    ] = None,
    dq: Annotated[float | None, Option(help="The same for reactive power. Given only one, the other is zero.")] = None,
    load_scale: Annotated[float, Option(min=0, help="Multiplies every load.")] = 1.0,
    place: Annotated[str | None, Option(help="The fault's bus, or LINE@FRACTION. Default: the relay's bus.")] = None,
    fault_type: Annotated[str, Option(help="AG, BC, BCG, ABC, ABCG and so on.")] = "AG",
    fault_ohm: Annotated[float, Option(help="The fault's resistance.")] = 1.0,
    fault_duration: Annotated[float, Option(help="Seconds until the fault clears, or the breaker opens.")] = 0.1,
    switch: Annotated[str | None, Option(help="The load or capacitor to switch. Default: the first named.")] = None,
    snr_db: Annotated[float | None, Option(help="Add noise this far under the ratings.")] = None,
    seed: Annotated[int, Option(min=0, help="Seeds the noise.")] = 0,
    as_json: AsJson = False,
    meter: Annotated[
        str | None, Option(help="Record elsewhere: at source (the substation), a breaker or a generator.")
    ] = None,
) -> None:
    """Simulate one event, as the generator's relay sees it."""
    from ...records.io import writer_for
    from ...simulator.events.single_event import Request, simulate_request
    from ...simulator.feeder.files import load_feeder

    write = writer_for(output)
    request = Request(
        event,
        at,
        duration,
        breaker,
        dp,
        dq,
        load_scale,
        place,
        fault_type,
        fault_ohm,
        fault_duration,
        switch,
        snr_db,
        seed,
        meter,
    )
    record, facts = simulate_request(load_feeder(feeder), request)
    write(output, record)
    print_facts({"record": str(output), "kv": record.kv, "mva": record.mva, **facts}, as_json)


def event(
    number: Annotated[int, Argument(metavar="NUMBER", help="The event column of reports/trips.csv.")],
    output: RecordOutput,
    as_json: AsJson = False,
    replay: Annotated[bool, Option("--replay", help="Replay the record, and print the trips instead.")] = False,
    detector: Annotated[
        list[str] | None, Option(metavar="NAME", help="Replay it on this detector; repeatable.")
    ] = None,
    plot: Plot = None,
) -> None:
    """Write one event of the project's dataset as a record."""
    from ...datasets.folders import Dataset
    from ...records.io import write_record
    from ..project.paths import Project

    dataset = Dataset.open(Project.around_here().events)
    write_record(output, dataset.record(number))
    if replay or detector or plot:
        recordings.replay([output], detector, plot, as_json=as_json)
        return
    row = dataset.table.iloc[[number]].dropna(axis=1).to_dict("records")[0]
    print_facts({"record": str(output), **{str(name): value for name, value in row.items()}}, as_json)
