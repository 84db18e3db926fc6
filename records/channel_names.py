"""What a channel's name, unit and phase field say about it, as recorders in many languages spell them."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from .recording import MAX_CHANNELS, Channel

Quantity = Literal["voltage", "current", "time"]

_BASES: dict[str, Quantity] = {
    **dict.fromkeys(("v", "volt", "volts", "\u0432", "伏", "伏特"), "voltage"),
    **dict.fromkeys(("a", "amp", "amps", "ampere", "amperes", "ampère", "\u0430", "安", "安培"), "current"),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "\u0441", "\u0441\u0435\u043a", "秒", "초"), "time"),
}
_PREFIXES = {
    "": 1.0,
    **dict.fromkeys(("k", "kilo", "\u043a", "千"), 1e3),
    "mega": 1e6,
    **dict.fromkeys(("m", "milli", "\u043c", "毫", "ミリ", "밀리"), 1e-3),
    **dict.fromkeys(("u", "\u03bc", "micro", "\u043c\u043a", "微", "マイクロ", "마이크로"), 1e-6),
}
_UNITS: dict[str, tuple[Quantity, float]] = {
    **{prefix + base: (quantity, size) for base, quantity in _BASES.items() for prefix, size in _PREFIXES.items()},
    **dict.fromkeys(("ns", "nsec", "nanoseconds", "纳秒"), ("time", 1e-9)),
}
_PER_UNIT = re.compile(r"p\.? ?u\.?|per[ -]?unit|\u043e\.\u0435\.?")
_QUALIFIER = re.compile(r"(?<=\w)[ _,(]*(pk|peak|ac|pri|prim|primary)$|(?<=\w)[ _,(]+(sec|secondary)$")

_ALPHABETS = ("abc", "rst", "123")
# Cyrillic letters that look like A, B and C stand for them in channel names.
_LOOKALIKES = str.maketrans("\u0430\u0432\u0441", "abc")
_UNIT_IN_NAME = re.compile(
    r"(?:[(\[\uff08]\s*([^()\[\]\uff08\uff09]+?)\s*[)\]\uff09]|(?:[_ /,]|\bin )\s*([^\W\d_]+|p\.u\.?))\s*$"
)
#: VAkV and IAkA. After a digit, as in VA11kV, it names the bus.
_JOINED_UNIT = re.compile(r"(?<![a-z])(?:[vu][abcns]{1,2}[w-z]?(kv)|i[abcng][w-z]?(ka))$", re.I)
_TIME_NAME = re.compile(
    r"t|x|times|timestamp|time stamp|tout|tnow|domain|seconds|tempo|temps|tiempo|zeit|tijd|tid|czas|\u010das|aika|zaman"
    r"|\u0432\u0440\u0435\u043c\u044f|\w*(时间|時間|时刻|時刻|시간|시각)|(.+[ _:/|.])?time|.+ (tout|t)"
)
_CHANNEL_NUMBER = re.compile(r"^[#(\[]?\d+ ?[-_:.)\] ] ?(?=[^\W\d_]{2}|[tvui])")
_PATH_MARK = re.compile(r"[/\\|>]|(?<!\d)\.|\.(?!\d)")
_CURRENT_WORD = re.compile(
    r"^c:|(?<![a-z])amp(s|eres?)(?![a-z])|curr|corrente|corriente|courant|strom|电流|電流|전류|\u0442\u043e\u043a"
)
_VOLTAGE_WORD = re.compile(r"volt|tens[aãi]|spannung|电压|電圧|電壓|전압|\u043d\u0430\u043f\u0440|^[vu]")
_SYMBOL, _GAP = r"(?<![a-z])([vuei])(?:abc)?", r"[ _:.\-\[(]*(?:ph(?:ase)?[ _]?)?"
_NAME_PATTERNS = [
    re.compile(rf"{_SYMBOL}\d*{_GAP}([abc]|[rst])(?:[_-]?([abc]|[rst]))?[nge]?(?![a-z])"),
    re.compile(rf"{_SYMBOL}{_GAP}l?([123])(?:[_-]?l?([123]))?[nge]?(?![a-z0-9])"),
]
_LOOSE_PHASE = re.compile(r"(?<![a-z0-9])(?:ph(?:ase)?)?(?:([abc])([abc])?n?|l?([123])(?:-?l([123]))?)(?![a-z0-9])")
_LAST_LETTER = re.compile(r"^[vui].*([abc])()$")
#: The symbol in VGA, VPCC_A or VAGEN; and that in GENVA or PhA_I.
_LEADING_SYMBOL = re.compile(r"(?<![a-z])([vui])(?:[a-z0-9]{1,4}[_ ]?[abc]|[abc][a-z0-9]{1,4})$")
_TRAILING_SYMBOL = re.compile(r"(?<![km])([vi])[abc]$|[_ ](i)$")
_NO_WAVEFORM = re.compile(
    r"(?<![a-z])(mag|magnitude|angle|ang|rms|deg|thd|freq)(?![a-z])|rms(?![a-z]{2})|有效值|幅值|相角|実効値"
)


@dataclass(frozen=True)
class Meaning:
    """`phases` has one index, or two for a voltage between phases. `stem` is the name without them.

    `size` is the volts, amperes or seconds in one of the channel's unit.
    """

    quantity: Quantity | None
    phases: tuple[int, ...]
    stem: str
    size: float


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).lower().split())


def _bare_unit(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).split()).strip("()[] ")


def is_per_unit(text: str) -> bool:
    return bool(_PER_UNIT.fullmatch(_bare_unit(text).lower()))


def unit_of(text: str) -> tuple[Quantity | None, float] | None:
    """Return the quantity and its size in SI, for a unit that we know. Per unit has no quantity.

    Case counts only in the prefix: m is milli, and M is mega.
    """
    if is_per_unit(text):
        return None, 1.0
    bare = _bare_unit(text)
    unit = _UNITS.get(bare.lower()) or _UNITS.get(_QUALIFIER.sub("", bare.lower()))
    if unit is None:
        return None
    quantity, size = unit
    is_mega = size == 1e-3 and bare[0] in "M\u041c" and not bare.lower().startswith("milli")
    # No record is timed in megaseconds.
    return (quantity, 1e6) if is_mega and quantity != "time" else unit


def split_unit(column_name: str) -> tuple[str, str]:
    """Return a table column's name without the unit at its end, and that unit."""
    if joined := _JOINED_UNIT.search(column_name):
        return column_name[:-2], joined[1] or joined[2]
    match = _UNIT_IN_NAME.search(column_name)
    if not match or not unit_of(unit := match[1] or match[2]):
        return column_name, ""
    bare = column_name[: match.start()].rstrip(" _,/").removesuffix(" in")
    if match[2] and not is_time_name(bare) and _is_part_of_name(_folded(bare), unit):
        return column_name, ""
    if _folded(unit).translate(_LOOKALIKES) in ("a", "b", "c", "s") and not is_time_name(bare):
        # The last letter of "i_a" or "Voltage A" is a phase, and that of "ia_A" a unit.
        symbol, phases, _ = _phases_in(_folded(bare).translate(_LOOKALIKES))
        is_phase = not phases or (not match[1] and unit.islower() and not symbol)
        if is_phase or (match[2] and _quantity_by_name(_folded(bare)) == "voltage" and unit in "Aa"):
            return column_name, ""
    return bare, unit


