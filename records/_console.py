"""Printing names to a console whose code page lacks their letters."""

import io
import sys


def escape_unprintable() -> None:
    """Have stdout and stderr write such letters as escapes instead of raising. JSON escapes them by itself."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
