"""Find the rows in a binary .dat by their sample numbers. A wrong start or length would shift every channel."""

from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...errors import InputError
from .config import Config

_PROBED_ROWS = 200
_MOST_STRAY_BYTES = 1 << 16
#: So many steps in a row show that the numbers count up, or that they have ceased to.
SURE_STEPS = 4
_REMEDY = "Check the .cfg's format and channel counts, or export it again."


def find_rows(config: Config, path: Path, offset: int, notes: list[str]) -> tuple[int, int, bool]:
    """Return the stray bytes before the first row, the rows' true length, and whether their numbers count up."""
    declared, size = config.row_bytes, path.stat().st_size - offset
    lengths = sorted(range(10, 2 * declared + 64), key=lambda length: abs(length - declared))
    with path.open("rb") as stream:
        stream.seek(offset)
        head = stream.read(_PROBED_ROWS * max(lengths) + _MOST_STRAY_BYTES)
    counted = _counted_rows(config, head, lengths, size)
    stray, length = counted or _uncounted_rows(config, head, lengths, size)
    if stray:
        notes.append(f"The data begin with {stray} stray byte(s) before the first whole row, which are skipped.")
    if length != declared:
        mismatch = f"rows have {length} bytes, and the .cfg implies {declared}"
        surplus = _first_rows(head[stray:], length)[:, config.values_end :]
        # Status bits seldom change. Bytes that do are samples, so some channel is not where the .cfg puts it.
        if length < config.values_end or np.mean((surplus[1:] != surplus[:-1]).any(axis=1)) > 0.2:
            raise InputError(f"its data's {mismatch}. {_REMEDY}")
        notes.append(f"The data's {mismatch}. The difference is taken to lie in the status words.")
    return stray, length, counted is not None


def _counted_rows(config: Config, head: bytes, lengths: list[int], size: int) -> tuple[int, int] | None:
    for length in lengths[:64]:
        start = counting_start(head[: _MOST_STRAY_BYTES + 8 * length], length)
        if start is None or not _counts_up(head[start : start + 5 * SURE_STEPS * length], length):
            continue
        surplus = size - config.declared_samples * length if config.declared_samples else 0
        if surplus >= start + length and not any(head[start : start + length]):
            return start + length, length  # Zeros pass for a row with the number 0.
        # Whole rows that the header counts are the record's own, whatever their numbers.
        return (start if start % length or surplus >= start else 0), length
    return next(((0, length) for length in lengths if _counts_up(head, length)), None)


def _uncounted_rows(config: Config, head: bytes, lengths: list[int], size: int) -> tuple[int, int]:
    """Without sample numbers, the time stamps or the file's size must tell."""
    declared = config.row_bytes
    if _counts_up(head, declared, ">u4"):
        raise InputError("its data have the highest byte first, and COMTRADE has the lowest. Export it again as ASCII.")
    if size < (SURE_STEPS + 1) * declared:
        return 0, declared
    if config.rates and size % declared:
        ticks = 1 / (config.rates[0][0] * config.stamp_s)
        for stray in range(declared):
            steps = np.diff(_words(head[stray + 4 : stray + 4 + _PROBED_ROWS * declared], declared))
            if np.mean((np.abs(steps - ticks) < 1 + 0.01 * ticks) & (steps > 0)) > 0.7:
                return stray, declared
    length, rest = divmod(size, config.declared_samples or size + 1)
    if not rest and length in lengths and not length % 2:
        return 0, length
    if not size % declared:
        return 0, declared
    raise InputError(
        f"its data's sample numbers do not count up, and {size} bytes are no whole number of rows of {declared}, "
        f"so the rows cannot be found. {_REMEDY}"
    )


def counting_start(content: bytes, row_bytes: int) -> int | None:
    """Return the first byte at which rows begin whose numbers count up."""
    count = len(content) - 3 - SURE_STEPS * row_bytes
    if count <= 0:
        return None
    words = np.ndarray(len(content) - 3, "<u4", content, strides=(1,))
    rises = words[row_bytes:] - words[:-row_bytes] == 1
    counts_up = np.all([rises[k * row_bytes :][:count] for k in range(SURE_STEPS)], axis=0)
    # Time stamps may count up too. They stand four bytes after the numbers.
    for start in np.flatnonzero(counts_up)[:2].tolist():
        if not counts_up[start + row_bytes - 4 :][:1].any():
            return start
    return None


def counting_end(content: bytes, row_bytes: int, is_cut: bool) -> int | None:
    """Return the last row before the numbers cease to count up. A mere skip or restart is no end.

    `is_cut` says that the file ends here, in the middle of a row. One wrong number at the end then suffices.
    """
    if len(content) % row_bytes >= 4:
        content += bytes(-len(content) % row_bytes)  # A last part of a row still has its number.
    numbers = _words(content, row_bytes)
    steps = np.diff(numbers)
    if (steps == 1).all():
        return None
    stamps = _words(content[4:] + bytes(4), row_bytes)
    # A counter may stick, or leap where the rate is lower. Rows that are one byte out leap by 256.
    goes_on = (steps >= 0) & (steps < 256) & (np.diff(stamps) > 0) & (numbers[1:] > numbers[0])
    is_off = np.append((steps != 1) & ~goes_on, [is_cut] * (SURE_STEPS - 1))
    has_ceased = np.asarray(sliding_window_view(is_off, SURE_STEPS).all(axis=1))
    for span in range(2, SURE_STEPS + 1):
        # Stray bytes may be as long as whole rows, and the count then goes on after them.
        resumes = numbers[span:] - numbers[:-span] == 1
        has_ceased[: len(resumes)] |= resumes & (steps[: len(resumes)] != 0) & is_off[: len(resumes)]
    return int(np.argmax(has_ceased)) if has_ceased.any() else None


def _words(content: bytes, row_bytes: int, word: str = "<u4") -> np.ndarray:
    """Return the first word of each whole row."""
    return np.ndarray(len(content) // row_bytes, word, content, strides=(row_bytes,)).astype(np.int64)


def _first_rows(head: bytes, row_bytes: int) -> np.ndarray:
    count = min(len(head) // row_bytes, _PROBED_ROWS)
    return np.frombuffer(head, np.uint8, count * row_bytes).reshape(count, row_bytes)


def _counts_up(head: bytes, row_bytes: int, word: str = "<u4") -> bool:
    numbers = _words(head[: _PROBED_ROWS * row_bytes], row_bytes, word)
    return len(numbers) > 2 and bool(np.mean(np.diff(numbers) == 1) > 0.7)
