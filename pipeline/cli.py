"""The `islanding` command. Every stage depends on this file, so the table of commands lies elsewhere."""

import logging
import sys
from typing import Any

from ..records._console import escape_unprintable
from ..records.errors import InputError, describe
from ._garbage import collect_seldom


def __getattr__(name: str) -> Any:
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .commands._app import app

    return app


def main() -> None:
    escape_unprintable()
    logging.basicConfig(format="%(message)s")
    collect_seldom()
    try:
        _run(sys.argv[1:])
    except (InputError, OSError) as error:
        sys.exit(describe(error))


def _run(words: list[str]) -> None:
    from ._dvc.launch import STAGES, run_stage

    # A stage imports no other command's code, which DVC would then have to watch.
    if words in (["stage", name] for name in STAGES):
        run_stage(words[1])
    else:
        __getattr__("app")()
