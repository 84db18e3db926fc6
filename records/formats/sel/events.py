"""What a compressed report holds beside its samples: the time of its trigger, and the relay word bits."""

import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta

import numpy as np

from ...recording import MAX_STATUS_CHANNELS, StatusBlock, StatusSource, changing_parts
from ..time_of_day import parse_time

_UNUSED_BIT = "*"


def start_time(
    header: Mapping[str, str], marks: Sequence[str], time_s: np.ndarray, notes: list[str]
) -> datetime | None:
    """Return the time of the first row. The header has that of the trigger, whose row is marked in the TRIG column."""
    fields = {label.rstrip("_").upper(): value for label, value in header.items()}
    month, day, year, hour, minute, second = (fields.get(key) for key in ("MONTH", "DAY", "YEAR", "HOUR", "MIN", "SEC"))
    trigger = parse_time(f"{month}/{day}/{year} {hour}:{minute}:{second}", is_month_first=True)
    milliseconds = fields.get("MSEC", "0")
    if trigger is None or not re.fullmatch(r"\d{1,3}(\.\d*)?", milliseconds):
        return None
    # The mark of the largest current hides the trigger's, if they share a row.
    row = next((k for sign in ">*" for k, mark in enumerate(marks) if sign in mark), None)
    if row is None:
        notes.append("No row is marked as the trigger, so the header's time of day is taken for the first row's.")
    return trigger + timedelta(milliseconds=float(milliseconds)) - timedelta(seconds=time_s[row or 0])


def relay_word_bits(title: str, words: Sequence[str], samples_in_row: int) -> StatusSource:
    """Return the bits that `title` names. Each row's word has four in a hexadecimal digit, the highest first.

    A row whose word is empty or damaged keeps the last one's. Each row becomes `samples_in_row` samples.
    """
    names = title.split()[:MAX_STATUS_CHANNELS]
    used = [k for k, name in enumerate(names) if name != _UNUSED_BIT]
    whole_word = re.compile(f"[0-9A-Fa-f]{{{used[-1] // 4 + 1 if used else 1},}}")

    def blocks() -> Iterator[StatusBlock]:
        rows = [k for k, word in enumerate(words) if (not k or word != words[k - 1]) and whole_word.fullmatch(word)]
        if rows:
            states = np.array([_bits(words[k])[used] for k in rows], np.int8)
            yield from changing_parts(samples_in_row * np.array(rows), states)

    return StatusSource([names[k] for k in used], blocks)


def _bits(word: str) -> np.ndarray:
    return np.unpackbits(np.frombuffer(bytes.fromhex(word + "0" * (len(word) % 2)), np.uint8))
