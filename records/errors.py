"""The one exception that reaches users without a traceback, and the wording of messages."""

import io
import os
import re
import shlex
import sys
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from importlib import import_module
from typing import Any

_LISTED_NAMES = 6
_PLAIN = re.compile(r"[\w./:=+-]+")
#: What one of the three shells still acts on between double quotes.
_ACTIVE = re.compile(r"""["$`\\!%\n]""")


class InputError(ValueError):
    """A file, a setting or an argument cannot be used. The message names the cause and the remedy.

    Examples
    --------
    >>> from islanding import InputError, read_record
    >>> try:
    ...     read_record("missing.cfg")
    ... except InputError as error:
    ...     print(error)
    missing.cfg: no such file. Name a record's file.
    """


def import_optional(module: str, package: str, file_kind: str) -> Any:
    """Import a library that only one kind of file needs, or say which package to install."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(f"reading {file_kind} needs an extra package: pip install {package}") from None


def suggest(name: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the nearest of `choices`, or lists them."""
    choices = list(choices)
    if close := get_close_matches(name, choices, n=1, cutoff=0.7):
        return f"Did you mean '{close[0]}'?"
    if not choices:
        return "There are none."
    return f"Choose from: {', '.join(choices[:40])}{', ...' if len(choices) > 40 else ''}."


def describe(error: InputError | OSError | MemoryError) -> str:
    """Return the line that a command prints for `error`."""
    if isinstance(error, MemoryError):
        return "error: The memory has run out. Ask for fewer or shorter events or records, or use fewer workers."
    if isinstance(error, OSError) and error.strerror:
        place = f"{error.filename}: " if error.filename else ""
        return f"error: {place}{error.strerror}. Check the path, its permissions and the free space."
    return f"error: {error}"


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _LISTED_NAMES} more" if len(names) > _LISTED_NAMES else ""
    return ", ".join(names[:_LISTED_NAMES]) + more


def escape_unprintable() -> None:
    """Have stdout and stderr escape the letters that their encoding lacks, instead of raising."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def command_line(words: Iterable[str]) -> str:
    """Join the words into a command that can be pasted into cmd, PowerShell and sh alike."""
    return " ".join(map(_quoted, words))


def _quoted(word: str) -> str:
    if _PLAIN.fullmatch(word):
        return word
    if not _ACTIVE.search(word):
        return f'"{word}"'
    # No quoting suits all three, so this is for PowerShell on Windows, and for sh elsewhere.
    return "'" + word.replace("'", "''") + "'" if os.name == "nt" else shlex.quote(word)
