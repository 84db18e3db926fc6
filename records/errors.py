"""The one exception that reaches users as a message instead of a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy."""


def suggest(name: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the nearest of `choices`, or lists them."""
    choices = list(choices)
    if close := get_close_matches(name, choices, n=1, cutoff=0.7):
        return f"Did you mean '{close[0]}'?"
    if not choices:
        return "There are none."
    return f"Choose from: {', '.join(choices[:40])}{', ...' if len(choices) > 40 else ''}."


def describe(error: InputError | OSError) -> str:
    """Return the line that a command prints for `error`."""
    if isinstance(error, OSError) and error.strerror:
        place = f"{error.filename}: " if error.filename else ""
        return f"error: {place}{error.strerror}. Check the path, its permissions and the free space."
    return f"error: {error}"