def _is_part_of_name(bare: str, ending: str) -> bool:
    """Tell whether what looks like a unit at the end of "bus/Ua", "I_V" or "Ia_MV" is none."""
    if ending.lower() in ("ua", "uv") and ending not in ("uA", "uV"):
        return True
    if ending in ("v", "V"):  # of the phases U, V and W
        return bool(re.search(r"(?<![a-z])(i|current)$", bare))
    return ending == "MV" and _quantity_by_name(bare) == "current"


def is_time_name(bare_name: str) -> bool:
    return bool(_TIME_NAME.fullmatch(_CHANNEL_NUMBER.sub("", _folded(bare_name).lstrip("#% "))))


def _indices(*letters: str | None) -> tuple[int, ...]:
    """Return the phases that the letters name, if they are of one alphabet and differ."""
    given = [letter for letter in letters if letter]
    for alphabet in _ALPHABETS:
        if given and set(given) <= set(alphabet) and len(set(given)) == len(given):
            return tuple(map(alphabet.index, given))
    return ()


def _tail_starts(name: str) -> list[int]:
    """Return where each part of a signal's path begins, the last first: it says most about the signal."""
    return [*reversed([mark.end() for mark in _PATH_MARK.finditer(name)]), 0]


def _phases_in(name: str) -> tuple[str, tuple[int, ...], str]:
    """Return the quantity's symbol, the phases and the stem."""
    name = _CHANNEL_NUMBER.sub("", name)
    for start in _tail_starts(name):
        symbol, phases, stem = _phases_in_part(name[start:])
        if phases:
            return symbol, phases, name[:start] + stem
    return "", (), name


