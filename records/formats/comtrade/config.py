"""A COMTRADE .cfg, mended until the `comtrade` library reads it right."""

import math
import re
from dataclasses import dataclass
from datetime import datetime

import comtrade
import numpy as np

from ...errors import InputError
from ...recording import MAX_STATUS_CHANNELS, Channel, check_size
from ..time_of_day import parse_time

BINARY_TYPES = {"BINARY": np.dtype("<i2"), "BINARY32": np.dtype("<i4"), "FLOAT32": np.dtype("<f4")}
FORMATS = ("ASCII", *BINARY_TYPES)
# The library refuses or misreads many dates, so it is not shown the file's.
_ANY_DATE = "01/01/2000,00:00:00.000000"
_ANALOG_DEFAULTS = ("0", "", "", "", "", "1", "0", "0", "0", "0", "1", "1", "?")
#: Stands for a comma within a field, while the library splits the line.
_INNER_COMMA = "\ue000"
_PHASE = re.compile(r"\s*(L?[ABCNRSTUVWYEG0-3]){0,2}\s*", re.I)
_MAX_RATES = 10_000
#: No multiplexer takes this long. A larger skew is something else in that field.
_LONGEST_SKEW_S = 0.01


@dataclass(frozen=True)
class Config:
    """`rates` is (samples a second, last sample's number) for each segment, or empty where time stamps rule."""

    channels: list[Channel]
    gains: list[float]
    offsets: list[float]
    #: The largest raw value that each channel declares.
    highest: list[float]
    status_count: int
    frequency_hz: float | None
    rates: list[tuple[float, int]]
    declared_samples: int
    format: str
    stamp_s: float
    #: What the header says that is not followed.
    notes: tuple[str, ...] = ()
    status_names: tuple[str, ...] = ()
    start_time: datetime | None = None

    @property
    def values_end(self) -> int:
        """The bytes of a binary row before its status words."""
        return 8 + BINARY_TYPES[self.format].itemsize * len(self.channels)

    @property
    def row_bytes(self) -> int:
        return self.values_end + 2 * math.ceil(self.status_count / 16)


def parse_config(text: str) -> Config:
    lines = _Lines(text)
    is_of_1991 = not re.search(r",.*,\s*(199[2-9]|20\d\d)[\s,]*$", lines.take("the station's name"))
    counts = re.fullmatch(
        r"\s*\d*\s*,\s*(\d{1,12})\s*A\s*,\s*(\d{1,12})\s*D[\s,]*", lines.take("the channel counts"), re.I
    )
    if not counts:
        raise lines.error("should count the channels, as in 8,6A,2D")
    analog_count, status_count = int(counts[1]), int(counts[2])
    check_size(channels=analog_count)
    if status_count > MAX_STATUS_CHANNELS:
        raise InputError(f"has {status_count} status channels, and the limit is {MAX_STATUS_CHANNELS}. Export fewer.")
    analogs = [_mended_analog(lines) for _ in range(analog_count)]
    status_names = [_status_name(lines.take("a status channel")) or f"status {k + 1}" for k in range(status_count)]
    frequency_hz = lines.numbers("the line frequency", 1, optional=True)[0]
    rate_count = int(lines.numbers("the number of sample rates", 1)[0])
    if not 0 <= rate_count <= _MAX_RATES:
        raise lines.error(f"should have 0 to {_MAX_RATES} sample rates")
    rates = [lines.numbers("a sample rate and its last sample", 2) for _ in range(rate_count or lines.has_rate_next())]
    start = lines.take("the start time")
    stamps = start + " " + lines.take("the trigger time")
    data_format = lines.take("the data's format").strip(" ,").upper()
    if data_format not in FORMATS:
        raise lines.error(f"should be one of {', '.join(FORMATS)}")
    multiplier = lines.numbers("the time multiplier", 1, optional=True)[0] if lines.remain() else 0

    parsed = comtrade.Cfg(ignore_warnings=True)
    head = [",,1999", f"{analog_count},{analog_count}A,0D"]
    parsed.read("\n".join([*head, *analogs, str(frequency_hz), "0", "0,0", _ANY_DATE, _ANY_DATE, data_format, "1", ""]))
    ratios = [_ratio(channel) for channel in parsed.analog_channels]
    pairs = list(zip(parsed.analog_channels, ratios, strict=True))
    is_counted = data_format != "FLOAT32"
    has_rates = bool(rate_count) and all(rate > 0 for rate, _ in rates)
    is_rate_ignored = not has_rates and any(rate > 0 for rate, _ in rates)
    return Config(
        [_channel(c, r, is_counted) for c, r in pairs],
        [c.a * r for c, r in pairs],
        [c.b * r for c, r in pairs],
        [c.cmax for c, _ in pairs],
        status_count,
        parsed.frequency or None,
        [(rate, int(last)) for rate, last in rates] if has_rates else [],
        int(max((last for _, last in rates), default=0)),
        data_format,
        (multiplier or 1) * (1e-9 if re.search(r":\d+\.\d{7,}", stamps) else 1e-6),
        ("The header's sample rates are incomplete, so the time stamps are used.",) if is_rate_ignored else (),
        tuple(status_names),
        parse_time(start, is_month_first=is_of_1991),
    )


