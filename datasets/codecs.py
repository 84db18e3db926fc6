"""Compression without loss: of waveforms as the converter's whole counts, and of frames."""

import math

import numpy as np
import zstandard

from ..records.record import Record
from ..simulator.feeder.metering import FULL_SCALE

_FINEST_BITS = 16
#: The size of each channel's count is zero for samples that are kept as they are.
_HEADER = np.dtype([("count_sizes", "<f8", 6), ("cycle_samples", "<i8")])


def compress(record: Record) -> np.ndarray:
    """Return the record's six channels as bytes."""
    samples = np.vstack([record.voltage_v.T, record.current_a.T], dtype=np.float32)
    header = np.zeros(1, _HEADER)
    rated = record.nameplate.channel_ratings
    sizes = (math.sqrt(2) * rated * FULL_SCALE / 2 ** (_FINEST_BITS - 1))[:, None]
    with np.errstate(invalid="ignore"):
        counts = np.rint(samples / sizes).astype(np.int16)
    if np.array_equal((counts * sizes).astype(np.float32), samples):
        # A coarser converter leaves the last bits zero.
        used_bits = int(np.bitwise_or.reduce(counts, axis=None))
        spare_bits = max((used_bits & -used_bits).bit_length() - 1, 0)
        cycle_samples = max(round(record.sample_rate_hz / record.nominal_hz), 1)
        header["count_sizes"], header["cycle_samples"] = sizes[:, 0] * 2**spare_bits, cycle_samples
        samples = _residuals(counts >> spare_bits, cycle_samples)
    return np.frombuffer(header.tobytes() + _compress_bytes(samples), np.uint8)


def decompress(content: np.ndarray) -> np.ndarray:
    """Return float32 samples of shape (n_samples, 6)."""
    [(sizes, cycle_samples)] = np.frombuffer(content[: _HEADER.itemsize].tobytes(), _HEADER)
    values = _decompress_bytes(content[_HEADER.itemsize :], np.uint16 if cycle_samples else np.float32).reshape(6, -1)
    return (_counts(values, int(cycle_samples)) * sizes[:, None]).astype(np.float32).T if cycle_samples else values.T


def compress_frames(values: np.ndarray) -> np.ndarray:
    """Return float32 rows as bytes. Each row's bits are taken less the last row's, since most indices move slowly."""
    bits = np.ascontiguousarray(values, np.float32).view(np.int32)
    steps = np.diff(bits, axis=0, prepend=np.int32(0))
    return np.frombuffer(_compress_bytes(_zigzag(steps).T), np.uint8)


def decompress_frames(content: np.ndarray, frame_count: int, width: int) -> np.ndarray:
    steps = _from_zigzag(_decompress_bytes(content, np.uint32).reshape(width, frame_count))
    return np.ascontiguousarray(steps.cumsum(axis=1, dtype=np.int32).T).view(np.float32)


def _compress_bytes(numbers: np.ndarray) -> bytes:
    """Compress each byte of the numbers by itself, since the low bytes are noise and the high ones nearly constant."""
    compressor = zstandard.ZstdCompressor(1).compressobj(numbers.nbytes)
    planes = np.ascontiguousarray(numbers).reshape(-1, 1).view(np.uint8).T
    blocks = [
        compressor.compress(plane.tobytes()) + compressor.flush(zstandard.COMPRESSOBJ_FLUSH_BLOCK) for plane in planes
    ]
    return b"".join([*blocks, compressor.flush()])


def _decompress_bytes(content: np.ndarray, kind: type) -> np.ndarray:
    planes = np.frombuffer(zstandard.decompress(content.tobytes()), np.uint8).reshape(np.dtype(kind).itemsize, -1)
    return np.stack(list(planes), axis=1).view(kind)


def _residuals(counts: np.ndarray, cycle_samples: int) -> np.ndarray:
    """Return each step less the same step a cycle before, in zigzag code. An overflow is undone by `_counts`."""
    steps = np.diff(counts, prepend=np.int16(0))
    steps[:, cycle_samples:] -= steps[:, :-cycle_samples].copy()
    return _zigzag(steps)


def _counts(residuals: np.ndarray, cycle_samples: int) -> np.ndarray:
    length = residuals.shape[1]
    steps = np.zeros((6, math.ceil(length / cycle_samples), cycle_samples), np.int16)
    steps.reshape(6, -1)[:, :length] = _from_zigzag(residuals)
    return steps.cumsum(axis=1, dtype=np.int16).reshape(6, -1)[:, :length].cumsum(axis=1, dtype=np.int16)


def _zigzag(signed: np.ndarray) -> np.ndarray:
    """Move the sign to the last bit, so that the high bytes of a small negative number are zero too."""
    return ((signed << 1) ^ (signed >> (8 * signed.itemsize - 1))).view(f"u{signed.itemsize}")


def _from_zigzag(coded: np.ndarray) -> np.ndarray:
    return ((coded >> 1) ^ -(coded & 1)).view(f"i{coded.itemsize}")
