"""Step 1 of reading a record: tell a file's format from its suffix, its neighbours and its first lines."""

from collections.abc import Callable
from pathlib import Path

from ..errors import InputError
from ..files import companion
from ..recording import Recording
from .comtrade.files import read_comtrade
from .matlab.samples import read_mat
from .parquet import read_parquet
from .pscad import description_of, read_pscad
from .sel.report import is_sel_report, read_sel
from .tdms import read_tdms
from .text_table import has_column_names, read_table

_READERS = {
    ".cfg": read_comtrade,
    ".cff": read_comtrade,
    ".parquet": read_parquet,
    ".mat": read_mat,
    ".cev": read_sel,
    ".tdms": read_tdms,
}
RECORD_SUFFIXES = (*_READERS, ".csv", ".tsv", ".txt")


def recognise_format(path: Path) -> Callable[[Path], Recording]:
    """Return the reader for this file. What is in no other format is taken for a text table."""
    suffix = path.suffix.lower()
    if suffix in _READERS:
        return _READERS[suffix]
    if suffix == ".out" or (suffix == ".inf" and description_of(path)):
        return read_pscad
    if suffix in (".dat", ".inf", ".hdr") and companion(path, ".cfg"):
        return read_comtrade
    if suffix == ".dat":
        # Simulators write plain tables under this suffix too, and those have names.
        return read_table if _is_table_with_names(path) else read_comtrade
    return read_sel if is_sel_report(path) else read_table


def _is_table_with_names(path: Path) -> bool:
    try:
        return has_column_names(read_table(path))
    except InputError:
        return False


def records_in(folder: Path) -> list[Path]:
    """Return a folder's records: one path for each COMTRADE set and each PSCAD run."""
    paths = [path for path in sorted(folder.iterdir()) if path.is_file() and not path.name.startswith(".")]
    return [path for path in paths if _stands_for_record(path)]


def _stands_for_record(path: Path) -> bool:
    suffix = path.suffix.lower()
    if suffix == ".dat":
        return not companion(path, ".cfg")
    return description_of(path) is not None if suffix == ".inf" else suffix in RECORD_SUFFIXES
