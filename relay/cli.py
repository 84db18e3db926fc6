"""`islanding-relay`, the exported package's command. It uses argparse to spare that package a dependency."""

import argparse
import logging
import sys
from collections.abc import Sequence
from pathlib import Path

from ..records.errors import InputError, describe, escape_unprintable
from ..records.interrupts import run_interruptibly
from .model_file import load_model
from .replay import ReadOptions, format_batch, replay_files
from .stream import BUNDLED_MODEL


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="islanding-relay", description="An exported anti-islanding relay.")
    replay = parser.add_subparsers(required=True, dest="command").add_parser("replay", help="run it over records")
    replay.add_argument("records", nargs="+", type=Path, metavar="RECORD", help="files or folders")
    replay.add_argument("--detector", metavar="NAME", help="fail unless this is the package's detector")
    replay.add_argument("--voltage", metavar="A,B,C", help="the voltage channels")
    replay.add_argument("--current", metavar="A,B,C", help="the current channels, or none")
    replay.add_argument("--kv", type=float, help="rated line-to-line voltage")
    replay.add_argument("--mva", type=float, help="the generator's rating")
    replay.add_argument("--rate", type=float, help="samples in a second, where the file does not say")
    replay.add_argument("--polarity", choices=("auto", "recorded", "reversed"), default="auto", help="of the CTs")
    replay.add_argument("--transfer-trip", metavar="CHANNEL", help="the status channel that is the transfer-trip input")
    replay.add_argument("--plot", type=Path, metavar="FILE", help="draw the replay; needs matplotlib")
    replay.add_argument("--json", action="store_true", help="print JSON instead of a table")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    return run_interruptibly(lambda: _replay(argv))


def _replay(argv: Sequence[str] | None) -> int:
    escape_unprintable()
    args = _parser().parse_args(argv)
    logging.basicConfig(format="%(message)s")
    try:
        model = load_model(BUNDLED_MODEL)
        if args.detector not in (None, model.name):
            raise InputError(f"This package holds only '{model.name}'. Export '{args.detector}' to use it.")
        options = ReadOptions(
            args.voltage, args.current, args.kv, args.mva, args.rate, args.polarity, args.transfer_trip
        )
        batch = replay_files(args.records, [model], options, args.plot)
    except (InputError, OSError, MemoryError) as error:
        print(describe(error), file=sys.stderr)
        return 1
    if batch.verdicts:
        print(format_batch(batch, args.json))
    return 1 if batch.failed else 0
