"""Pieces of notes and errors. What is to be pasted must work in cmd, PowerShell and sh alike."""

import re
from collections.abc import Sequence

from .recording import Channel

# One of the shells acts on these even inside double quotes. A comma would part the name.
_UNQUOTABLE = re.compile(r'[,"$`%!\\\u201c-\u201e\0-\x1f]|^[-#\s]|\s$|^$')
_LISTED_NAMES = 6


def flag_for(quantity: str, channels: Sequence[Channel], indices: Sequence[int]) -> str:
    """Return the flag that chooses these channels, by number where a name would not do."""
    names = [channel.name for channel in channels]
    value = ",".join(
        f"#{k + 1}" if names.count(names[k]) > 1 or _UNQUOTABLE.search(names[k]) else names[k] for k in indices
    )
    is_plain = re.fullmatch(r"[A-Za-z]\w*(,[A-Za-z]\w*)*", value, re.ASCII)
    return f"--{quantity} {value}" if is_plain else f'--{quantity} "{value}"'


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _LISTED_NAMES} more" if len(names) > _LISTED_NAMES else ""
    return ", ".join(names[:_LISTED_NAMES]) + more


def missing_library(what: str, library: str) -> str:
    return f"reading {what} needs an extra package: pip install {library}"
