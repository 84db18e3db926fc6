"""Find and peek into files, and write them whole or not at all."""

import csv
import json
import os
import re
import shutil
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import Any

#: What a hidden name beside an output holds: what is not whole, or the whole folder that is being replaced.
_PARTIAL, _OLD = "partial", "old"
_ABANDONED_S = 24 * 3600


def companion(path: Path, suffix: str) -> Path | None:
    """Return the file beside `path` with this suffix, in any letter case."""
    if path.suffix.lower() == suffix:
        return path
    alike = [
        p for p in path.parent.iterdir() if p.name.lower() == path.with_suffix(suffix).name.lower() and p.is_file()
    ]
    return min(alike, key=lambda p: p.stem != path.stem, default=None)


def read_head(path: Path, max_bytes: int) -> bytes:
    with path.open("rb") as stream:
        return stream.read(max_bytes)


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a scratch path, for a file or a folder, that replaces `path` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    recover(path)
    scratch = _beside(path, _PARTIAL)
    try:
        yield scratch
        if scratch.is_file():
            with scratch.open("r+b") as stream:
                os.fsync(stream.fileno())
        put_in_place(scratch, path)
    except OSError as error:
        if error.filename in (None, str(scratch)):
            error.filename = str(path)
        raise
    finally:
        _remove(scratch)


def put_in_place(new: Path, path: Path) -> None:
    """Rename a file or a folder to `path`. An old folder there stays whole until the new one has its name."""
    if not (new.is_dir() and path.is_dir()):
        new.replace(path)
        return
    old = _beside(path, _OLD)
    try:
        path.rename(old)
        new.rename(path)
    finally:
        _restore_or_remove(old, path)


def recover(path: Path) -> None:
    """Tidy up after writers of `path` that were killed: remove their scratch, and bring back what they set aside."""
    stem, suffix = re.escape(path.stem), re.escape(path.suffix)
    # SQLite keeps a journal beside the file that it writes.
    pattern = re.compile(rf"\.{stem}\.(\d{{1,9}})\.({_PARTIAL}|{_OLD}){suffix}(-journal)?")
    # What cannot be tidied must not stop the writing.
    with suppress(OSError):
        for name in os.listdir(path.parent):  # noqa: PTH208 (making a Path of each takes far longer)
            found = pattern.fullmatch(name)
            if not found or _may_be_in_use(path.with_name(name), int(found[1])):
                continue
            if found[2] == _OLD:
                _restore_or_remove(path.with_name(name), path)
            else:
                _remove(path.with_name(name))


def _beside(path: Path, state: str) -> Path:
    return path.with_name(f".{path.stem}.{os.getpid()}.{state}{path.suffix}")


def _may_be_in_use(leftover: Path, process_id: int) -> bool:
    if process_id == os.getpid():
        # In a container, each run can have the same number.
        return False
    if os.name == "nt":
        # There, the call below would interrupt the process.
        return time.time() < leftover.lstat().st_mtime + _ABANDONED_S
    try:
        os.kill(process_id, 0)
    except OSError as error:
        return not isinstance(error, ProcessLookupError)
    return True


def _restore_or_remove(old: Path, path: Path) -> None:
    if not os.path.lexists(old):
        return
    if not os.path.lexists(path):
        old.rename(path)
        return
    # Renamed first, a half-deleted folder is never brought back.
    spent = _beside(path, _PARTIAL)
    _remove(spent)
    _remove(old.rename(spent))


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(content, indent=2, allow_nan=False) + "\n")


def write_rows(path: Path, rows: Iterable[Sequence[Any]]) -> None:
    """Write a CSV file in which no text can pass for a spreadsheet formula."""
    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
        csv.writer(stream, lineterminator="\n").writerows([_safe_cell(cell) for cell in row] for row in rows)


def write_table(path: Path, table: Any) -> None:
    """Write a pandas table as `write_rows` does."""
    write_rows(path, chain([list(table.columns)], table.itertuples(index=False)))


def _safe_cell(cell: Any) -> Any:
    if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + cell
    return None if cell != cell else cell  # NaN becomes an empty cell.
