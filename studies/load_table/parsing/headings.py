"""What a column's heading says. Words count only when whole, so Eugene is no generator and Windsor no wind farm."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cache
from typing import Literal, NamedTuple

Quantity = Literal["active", "reactive", "apparent", "current", "voltage", "power factor", "share"]


class Unit(NamedTuple):
    """`size` is in MW, Mvar, MVA, kA or kV, or that for an hour. A share's is 1 for the whole."""

    name: str
    quantity: Quantity
    size: float
    is_energy: bool = False


_BASES: dict[str, Quantity] = {"W": "active", "var": "reactive", "VA": "apparent"}
_POWERS = [
    Unit(f"{prefix}{base}{hours}", quantity, size, bool(hours))
    for base, quantity in _BASES.items()
    for hours in ("", "h")
    for prefix, size in (("", 1e-6), ("k", 1e-3), ("M", 1.0))
]
_OTHERS = [
    Unit("A", "current", 1e-3),
    Unit("kA", "current", 1.0),
    Unit("V", "voltage", 1e-3),
    Unit("kV", "voltage", 1.0),
    Unit("PF", "power factor", 1.0),
    Unit("pu", "share", 1.0),
    Unit("%", "share", 0.01),
]
UNITS = {unit.name.lower(): unit for unit in _POWERS + _OTHERS}


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_LOAD = _words("load loads demand consumption usage last lastgang verbrauch charge carga consumo consommation")
_PLANT = _words(
    "plant pv solar wind windfarm photovoltaic gen gens generation generator generated genset dg inverter output "
    "production produced yield hydro chp turbine erzeugung generacion"
)
_ACTIVE = _words("p power active real true energy wirkleistung leistung puissance potencia")
_REACTIVE = _words("q reactive blindleistung reactiva")
_GROSS = _words("gross native brutto")
_NET = _words("net netto residual minus less")
_FORWARD = _words("import imported imp del delivered forward fwd in bezug lag lagging ind inductive")
_REVERSE = _words(
    "export exported exp rec received reverse rev out einspeisung lieferung lead leading capacitive kap backfeed"
)
#: Columns that hold no measurement of the load or the plant, whatever their unit.
_UNMEASURED = _words(
    "rating rated capacity limit nameplate firm ampacity headroom spare available installed contract contracted "
    "forecast forecasted predicted scheduled setpoint target threshold loss losses curtailed curtailment price cost "
    "temp temperature irradiance irradiation radiation ghi poa speed humidity frequency freq hz thd angle neutral "
    "capacitor tap factor count customers dc kwp mwp soc"
)
_STATISTICS = {
    "mean": _words("avg average mean"),
    "min": _words("min minimum lowest"),
    "max": _words("max maximum peak highest"),
}
SITE_WORDS = _words(
    "feeder fdr circuit ckt site station substation sub bank transformer xfmr tx meter mpan nmi zone area location "
    "asset bus breaker cb customer account abgang scenario"
)
QUALITY_WORDS = _words("quality qual status flag flags valid validity qc questionable qualitat")
_PLAIN = _words("total tot sum value values reading of the phase ph three")
_PHASES = {"a": "a", "b": "b", "c": "c", "r": "r", "y": "y", "s": "s", "t": "t", "red": "r", "yellow": "y", "blue": "b"}
_PHASES |= {"white": "y", "an": "a", "bn": "b", "cn": "c"}
_KNOWN = _LOAD.union(_ACTIVE, _REACTIVE, _GROSS, _NET, _FORWARD, _REVERSE, _PLAIN, *_STATISTICS.values())

_SPELLINGS = {
    r"kilo[- ]?": "k",
    r"mega[- ]?": "m",
    r"watts?": "w",
    r"\b([km]) (?=(w|var|va)h?\b)": r"\1",
    r"\u043a\u0432\u0442": "kw",
    r"\u043c\u0432\u0442": "mw",
    r"\u043a\u0432\u0430\u0440": "kvar",
    r"\u043c\u0432\u0430\u0440": "mvar",
    r"(?<=w)\W?\u0447": "h",
    r"(?<=[wr])h/h\b": "",
    r"\b3[- ]?(ph|phase|p)\b": " ",
    r"\d+[- ]?(min|mins|minutes?)\b": " ",
    r"power ?factor|leistungsfaktor|cos ?\(?(phi|\u03c6|\u03d5)\)?": " pf ",
    r"per[- ]unit|\bp\.u\.?|capacity factor|\bmult(iplier)?\b": " pu ",
    # Historians run the words of a tag together.
    r"(?<=[a-z]{2})(?=[km](wh?|varh?|vah?)\b)": " ",
    r"\b([km](?:wh?|varh?|vah?))(?=([abc]|del|rec|tot|total|net|avg|max|min|load|gen|imp|exp)\b)": r"\1 ",
    r"\b(net|gross|total)(?=load\b)|\b(pv)(?=gen\b)": r"\1\2 ",
    r"\b(i|p|q|amps?|ph|phase)([abc]|l[123])\b": r"\1 \2",
}
_POWER_UNIT = re.compile(
    r"(?<![a-z/])([km]?)(w|var|va)s?(?:[- \u00b7\u22c5*./]?(h)(?:rs?|ours?)?)?(?:e|ac)?(?![a-z]|/ ?m)"
)
_OTHER_UNITS = {
    "pf": r"\bd?pf\b",
    "ka": r"\bka\b",
    "a": r"[(\[]a[)\]]|\b(amps?|amperes?|current|strom)\b|^i\b|\bi(?= ([abc]|l[123]|avg)\b)",
    "kv": r"(?<![\d.])(?<!\d )\bkv\b",
    "v": r"[(\[]v[)\]]|\b(volts?|voltage|spannung)\b|^[vu] ?[abc]?[abcn]?$",
    "pu": r"\bpu\b",
    "%": r"%|\b(pct|percent)\b",
}


