"""Export detectors to C; compare each with Python on simulated test events, and time it on this machine.

    python benchmarks/c_relay.py [--events N] [--stored FOLDER] [DETECTOR...]

The events are those of the test split of params.yaml, each at one of several sample rates. With `--events 0` it only
times. A complete relay is compared by its target, its alarms and its permissive too, for which the wait to reconnect is
cut to 0.2 s. cortex_m4.py gives the figures for a microcontroller.
"""

import argparse
import subprocess
import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle, islice
from pathlib import Path

from c_parity import CompleteCRelay, parity
from islanding.compat.c_relay import CRelay, compare
from islanding.datasets.folders import Dataset
from islanding.datasets.shards import shard_path, unpack_waveforms
from islanding.export.firmware.package import build_c_package
from islanding.features.extractor import extract
from islanding.features.filters import Resampler
from islanding.pipeline.detectors.catalog import find_models
from islanding.pipeline.project.feeders import find_feeder
from islanding.pipeline.project.params import params_at_hand
from islanding.pipeline.project.paths import Project
from islanding.records.record import Record
from islanding.relay.detectors.detector import Detector
from islanding.relay.protection.protection import Protection
from islanding.simulator.events.event import run_event
from islanding.simulator.events.plan import plan_events
from islanding.simulator.feeder.files import Feeders

RATES_HZ = (3840.0, 600.0, 960.0, 1000.0, 1920.0, 3200.0, 4000.0, 4800.0, 15360.0)
RECONNECTION_S = 0.2


def resampled(record: Record, rate_hz: float) -> Record:
    voltage_v = Resampler(record.sample_rate_hz, rate_hz, 3)(record.voltage_v)
    current_a = Resampler(record.sample_rate_hz, rate_hz, 3)(record.current_a)
    return replace(record, voltage_v=voltage_v, current_a=current_a, sample_rate_hz=rate_hz)


def simulated_records(project: Project) -> Iterator[Record]:
    settings = params_at_hand(project).simulate
    feeders = Feeders({name: find_feeder(project, name) for name in settings.feeder_files})
    for slot in plan_events(settings):
        if slot.split == "test":
            yield run_event(slot, feeders[slot.feeder], settings)[0]


def stored_records(folder: Path) -> Iterator[Record]:
    dataset = Dataset.open(folder)
    for shard in dataset.table["shard"][dataset.chosen("test")].unique():
        yield from (record for record, row in unpack_waveforms(shard_path(folder, shard)) if row["split"] == "test")


def quick_to_reconnect(relay: Protection) -> Protection:
    changed = [replace(s, reconnection=replace(s.reconnection, delay_s=RECONNECTION_S)) for s in relay.settings]
    return replace(relay, settings=tuple(changed))


def findings(c: CRelay, detector: Detector, record: Record) -> list[str]:
    """Return the words to count for one event."""
    if not (isinstance(c, CompleteCRelay) and isinstance(detector, Protection)):
        result = c.run(record)
        return [compare(detector, extract(record), result), *["trips in C"] * (result.trip_s is not None)]
    if not detector.runs_at(record.nominal_hz):
        return ["no settings for the frequency"]
    found = parity(c, quick_to_reconnect(detector), record, as_exported=False, checks=3)
    if found.differences:
        print(f"{found.differences} at {record.sample_rate_hz:g} Hz:\n  {found.python_trip}\n  {found.c_trip}")
    words = [f"different: {', '.join(found.differences)}" if found.differences else "same"]
    words += [f"trips by {found.c_trip.element}"] if found.c_trip else []
    return words + ["has an alarm"] * bool(found.alarms) + ["permits a reconnection"] * found.has_permitted


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("detectors", nargs="*", help="names or model files; by default, all at hand")
    parser.add_argument("--events", type=int, help="how many test events; by default, all")
    parser.add_argument("--stored", type=Path, help="a folder of events, such as data/events, in place of simulating")
    arguments = parser.parse_args()
    project = Project.around_here()
    models = find_models(project, arguments.detectors)
    with tempfile.TemporaryDirectory() as scratch:
        folders = [build_c_package(model, "", Path(scratch) / str(place)) for place, model in enumerate(models)]
        kinds = [CompleteCRelay if isinstance(model.detector, Protection) else CRelay for model in models]
        relays = [kind(folder) for kind, folder in zip(kinds, folders, strict=True)]
        verdicts = [Counter() for _ in models]
        records = stored_records(arguments.stored) if arguments.stored else simulated_records(project)
        for record in map(resampled, islice(records, arguments.events), cycle(RATES_HZ)):
            for model, relay, counts in zip(models, relays, verdicts, strict=True):
                counts.update(findings(relay, model.detector, record))
        for folder, counts in zip(folders, verdicts, strict=True):
            subprocess.run(["make", "--silent", "bench"], cwd=folder, check=True)
            print(f"    {dict(sorted(counts.items()))}", flush=True)
