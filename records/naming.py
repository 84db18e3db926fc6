"""What a channel's name, unit and phase field say about it."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

from .recording import Channel

Quantity = Literal["voltage", "current", "time"]

_UNITS: dict[str, tuple[Quantity, float]] = {
    **dict.fromkeys(("v", "volt", "volts", "\u0432"), ("voltage", 1.0)),
    **dict.fromkeys(("kv", "\u043a\u0432"), ("voltage", 1e3)),
    "mv": ("voltage", 1e-3),
    **dict.fromkeys(("a", "amp", "amps", "ampere", "amperes", "\u0430"), ("current", 1.0)),
    **dict.fromkeys(("ka", "\u043a\u0430"), ("current", 1e3)),
    "ma": ("current", 1e-3),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), ("time", 1.0)),
    **dict.fromkeys(("ms", "msec", "milliseconds"), ("time", 1e-3)),
    **dict.fromkeys(("us", "\u03bcs", "usec", "microseconds"), ("time", 1e-6)),
    "ns": ("time", 1e-9),
}
_PER_UNIT = ("pu", "p.u.", "p.u")
_ALPHABETS = ("abc", "rst", "123")
# Cyrillic letters that look like A, B and C stand for them in channel names.
_LOOKALIKES = str.maketrans("\u0430\u0432\u0441", "abc")
_UNIT_IN_NAME = re.compile(r"(?:[(\[]\s*([^()\[\]]+?)\s*[)\]]|(?:[_ /,]|\bin )\s*([^\W\d_]+|p\.u\.?))\s*$")
_TIME_NAME = re.compile(r"(t|x|time|times|timestamp|tout|tnow|domain|seconds|tempo|temps|tiempo|zeit|(\w+[ _:])time)")
_SYMBOL, _GAP = r"(?<![a-z])([vuei])(?:abc)?", r"[ _:.\-\[(]*(?:ph(?:ase)?[ _]?)?"
_NAME_PATTERNS = [
    re.compile(rf"{_SYMBOL}\d*{_GAP}([abc]|[rst])(?:[_-]?([abc]|[rst]))?[nge]?(?![a-z])"),
    re.compile(rf"{_SYMBOL}{_GAP}l?([123])(?:[_-]?l?([123]))?[nge]?(?![a-z0-9])"),
]
_LOOSE_PHASE = re.compile(r"(?<![a-z0-9])(?:ph(?:ase)?)?(?:([abc])([abc])?n?|l?([123])(?:-?l([123]))?)(?![a-z0-9])")
_LAST_LETTER = re.compile(r"^[vui].*([abc])()$")
_NO_WAVEFORM = re.compile(r"(?<![a-z])(mag|magnitude|angle|ang|rms|deg|thd|freq)(?![a-z])|rms")


@dataclass(frozen=True)
class Meaning:
    """`phases` has one index, or two for a voltage between phases. `stem` is the name without them."""

    quantity: Quantity | None
    phases: tuple[int, ...]
    stem: str
    size: float


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).lower().split())


def unit_of(text: str) -> tuple[Quantity | None, float] | None:
    """Return the quantity and its size in SI, for a unit that we know. Per unit has no quantity."""
    text = _folded(text).strip("()[] ")
    return (None, 1.0) if text in _PER_UNIT else _UNITS.get(text)


def split_unit(column_name: str) -> tuple[str, str]:
    """Return a table column's name without the unit at its end, and that unit."""
    match = _UNIT_IN_NAME.search(column_name)
    if not match or not unit_of(unit := match[1] or match[2]):
        return column_name, ""
    bare = column_name[: match.start()].rstrip(" _,/").removesuffix(" in")
    # The last letter of "i_a" or "Voltage A" is a phase, and that of "ia_A" a unit.
    if _folded(unit) in ("a", "s") and not is_time_name(bare) and not _phases_in(_folded(bare))[1]:
        return column_name, ""
    return bare, unit


def is_time_name(bare_name: str) -> bool:
    return bool(_TIME_NAME.fullmatch(_folded(bare_name).lstrip("#% ")))


def _indices(*letters: str | None) -> tuple[int, ...]:
    """Return the phases that the letters name, if they are of one alphabet and differ."""
    given = [letter for letter in letters if letter]
    for alphabet in _ALPHABETS:
        if given and set(given) <= set(alphabet) and len(set(given)) == len(given):
            return tuple(map(alphabet.index, given))
    return ()


def _phases_in(name: str) -> tuple[str, tuple[int, ...], str]:
    """Return the quantity's symbol, the phases and the stem."""
    for pattern in _NAME_PATTERNS:
        for match in pattern.finditer(name):
            if phases := _indices(match[2], match[3]):
                return match[1], phases, name[: match.start(2)] + name[match.end(match.lastindex or 2) :]
    for match in [*reversed(list(_LOOSE_PHASE.finditer(name))), *_LAST_LETTER.finditer(name)]:
        if phases := _indices(*match.groups()):
            start = match.start(1) if match.re is _LAST_LETTER else match.start()
            return "", phases, name[:start] + name[match.end() :]
    return "", (), name


def meaning_of(channel: Channel) -> Meaning:
    name = _folded(split_unit(channel.name)[0]).translate(_LOOKALIKES)
    symbol, phases, stem = _phases_in(name)
    field = _folded(channel.phase).translate(_LOOKALIKES).replace("l", "").removesuffix("n").removesuffix("g")
    if not symbol and not field.isdigit():
        phases = _indices(*field) if 0 < len(field) <= 2 else phases
    elif not phases:
        phases = _indices(*field)

    unit = unit_of(channel.unit)
    quantity, size = unit or (None, 1.0)
    if quantity is None and (unit or not channel.unit.strip()):
        if symbol == "i" or re.search(r"curr|corrente|courant|strom", name):
            quantity = "current"
        elif symbol or re.search(r"volt|tens[aãi]|spannung|^[vu]", name):
            quantity = "voltage"
        elif name.startswith("i"):
            quantity = "current"
    return Meaning(None if _NO_WAVEFORM.search(name) else quantity, phases, stem, size)