@dataclass(frozen=True)
class Meaning:
    """`direction` is 1 for a meter's forward register and -1 for its reverse one. `names` are the words left over."""

    unit: Unit | None
    quantity: Quantity | None
    is_load: bool
    is_plant: bool
    is_measured: bool
    kind: Literal["gross", "net"] | None
    direction: int
    statistic: str | None
    phase: str | None
    names: tuple[str, ...]


def _plain(heading: str) -> str:
    text = "".join(letter for letter in unicodedata.normalize("NFKD", heading) if not unicodedata.combining(letter))
    text = re.sub(r"(?<=[A-Za-z])(?=k[WV])", " ", text)
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})(?!Var|Ar[hs]|Wat|Whr|Hrs)", " ", text)
    # In small letters, "der" is German.
    return re.sub(r"\bDER\b|^der(?= [km]w)", "plant", text.replace("_", " ")).lower()


def words_of(heading: str) -> list[str]:
    return re.findall(r"\bl[123]\b|[^\W\d]+|\d+", _plain(heading))


@cache
def meaning_of(heading: str) -> Meaning:
    text = _plain(heading)
    for spelling, usual in _SPELLINGS.items():
        text = re.sub(spelling, usual, text)
    unit, rest = _split_unit(text)
    words = words_of(rest)
    phase = _take_phase(words)
    found = frozenset(words)
    quantity = unit.quantity if unit else "active" if found & (_LOAD | _PLANT | _ACTIVE) else None
    if found & _REACTIVE and quantity in (None, "active") and not (unit and "reactive" not in found):
        quantity = "reactive"
    elif "apparent" in found and quantity in (None, "active"):
        quantity = "apparent"
    is_reverse = found & _REVERSE or re.search(r"\b[apqr]-(?!\w)|\b[24]\.(8|29|5)\.0", text)
    is_forward = found & _FORWARD or re.search(r"\b[apqr]\+|\b[13]\.(8|29|5)\.0", text)
    is_neutral = quantity == "current" and found & {"n", "g", "ground", "earth", "residual"}
    return Meaning(
        unit=unit._replace(quantity=quantity) if unit and quantity else unit,
        quantity=quantity,
        is_load=bool(found & _LOAD),
        is_plant=bool(found & _PLANT) and not found & _LOAD,
        is_measured=not (found & _UNMEASURED or is_neutral or re.search(r"/ ?([km]wh|m\^?2|s)\b", text)),
        kind="gross" if found & _GROSS else "net" if found & _NET else None,
        direction=-1 if is_reverse else 1 if is_forward else 0,
        statistic=next((name for name, own in _STATISTICS.items() if found & own), None),
        phase=phase,
        names=tuple(word for word in words if word not in _KNOWN),
    )


def _split_unit(text: str) -> tuple[Unit | None, str]:
    """Return the unit, and the text without it."""
    # Va is a phase's voltage, unless it stands in brackets.
    powers = [m for m in _POWER_UNIT.finditer(text) if m[0] != "va" or text[: m.start()].endswith(("(", "["))]
    if powers:
        match = max(powers, key=lambda each: (bool(each[1]), each.start()))
        return UNITS["".join(match.groups(""))], f"{text[: match.start()]} {text[match.end() :]}"
    for name, pattern in _OTHER_UNITS.items():
        if re.search(pattern, text):
            return UNITS[name], re.sub(pattern, " ", text)
    return None, text


def _take_phase(words: list[str]) -> str | None:
    """Remove the word that names a phase, and return it. The letters of "Feeder A" and "T1" name none."""
    for at in reversed(range(len(words))):
        word, before = words[at], words[at - 1] if at else ""
        is_numbered = word in ("1", "2", "3") and (before in ("phase", "ph") or set(words) <= {word, "p", "q"})
        is_lettered = word in _PHASES and before not in SITE_WORDS and not "".join(words[at + 1 : at + 2]).isdigit()
        if word in ("l1", "l2", "l3") or is_numbered or is_lettered:
            del words[at]
            return _PHASES.get(word, word[-1])
    return None
