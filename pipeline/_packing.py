"""A shard: its events' rows, and their arrays end to end."""

import io
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

Row = dict[str, Any]


def pack(rows: Sequence[Row], **arrays: list[np.ndarray]) -> bytes:
    """Return a shard: the rows, and each event's arrays end to end."""
    joined: dict[str, Any] = {name: np.concatenate(parts) for name, parts in arrays.items()}
    ends = np.cumsum([len(part) for part in next(iter(arrays.values()), [])], dtype=np.int64)
    np.savez(buffer := io.BytesIO(), rows=np.frombuffer(json.dumps(rows).encode(), np.uint8), ends=ends, **joined)
    return buffer.getvalue()


def unpack(source: Path | io.BytesIO, *names: str) -> Iterator[tuple[Any, ...]]:
    """Yield each event's row and arrays."""
    with np.load(source) as stored:
        rows, arrays = (
            json.loads(stored["rows"].tobytes()),
            [np.split(stored[name], stored["ends"][:-1]) for name in names],
        )
    return zip(rows, *arrays, strict=True)
