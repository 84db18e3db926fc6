"""Export each of a project's detectors to C; compare it with Python on every test event, and time and size it.

Run it in a project after `dvc repro`: python benchmarks/c_relay.py [DETECTOR...]
"""

import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

from islanding.features.extractor import extract
from islanding.pipeline.catalog import find_models
from islanding.pipeline.dataset_files import Dataset, unpack_waveforms
from islanding.pipeline.firmware.package import build_c_package
from islanding.pipeline.firmware.parity import compare
from islanding.pipeline.firmware.runner import CRelay
from islanding.pipeline.project import Project
from islanding.pipeline.shards import shard_path


def make(target: str, folder: Path) -> str:
    return subprocess.run(["make", "--silent", target], cwd=folder, check=True, capture_output=True, text=True).stdout


if __name__ == "__main__":
    project = Project.around_here()
    models, events = find_models(project, sys.argv[1:]), Dataset.open(project.events)
    with tempfile.TemporaryDirectory() as scratch:
        folders = [build_c_package(model, "", Path(scratch) / model.name) for model in models]
        relays, verdicts = [CRelay(folder) for folder in folders], [Counter() for _ in models]
        for shard in events.shards:
            for record in [
                r for r, row in unpack_waveforms(shard_path(events.folder, shard)) if row["split"] == "test"
            ]:
                frames = extract(record)
                for model, relay, counts in zip(models, relays, verdicts, strict=True):
                    counts[compare(model.detector, frames, relay.run(record))] += 1
        for folder, counts in zip(folders, verdicts, strict=True):
            text, data, bss = map(int, make("cortex-m4", folder).splitlines()[-1].split()[:3])
            print(make("bench", folder).strip())
            flash_kb, ram_kb = (text + data) / 1e3, (data + bss) / 1e3
            print(f"    {dict(counts)}; Cortex-M4: {flash_kb:.1f} kB of flash, {ram_kb:.1f} kB of RAM")
