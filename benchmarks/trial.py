"""The CPU time of `islanding trial`, beside that of an earlier commit on that commit's own parameters.

python benchmarks/trial.py [COMMIT] [EVENTS]
"""

import os
import resource
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
MODEL = ROOT / "tests" / "data" / "recommended-format-1.json"
PROGRAM = Path(sys.executable).with_name("islanding")


def cpu_s(project: Path, search_path: str, events: int) -> float:
    command = [PROGRAM, "trial", "--events", str(events), "--detector", MODEL]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    environment = os.environ | {"PYTHONPATH": search_path}
    result = subprocess.run(command, cwd=project, env=environment, check=True, capture_output=True, text=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(f"  {events} events: {result.stdout.strip()}")
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main(commit: str = "3fcd3a9", events: str = "2000") -> None:
    with tempfile.TemporaryDirectory() as scratch:
        archive, project = Path(scratch, "source.zip"), Path(scratch, "project")
        subprocess.run(["git", "archive", "--prefix=islanding/", "-o", archive, commit], cwd=ROOT, check=True)
        zipfile.ZipFile(archive).extractall(scratch)
        subprocess.run([PROGRAM, "init", project], env=os.environ | {"PYTHONPATH": scratch}, check=True)
        times_s = []
        for name, search_path in ((commit, scratch), ("this tree", "")):
            print(name)
            # The first run compiles.
            cpu_s(project, search_path, 40)
            times_s.append(cpu_s(project, search_path, int(events)))
    print(f"{commit} {times_s[0]:.1f} s, this tree {times_s[1]:.1f} s, ratio {times_s[0] / times_s[1]:.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