def _channel(analog: comtrade.AnalogChannel, ratio: float, is_counted: bool) -> Channel:
    # A gain of exactly 1 in an ASCII file goes with values that have decimals.
    count = abs(analog.a) * ratio if is_counted and analog.a != 1 else 0.0
    name, circuit = (text.replace(_INNER_COMMA, ",") for text in (analog.name, analog.ccbm))
    skew_s, notes = analog.skew * 1e-6, []
    if abs(skew_s) > _LONGEST_SKEW_S:
        notes.append(f"The skew of {name}, {skew_s:g} s, is not credible and is ignored.")
        skew_s = 0.0
    if analog.pors.upper().startswith("S") and not (analog.primary > 0 and analog.secondary > 0):
        notes.append(f"{name} is a secondary value with no usable ratio, and is read as it is.")
    elif not analog.pors.upper().startswith(("P", "S")) and analog.primary != analog.secondary:
        notes.append(f"{name} is marked neither P nor S, so its ratio is ignored.")
    return Channel(name, analog.uu, analog.ph, circuit, count, ratio, skew_s, " ".join(notes))


def _ratio(channel: comtrade.AnalogChannel) -> float:
    is_secondary = channel.pors.upper().startswith("S") and channel.primary > 0 and channel.secondary > 0
    return channel.primary / channel.secondary if is_secondary else 1.0


def _mended_analog(lines: "_Lines") -> str:
    """Return the line with all 13 fields. The 1991 form has 10, and any form leaves some empty."""
    fields = _rejoined(lines.take("an analog channel").rstrip(", \t").split(","))
    fields = [field.strip() for field in fields]
    if not 7 <= len(fields) <= 13:
        raise lines.error(f"has {len(fields)} fields, and an analog channel has 10 or 13")
    fields = [field or default for field, default in zip(fields + [""] * 13, _ANALOG_DEFAULTS, strict=False)]
    for field in fields[5:12]:
        if _number(field) is None:
            raise lines.error(f"has '{field[:20]}' where a number belongs")
    return ",".join(["0", *fields[1:]])


def _rejoined(fields: list[str]) -> list[str]:
    """Put together a name or a circuit that has commas. The unit's place is counted from the line's end."""
    for after_unit in (8, 7, 5):
        unit = len(fields) - after_unit - 1
        if unit <= 4:
            continue
        numbers = [field for field in fields[unit + 1 : unit + 8] if field.strip()]
        is_unit = _number(fields[unit]) is None and (fields[unit].strip() or len(fields) > 13)
        if is_unit and _number(fields[unit + 1]) is not None and None not in map(_number, numbers):
            phase = next((k for k in range(unit - 2, 1, -1) if _PHASE.fullmatch(fields[k])), unit - 2)
            name, circuit = (
                _INNER_COMMA.join(part).strip(' "') for part in (fields[1:phase], fields[phase + 1 : unit])
            )
            return [fields[0], name, fields[phase], circuit, *fields[unit:]]
    return fields


def _status_name(line: str) -> str:
    """The name follows the number. After it come three fields, or one in the 1991 form."""
    fields = line.rstrip(", \t").split(",")
    return ",".join(fields[1 : max(len(fields) - 3, 2)]).strip()


def _number(text: str) -> float | None:
    try:
        return value if math.isfinite(value := float(text)) and abs(value) < 1e40 else None
    except ValueError:
        return None


class _Lines:
    def __init__(self, text: str) -> None:
        self._lines = text.strip("\n").split("\n")
        # Some writers end every line twice.
        self._stride = 2 if len(self._lines) > 4 and not "".join(self._lines[1::2]).strip() else 1
        self._next = 0

    def remain(self) -> bool:
        return self._next < len(self._lines)

    def has_rate_next(self) -> bool:
        return self.remain() and not re.search("[/:]", self._lines[self._next])

    def take(self, what: str) -> str:
        if not self.remain():
            raise InputError(f"its .cfg ends at line {len(self._lines)}, before {what}. Export the record again.")
        self._next += self._stride
        return self._lines[self._next - self._stride]

    def numbers(self, what: str, count: int, optional: bool = False) -> list[float]:
        fields = [field.strip() or ("0" if optional else "") for field in self.take(what).split(",")[:count]]
        values = [value for value in map(_number, fields) if value is not None and value >= 0]
        if len(values) < count:
            raise self.error(f"should give {what}")
        return values

    def error(self, fault: str) -> InputError:
        return InputError(
            f"line {self._next - self._stride + 1} of its .cfg {fault}. Mend it, or export the record again."
        )
