"""Commands for users to paste, into sh, cmd or PowerShell."""

import os
import re
import shlex
from collections.abc import Iterable

_PLAIN = re.compile(r"[\w./:=+-]+")
#: What one of the three shells still acts on between double quotes.
_ACTIVE = re.compile(r"""["$`\\!%\n]""")


def command_line(words: Iterable[str]) -> str:
    return " ".join(map(_quoted, words))


def _quoted(word: str) -> str:
    if _PLAIN.fullmatch(word):
        return word
    if not _ACTIVE.search(word):
        return f'"{word}"'
    # No quoting suits all three, so this is for PowerShell on Windows, and for sh elsewhere.
    return "'" + word.replace("'", "''") + "'" if os.name == "nt" else shlex.quote(word)
