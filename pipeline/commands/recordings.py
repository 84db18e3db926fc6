"""Commands that read records."""

import sys
from importlib import import_module
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from .options import AsJson, Current, Kv, Mva, Polarity, Rate, RecordPath, Settings, Voltage, print_facts


def _import_comtrade_without_pandas() -> None:
    """It would load pandas, a quarter of a replay's time, for a method that we do not call."""
    if "pandas" not in sys.modules:
        sys.modules["pandas"] = None  # pyright: ignore[reportArgumentType]
        try:
            import_module("comtrade")
        finally:
            del sys.modules["pandas"]


def inspect(
    record: RecordPath,
    voltage: Voltage = None,
    current: Current = None,
    kv: Kv = None,
    mva: Mva = None,
    rate: Rate = None,
    polarity: Polarity = "auto",
    as_json: AsJson = False,
) -> None:
    """Show what is read from a record."""
    from ...records.io import first_cycles_kv_and_a
    from ...relay.replay import ReadOptions, log_notes

    loaded = ReadOptions(voltage, current, kv, mva, rate, polarity).read(record)
    measured_kv, current_a = first_cycles_kv_and_a(loaded)
    facts = {
        "nominal_hz": loaded.nominal_hz,
        "duration_s": loaded.duration_s,
        "sample_rate_hz": loaded.sample_rate_hz,
        "samples": len(loaded.voltage_v),
        "voltage": loaded.voltage_names,
        "current": loaded.current_names,
        "measured_kv": measured_kv,
        "measured_phase_v": measured_kv * 1e3 / 3**0.5,
        "measured_a": current_a if loaded.has_current else None,
        "kv": loaded.kv,
        "mva": loaded.mva,
    }
    log_notes(record, loaded)
    print_facts(facts | ({"notes": loaded.notes} if as_json else {}), as_json)


def features(
    record: RecordPath,
    output: Annotated[Path, Option("--output", "-o", help="The CSV file to write.")],
    voltage: Voltage = None,
    current: Current = None,
    kv: Kv = None,
    mva: Mva = None,
    rate: Rate = None,
    polarity: Polarity = "auto",
) -> None:
    """Write a record's features and indices as CSV.

    The table has one row for each half cycle.
    """
    from itertools import chain

    from ...features.frames import NAMES, NEEDS_CURRENT
    from ...records.errors import InputError
    from ...records.files import write_rows
    from ...relay.replay import ReadOptions, log_notes

    if output.resolve() == record.resolve():
        raise InputError(f"{output}: is the record itself. Give another name with -o.")
    loaded, frames = ReadOptions(voltage, current, kv, mva, rate, polarity).measure(record)
    log_notes(record, loaded)
    if not loaded.has_current:
        frames.values[:, [name in NEEDS_CURRENT for name in NAMES]] = float("nan")
    rows = ([round(time_s, 7), *row] for time_s, row in zip(frames.time_s.tolist(), frames.values, strict=True))
    write_rows(output, chain([("time_s", *NAMES)], rows))


def replay(
    records: Annotated[list[Path], Argument(metavar="RECORD...", help="Files, or folders of them.")],
    detector: Annotated[
        list[str] | None, Option(metavar="NAME", help="A name or a model file; repeatable. Default: all at hand.")
    ] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the replay: .png, .svg, .pdf or a folder.")] = None,
    voltage: Voltage = None,
    current: Current = None,
    kv: Kv = None,
    mva: Mva = None,
    rate: Rate = None,
    polarity: Polarity = "auto",
    as_json: AsJson = False,
    settings: Settings = None,
    transfer_trip: Annotated[
        str | None, Option(metavar="CHANNEL", help="The status channel that is the transfer-trip input.")
    ] = None,
) -> None:
    """Show when each detector would have tripped on a record.

    Times are in seconds from the first sample. A complete relay's trip is explained, and several records get a summary.
    """
    _import_comtrade_without_pandas()
    from ...models.shipped import is_shipped
    from ...relay.replay import ReadOptions, format_batch, replay_files
    from ..detectors.catalog import find_models
    from ..project.paths import Project

    models = find_models(Project.around_here(), detector or (), settings)
    batch = replay_files(records, models, ReadOptions(voltage, current, kv, mva, rate, polarity, transfer_trip), plot)
    if batch.verdicts:
        print(format_batch(batch, as_json, [model.name for model in models if is_shipped(model)]))
    if batch.failed:
        raise Exit(1)
