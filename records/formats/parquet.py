"""Records in Parquet files, through pyarrow."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, import_optional, listed
from ..recording import Recording, check_size, rows_in_block
from .columns import table_recording
from .time_of_day import from_datetime64


def read_parquet(path: Path) -> Recording:
    arrow = import_optional("pyarrow", "pyarrow", "Parquet")
    parquet = import_optional("pyarrow.parquet", "pyarrow", "Parquet")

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
        numeric = (kinds.is_floating, kinds.is_integer, kinds.is_decimal, kinds.is_timestamp, kinds.is_duration)
        fields = [field for field in file.schema_arrow if any(is_kind(field.type) for is_kind in numeric)]
        fields += [field for field in file.schema_arrow if kinds.is_boolean(field.type)]
    except (arrow.ArrowException, OSError, UnicodeDecodeError) as error:
        raise InputError(f"is no Parquet file ({error}). Export it again.") from None
    check_size(len(fields), file.metadata.num_rows)
    first_rows = next(tables(range(len(fields))), None) if fields else None
    if first_rows is None:
        raise InputError("has no columns of numbers. Export the samples as numbers.")
    names = [field.name for field in fields]
    units = ["s" if field.name in origins else _declared_unit(field.metadata or {}) for field in fields]
    others = [name for name in file.schema_arrow.names if name not in names]
    notes = [f"Not read, since they hold no numbers: {listed(others)}."] if others else []
    table = table_recording(names, units, first_rows[:: max(len(first_rows) // 50, 1)], tables, notes)
    starts = (_start_time(arrow, field.type, origins[field.name]) for field in fields if kinds.is_timestamp(field.type))
    return replace(table, start_time=next(filter(None, starts), table.start_time))


def _start_time(arrow: Any, column_type: Any, first: np.datetime64) -> datetime | None:
    zone = UTC if column_type.tz else None
    with suppress(arrow.ArrowException, LookupError, ValueError):  # A zone that this machine does not know stays UTC.
        zone = arrow.scalar(0, arrow.timestamp("s", column_type.tz)).as_py().tzinfo
    return from_datetime64(first, zone)


def _declared_unit(metadata: dict[bytes, bytes]) -> str:
    return (metadata.get(b"unit") or metadata.get(b"units") or b"").decode(errors="replace")
