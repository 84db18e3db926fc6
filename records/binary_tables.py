"""Records in Parquet and MATLAB files."""

import math
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from .columns import array_recording, table_recording
from .errors import InputError
from .recording import MAX_SAMPLES, Recording, check_size, rows_in_block

_RATE_NAMES = ("fs", "rate", "sample_rate", "sample_rate_hz", "samplerate")
_MAX_MAT_VALUES = 8 * MAX_SAMPLES


def read_parquet(path: Path) -> Recording:
    try:
        arrow, parquet = import_module("pyarrow"), import_module("pyarrow.parquet")
    except ImportError:
        raise InputError("reading Parquet needs an extra package: pip install pyarrow") from None

    def tables(chosen: Sequence[int]) -> Iterator[np.ndarray]:
        wanted = [fields[k].name for k in chosen]
        try:
            for batch in file.iter_batches(rows_in_block(len(chosen)), columns=list(dict.fromkeys(wanted))):
                yield np.column_stack([numbers(name, batch[name].to_numpy(zero_copy_only=False)) for name in wanted])
        except (arrow.ArrowException, OSError, KeyError) as error:
            raise InputError(f"is damaged Parquet ({error}). Export it again.") from None

    def numbers(name: str, column: np.ndarray) -> np.ndarray:
        if column.dtype.kind in "mM":
            return (column - origins.setdefault(name, column[0])) / np.timedelta64(1, "s")
        return column.astype(float)

    origins: dict[str, Any] = {}
    try:
        file = parquet.ParquetFile(path)
        kinds = arrow.types
        fields = [
            f
            for f in file.schema_arrow
            if kinds.is_floating(f.type)
            or kinds.is_integer(f.type)
            or kinds.is_timestamp(f.type)
            or kinds.is_duration(f.type)
        ]
    except (arrow.ArrowException, OSError, UnicodeDecodeError) as error:
        raise InputError(f"is no Parquet file ({error}). Export it again.") from None
    check_size(len(fields), file.metadata.num_rows)
    first_rows = next(tables(range(len(fields))), None) if fields else None
    if first_rows is None:
        raise InputError("has no columns of numbers. Export the samples as numbers.")
    units = ["s" if field.name in origins else "" for field in fields]
    return table_recording(
        [field.name for field in fields], units, first_rows[:: max(len(first_rows) // 50, 1)], tables, []
    )


def read_mat(path: Path) -> Recording:
    from scipy.io import loadmat, whosmat

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            declared = sum(math.prod(shape) for _, shape, _ in whosmat(path))
            variables = {} if declared > _MAX_MAT_VALUES else loadmat(path, simplify_cells=True)
    except NotImplementedError:
        raise InputError("is a version 7.3 MATLAB file. Save it with save(name, '-v7').") from None
    except Exception as error:  # scipy's reader raises all kinds on a damaged file
        raise InputError(f"is no readable MATLAB file ({error}). Save it again.") from None
    if declared > _MAX_MAT_VALUES:
        raise InputError(f"holds {declared} values, and the limit is {_MAX_MAT_VALUES}. Save only what you need.")
    found = dict(_vectors({name: value for name, value in variables.items() if not name.startswith("__")}, ""))
    lengths = Counter(len(vector) for vector in found.values() if len(vector) > 1)
    if not lengths:
        raise InputError("has no vectors of samples. Save time, voltages and currents as plain arrays or structs.")
    length = lengths.most_common(1)[0][0]
    columns = {name: vector for name, vector in found.items() if len(vector) == length}
    recording = array_recording(columns)
    rate = next((found[name] for name in found if name.lower() in _RATE_NAMES and len(found[name]) == 1), None)
    if not recording.has_time and rate is not None and rate[0] > 0:
        return array_recording({"time_s": np.arange(length) / rate[0], **columns})
    return recording


def _vectors(value: Any, name: str) -> Iterator[tuple[str, np.ndarray]]:
    """Yield every real vector. A matrix of three columns is phases a, b and c."""
    if isinstance(value, dict):
        for key, member in value.items():
            yield from _vectors(member, name if key in ("signals", "values") else f"{name} {key}".strip())
    elif isinstance(value, list):
        for number, member in enumerate(value, 1):
            label = member.get("label") if isinstance(member, dict) else None
            yield from _vectors(member, label if isinstance(label, str) and label else f"{name}{number}")
    elif (array := np.atleast_1d(value)).dtype.kind in "iuf" and array.ndim == 1:
        yield name, array
    elif array.dtype.kind in "iuf" and array.ndim == 2:
        columns = array if array.shape[0] < array.shape[1] else array.T
        check_size(channels=len(columns))
        for k, column in enumerate(columns):
            yield (f"{name} phase {'abc'[k]}" if len(columns) == 3 else f"{name} column{k + 1}"), column
