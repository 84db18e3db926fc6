"""Commands that read records."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from .options import AsJson, Current, Kv, Mva, RecordPath, Voltage, print_facts


def inspect(
    record: RecordPath,
    voltage: Voltage = None,
    current: Current = None,
    kv: Kv = None,
    mva: Mva = None,
    as_json: AsJson = False,
) -> None:
    """Show what is read from a record."""
    from ...records.io import first_cycles_rms
    from ...relay.replay import ReadOptions

    loaded = ReadOptions(voltage, current, kv, mva).read(record)
    voltage_v, current_a = first_cycles_rms(loaded)
    facts = {
        "nominal_hz": loaded.nominal_hz,
        "duration_s": loaded.duration_s,
        "sample_rate_hz": loaded.sample_rate_hz,
        "samples": len(loaded.voltage_v),
        "voltage": loaded.voltage_names,
        "current": loaded.current_names,
        "measured_kv": 3**0.5 * voltage_v / 1e3,
        "measured_a": current_a,
        "kv": loaded.kv,
        "mva": loaded.mva,
    }
    print_facts(facts, as_json)


def features(
    record: RecordPath,
    output: Annotated[Path, Option("--output", "-o", help="The CSV file to write.")],
    voltage: Voltage = None,
    current: Current = None,
    kv: Kv = None,
    mva: Mva = None,
) -> None:
    """Write a record's features and indices, one row for each half cycle."""
    from itertools import chain

    from ...features.extractor import extract
    from ...features.frames import NAMES
    from ...records.errors import InputError
    from ...records.files import write_rows
    from ...records.io import assume_ratings
    from ...relay.replay import ReadOptions

    if output.resolve() == record.resolve():
        raise InputError(f"{output}: is the record itself. Give another name with -o.")
    frames = extract(assume_ratings(ReadOptions(voltage, current, kv, mva).read(record), str(record)))
    rows = ([round(time_s, 7), *row] for time_s, row in zip(frames.time_s.tolist(), frames.values, strict=True))
    write_rows(output, chain([("time_s", *NAMES)], rows))


def replay(
    records: Annotated[list[Path], Argument(metavar="RECORD...", help="COMTRADE or CSV files.")],
    detector: Annotated[
        list[str] | None, Option(metavar="NAME", help="A name or a model file; repeatable. Default: all at hand.")
    ] = None,
    voltage: Voltage = None,
    current: Current = None,
    kv: Kv = None,
    mva: Mva = None,
    as_json: AsJson = False,
) -> None:
    """Show when each detector would have tripped, in seconds from the first sample."""
    from ...relay.replay import ReadOptions, format_verdicts, replay_all
    from ..catalog import find_models
    from ..project import Project

    models = find_models(Project.around_here(), detector or ())
    verdicts, failures = replay_all(records, models, ReadOptions(voltage, current, kv, mva))
    if verdicts:
        print(format_verdicts(verdicts, as_json))
    if failures:
        raise Exit(1)
