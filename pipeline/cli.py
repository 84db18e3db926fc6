"""The `islanding` command. Every stage depends on this file, so the table of commands lies elsewhere."""

import logging
import signal
import sys

from ..records.errors import InputError, describe, escape_unprintable
from ..records.interrupts import run_interruptibly
from .workers.launch import STAGES, collect_seldom, run_stage


def main() -> None:
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        # Python's own handler would print a traceback while the interpreter shuts down.
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(run_interruptibly(_run))


def _run() -> int:
    escape_unprintable()
    logging.basicConfig(format="%(message)s")
    collect_seldom()
    words = sys.argv[1:]
    try:
        # A stage imports no other command's code, which DVC would then have to watch.
        if words in (["stage", name] for name in STAGES):
            run_stage(words[1])
        else:
            from .commands.app import app

            app()
    except (InputError, OSError, MemoryError) as error:
        sys.exit(describe(error))
    return 0
