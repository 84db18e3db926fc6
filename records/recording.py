"""What a reader finds in a file, before any channel is chosen. Samples come block by block."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from .errors import InputError

MAX_FILE_BYTES = 4 << 30
MAX_CHANNELS = 2000
MAX_STATUS_CHANNELS = 10_000
#: Of all status channels together.
MAX_STATUS_CHANGES = 1_000_000
MAX_SAMPLES = 40_000_000
_BLOCK_CELLS = 1 << 20

#: Times of shape (n,), and values of shape (n, n_chosen_channels) with NaN where one is missing.
Block = tuple[np.ndarray, np.ndarray]
#: Rising row numbers of shape (n,), status channels' indices of shape (k,), and their int8 states of shape (n, k).
#: What is left out has not changed.
StatusBlock = tuple[np.ndarray, np.ndarray, np.ndarray]
#: The states beside 0 and 1: one that cannot be read, and a value which shows that the column is no status channel.
UNKNOWN, NO_STATE = -1, 2


@dataclass(frozen=True)
class Channel:
    """`values` times the unit's size gives primary quantities. `count` is one step of the converter, if known."""

    name: str
    unit: str = ""
    phase: str = ""
    circuit: str = ""
    count: float = 0.0
    #: The ratio by which secondary values were raised, or 1.
    ratio: float = 1.0
    #: How long after its row's time the channel was sampled.
    skew_s: float = 0.0
    #: What the user should know if the channel is chosen.
    note: str = ""


@dataclass(frozen=True)
class StatusSource:
    """A file's status channels. The rows of `blocks` are those of the recording's samples, from 0."""

    names: Sequence[str]
    blocks: Callable[[], Iterator[StatusBlock]]


@dataclass(frozen=True)
class Recording:
    """A file's channels. Their samples are read on demand, so that only the chosen ones take up memory.

    Attributes
    ----------
    blocks : callable
        Takes the indices of channels, and yields `Block`s.
    time_unit_s : float or None
        None where the file does not say.
    has_time : bool
        If not, the times are row numbers.
    notes : list of str
        What the reader assumed or passed over. It may grow while the blocks are read.
    unitless_size : float
        Volts or amperes in one of a channel that has no unit.
    may_be_rms : bool
        Whether the format leaves open that the waves were scaled down, to peak at their RMS values.
    may_be_kv : bool
        Whether it leaves open that voltages without a unit are in kV.
    likely_kv : tuple of float
        The voltages between phases that the recorder's settings may stand for. They help to settle those two.
    start_time : datetime or None
        The date and time of the first row.
    """

    channels: list[Channel]
    blocks: Callable[[Sequence[int]], Iterator[Block]]
    time_unit_s: float | None = 1.0
    has_time: bool = True
    header_hz: float | None = None
    kv: float | None = None
    mva: float | None = None
    notes: list[str] = field(default_factory=list)
    unitless_size: float = 1.0
    may_be_rms: bool = False
    start_time: datetime | None = None
    status: StatusSource | None = None
    may_be_kv: bool = False
    likely_kv: tuple[float, ...] = ()


def rows_in_block(columns: int) -> int:
    return max(_BLOCK_CELLS // max(columns, 1), 2000)


def changing_parts(rows: np.ndarray, table: np.ndarray) -> Iterator[StatusBlock]:
    """Yield the table's first row, then only those rows and columns in which something changes."""
    yield rows[:1], np.arange(table.shape[1]), table[:1]
    changes = table[1:] != table[:-1]
    changed_rows, columns = 1 + np.flatnonzero(changes.any(axis=1)), np.flatnonzero(changes.any(axis=0))
    step = max(_BLOCK_CELLS // (8 * len(columns) + 1), 1)  # A column may pack eight channels.
    for start in range(0, len(changed_rows), step):
        part = changed_rows[start : start + step]
        yield rows[part], columns, table[np.ix_(part, columns)]


def check_size(channels: int = 0, samples: int = 0) -> None:
    if channels > MAX_CHANNELS:
        raise InputError(f"has {channels} channels, and the limit is {MAX_CHANNELS}. Export only those you need.")
    if samples > MAX_SAMPLES:
        raise InputError(f"spans {samples} samples, and the limit is {MAX_SAMPLES}. Export a shorter stretch.")
