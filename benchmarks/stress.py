"""The failures that `islanding stress` finds, as a ratio to those of as many random draws.

python benchmarks/stress.py [DETECTOR] [EVENTS]
"""

import json
import subprocess
import sys
from pathlib import Path

PROGRAM = Path(sys.executable).with_name("islanding")


def counts(detector: str, events: str, *flags: str) -> dict[str, int]:
    command = [PROGRAM, "stress", "--detector", detector, "--events", events, "--json", *flags]
    found = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    failures = {"false trips": found["false_trips"], "misses": found["misses"]}
    return failures | {"failures": sum(failures.values()), "causes": len(found["causes"])}


def main(detector: str = "recommended", events: str = "2000") -> None:
    searched, drawn = counts(detector, events), counts(detector, events, "--random")
    for name, count in searched.items():
        ratio = f", ratio {count / drawn[name]:.1f}" if drawn[name] else ""
        print(f"{name}: the search {count}, random draws {drawn[name]}{ratio}")


if __name__ == "__main__":
    main(*sys.argv[1:])