def _phases_in_part(name: str) -> tuple[str, tuple[int, ...], str]:
    for pattern in _NAME_PATTERNS:
        for match in reversed(list(pattern.finditer(name))):
            if phases := _indices(match[2], match[3]):
                return match[1], phases, name[: match.start(2)] + name[match.end(match.lastindex or 2) :]
    for match in [*reversed(list(_LOOSE_PHASE.finditer(name))), *_LAST_LETTER.finditer(name)]:
        if phases := _indices(*match.groups()):
            start = match.start(1) if match.re is _LAST_LETTER else match.start()
            return "", phases, name[:start] + name[match.end() :]
    return "", (), name


def _quantity_by_name(name: str) -> Quantity | None:
    name = _CHANNEL_NUMBER.sub("", name)
    for start in _tail_starts(name):
        tail = name[start:]
        symbol = _phases_in_part(tail.translate(_LOOKALIKES))[0]
        if symbol:
            return "current" if symbol == "i" or (symbol == "e" and _CURRENT_WORD.search(tail)) else "voltage"
        if _CURRENT_WORD.search(tail):
            return "current"
        if _VOLTAGE_WORD.search(tail):
            return "voltage"
        if tagged := _LEADING_SYMBOL.search(tail) or re.match("(i)", tail) or _TRAILING_SYMBOL.search(tail):
            return "current" if "i" in tagged.groups() else "voltage"
    return None


@lru_cache(maxsize=2 * MAX_CHANNELS)
def meaning_of(channel: Channel) -> Meaning:
    """Return what the channel measures. A magnitude or an angle is no waveform, and has no quantity."""
    bare = _folded(split_unit(channel.name)[0])
    name = bare.translate(_LOOKALIKES)
    symbol, phases, stem = _phases_in(name)
    field = _folded(channel.phase).translate(_LOOKALIKES).replace("l", "").removesuffix("n").removesuffix("g")
    if not symbol and not field.isdigit():
        phases = _indices(*field) if 0 < len(field) <= 2 else phases
    elif not phases:
        phases = _indices(*field)

    unit = unit_of(channel.unit)
    quantity, size = unit or (None, 1.0)
    if quantity is None and (unit or not channel.unit.strip()):
        quantity = _quantity_by_name(bare)
    # A block's name in a path says nothing against a signal that names itself.
    last_part = name[_tail_starts(name)[0] :]
    own_name = last_part if _phases_in_part(last_part)[0] else name
    return Meaning(None if _NO_WAVEFORM.search(own_name) else quantity, phases, stem, size)


def has_bare_number(channel: Channel) -> bool:
    """Tell whether only a number, as in "Input 2", stands for the phase."""
    name = _folded(split_unit(channel.name)[0])
    return not channel.phase and not _phases_in(name)[0] and bool(re.search(r"(?<![a-z\d])[123]\W*$", name))
