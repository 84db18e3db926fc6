"""Plain CSV records: `time_s,va,vb,vc,ia,ib,ic`, in volts to ground and amperes out of the generator."""

import csv
import re
from pathlib import Path

import numpy as np

from .channels import Channel, Recording, is_known_unit
from .errors import InputError
from .files import atomic_path, read_text
from .record import CURRENT_NAMES, VOLTAGE_NAMES, Record

_TIME_NAMES = ("time_s", "t_s", "time", "t")
_UNIT_SUFFIX = re.compile(r"[_ (\[]+([A-Za-z]+)[)\]]?$")


def read_csv(path: Path) -> Recording:
    lines = [(n, line) for n, line in enumerate(read_text(path).split("\n"), 1) if line.strip(" \t,;")]
    if len(lines) < 3:
        raise InputError(f"{path}: has no samples. A record is a header line, then one line a sample.")
    header_number, header = lines[0]
    separator = max(",;\t", key=header.count)
    names = [name.strip() for name in next(csv.reader([header], delimiter=separator, skipinitialspace=True))]
    while not names[-1]:
        names.pop()
    time_column = next((k for k, name in enumerate(names) if name.lower() in _TIME_NAMES), None)
    if time_column is None:
        raise InputError(
            f"{path}, line {header_number}: no time_s column. "
            "The first line must be a header such as time_s,va,vb,vc,ia,ib,ic."
        )
    table = _parse_numbers(path, lines[1:], separator, names)
    channels = [Channel(name, table[:, k], _unit(name)) for k, name in enumerate(names) if k != time_column]
    return Recording(table[:, time_column], channels)


def _unit(column_name: str) -> str:
    match = _UNIT_SUFFIX.search(column_name)
    # In "v_a" the last letter is the phase, not amperes.
    return match[1] if match and is_known_unit(match[1]) and match.start() > 1 else ""


def _parse_numbers(path: Path, lines: list[tuple[int, str]], separator: str, names: list[str]) -> np.ndarray:
    table = np.empty((len(lines), len(names)))
    rows = csv.reader((line.rstrip(" " + separator) for _, line in lines), delimiter=separator)
    for row, ((number, _), cells) in enumerate(zip(lines, rows, strict=False)):
        if len(cells) != len(names):
            raise InputError(
                f"{path}, line {number}: {len(cells)} values under {len(names)} column names. "
                "Complete or remove the line."
            )
        for column, cell in enumerate(cells):
            try:
                table[row, column] = float(cell)
            except ValueError:
                raise InputError(
                    f"{path}, line {number}, column {names[column]}: '{cell[:40]}' is not a number. "
                    "Write numbers with a decimal point, and no units or thousands marks."
                ) from None
    return table


def write_csv(path: Path, record: Record) -> None:
    with atomic_path(path) as scratch:
        np.savetxt(
            scratch,
            np.column_stack([record.time_s, record.voltage_v, record.current_a]),
            fmt=["%.9f"] + ["%.9g"] * 6,
            delimiter=",",
            header=",".join(("time_s", *VOLTAGE_NAMES, *CURRENT_NAMES)),
            comments="",
        )
