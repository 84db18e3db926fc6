"""A MATLAB file's variables as dicts, lists, strings and arrays, whichever its version."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, import_optional
from ...files import read_head
from ...recording import MAX_SAMPLES

_MAX_VALUES = 8 * MAX_SAMPLES
#: Larger arrays are read only once they are known to hold the samples.
_LARGE_VALUES = 1 << 20
_NUMERIC_CLASSES = ("double", "single", "int16", "int32", "int64")
_HDF5_MARK, _HDF5_OFFSET = b"\x89HDF", 512
_MAX_DEPTH = 40
_REFERENCE_MARK = 0xDD000000
_NAMES_OFFSET = 40
#: The object store's first cell is its index, and the second is empty.
_FIRST_VALUE_CELL = 2
_IN_A_CELL = 1
#: Where SimulationOutput, Dataset and Signal keep what they hold.
_CONTENTS = ("Values", "Storage_", "Elements", "Data")


@dataclass(frozen=True)
class Opaque:
    """An object that only MATLAB can unpack."""

    class_name: str


def is_stand_in(vector: np.ndarray) -> bool:
    """Tell the zeros that stand for an array which was not read. They take no memory."""
    return vector.strides == (0,)


def _stand_in(shape: tuple[int, ...], length: int | None) -> np.ndarray | None:
    is_needed = math.prod(shape) <= _LARGE_VALUES or length in shape
    return None if is_needed else np.broadcast_to(0.0, shape).squeeze()


def load_variables(path: Path, length: int | None = None) -> dict[str, Any]:
    """Return the variables, with a stand-in for each large array that does not have `length` samples."""
    head = read_head(path, _HDF5_OFFSET + len(_HDF5_MARK))
    is_hdf5 = head.startswith((b"MATLAB 7.3", _HDF5_MARK)) or head[_HDF5_OFFSET:] == _HDF5_MARK
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _Hdf5Reader(length).variables(path) if is_hdf5 else _classic_variables(path, length)
    except InputError:
        raise
    except Exception as error:  # both libraries raise all kinds on a damaged file
        raise InputError(f"is no readable MATLAB file ({error}). Save it again.") from None


def _check_count(values: int) -> None:
    if values > _MAX_VALUES:
        raise InputError(f"holds {values} values, and the limit is {_MAX_VALUES}. Save only what you need.")


def _classic_variables(path: Path, length: int | None) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    try:
        listing = whosmat(path)
    except TypeError:
        # An object has no shape to list. Such a file is no larger than its compressed size allows.
        _check_count(path.stat().st_size)
        listing = []
    stand_ins = {name: _stand_in(shape, length) for name, shape, kind in listing if kind in _NUMERIC_CLASSES}
    unread = {name: stand_in for name, stand_in in stand_ins.items() if stand_in is not None}
    _check_count(sum(math.prod(shape) for name, shape, _ in listing if name not in unread))
    wanted = [name for name, _, _ in listing if name not in unread] if unread else None
    variables = loadmat(path, simplify_cells=True, variable_names=wanted)
    return {name: _python_value(value) for name, value in variables.items() if not name.startswith("__")} | unread


def _python_value(value: Any) -> Any:
    if type(value).__name__ == "MatlabOpaque":
        texts = [field.decode() if isinstance(field, bytes) else field for field in value.reshape(-1)[0].tolist()]
        return Opaque([text for text in texts if isinstance(text, str)][-1])
    if hasattr(value, "_fieldnames"):
        value = {name: getattr(value, name) for name in value._fieldnames}
    if isinstance(value, dict):
        return {name: _python_value(member) for name, member in value.items()}
    if isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        return [_python_value(member) for member in (value if isinstance(value, list) else value.ravel())]
    return value


class _Hdf5Reader:
    """Version 7.3 is HDF5: structs are groups, cells hold references, and arrays have their axes reversed."""

    def __init__(self, length: int | None) -> None:
        self._length = length
        self._h5py = import_optional("h5py", "h5py", "a version 7.3 MATLAB file")
        self._values_read, self._depth = 0, 0
        self._store: _ObjectStore | None = None

    def variables(self, path: Path) -> dict[str, Any]:
        with self._h5py.File(path, "r") as file:
            return {name: self._value(file[name]) for name in self._members(file) if not name.startswith("#")}

    def _members(self, group: Any) -> list[str]:
        """Return the names in MATLAB's order, without links to other files."""
        declared = [b"".join(letters).decode() for letters in group.attrs.get("MATLAB_fields", [])]
        names = dict.fromkeys([*declared, *group])
        return [name for name in names if isinstance(group.get(name, getlink=True), self._h5py.HardLink)]

    def _value(self, node: Any) -> Any:
        # References may run in a circle.
        if self._depth > _MAX_DEPTH:
            raise InputError("nests its variables too deeply. Save time, voltages and currents as plain arrays.")
        self._depth += 1
        try:
            return self._unguarded_value(node)
        finally:
            self._depth -= 1

    def _unguarded_value(self, node: Any) -> Any:
        class_name, is_object = _class_of(node), "MATLAB_object_decode" in node.attrs
        if isinstance(node, self._h5py.Group):
            return Opaque(class_name) if is_object or "MATLAB_sparse" in node.attrs else self._struct(node)
        if node.attrs.get("MATLAB_empty") or node.external or node.is_virtual:
            return np.empty(0)
        is_numeric = class_name in _NUMERIC_CLASSES or node.dtype.kind == "f"
        if is_numeric and (stand_in := _stand_in(node.shape[::-1], self._length)) is not None:
            return stand_in
        self._values_read += node.size
        _check_count(self._values_read)
        array = np.asarray(node[()]).T
        if self._h5py.check_ref_dtype(node.dtype):
            return [self._value(node.file[reference]) for reference in array.ravel("F")]
        if class_name == "char":
            return array.astype("<u2").tobytes().decode("utf-16-le", "replace")
        if _is_object_reference(array.squeeze()):
            return self._objects(node.file, array.squeeze(), class_name)
        return Opaque(class_name) if is_object else array.squeeze()

    def _objects(self, file: Any, reference: np.ndarray, class_name: str) -> Any:
        try:
            if self._store is None:
                cells = file["#subsystem#/MCOS"][()].ravel()
                self._store = _ObjectStore(lambda number: self._value(file[cells[number]]))
            return self._store.unpack(reference)
        except InputError:
            raise
        except (LookupError, ValueError, TypeError):
            return Opaque(class_name)

    def _struct(self, group: Any) -> Any:
        names = self._members(group)
        fields = {name: self._value(group[name]) for name in names}
        # In an array of structs, each field is a list of references with no class of its own.
        if names and all(isinstance(fields[name], list) and not _class_of(group[name]) for name in names):
            return [dict(zip(names, members, strict=True)) for members in zip(*fields.values(), strict=True)]
        return fields


def _class_of(node: Any) -> str:
    name = node.attrs.get("MATLAB_class", "")
    return name.decode() if isinstance(name, bytes) else str(name)


def _is_object_reference(array: np.ndarray) -> bool:
    """A reference is a mark, the count of dimensions, the dimensions, the objects' numbers and their class."""
    return array.dtype == np.uint32 and array.ndim == 1 and len(array) > 4 and array[0] == _REFERENCE_MARK


class _ObjectStore:
    """Unpacks timeseries, and Simulink's containers of them, from a version 7.3 file.

    `read_cell` takes the number of one of the store's cells, and returns its value. MathWorks does not document the
    store, so whatever does not fit the layout below stays `Opaque`.
    """

    def __init__(self, read_cell: Callable[[int], Any]) -> None:
        self._read_cell = read_cell
        index = read_cell(0).tobytes()
        offsets = np.frombuffer(index, "<u4", 5, 8).tolist()
        self._names = ["", *index[_NAMES_OFFSET : offsets[0]].decode("ascii").split("\0")]
        classes, saved, objects, plain = (np.frombuffer(index[start:stop], "<u4") for start, stop in pairwise(offsets))
        self._classes, self._objects = classes.reshape(-1, 4), objects.reshape(-1, 6)
        self._saved_properties, self._plain_properties = _property_lists(saved), _property_lists(plain)

    def unpack(self, reference: np.ndarray) -> Any:
        objects = [self._object(number) for number in reference[2 + reference[1] : -1]]
        return objects[0] if len(objects) == 1 else objects

    def _object(self, number: int) -> Any:
        class_number, _, _, saved, plain, _ = self._objects[number]
        class_name = ".".join(self._names[k] for k in self._classes[class_number, :2] if k)
        triples = self._saved_properties[saved] if saved else self._plain_properties[plain]
        cells = {self._names[name]: _FIRST_VALUE_CELL + int(at) for name, kind, at in triples if kind == _IN_A_CELL}

        def read(*names: str) -> dict[str, Any]:
            return {name: self._read_cell(cells[name]) for name in names if name in cells}

        if class_name == "timeseries":
            return _timeseries(read("Name", "Data_", "Time_", "TimeInfo", "DataInfo"))
        if class_name.startswith("tsdata."):
            return read("Time_", "Start_", "Increment_", "Length", "Units")
        if class_name.startswith("Simulink.") and (contents := read(*_CONTENTS)):
            return {**read("Name"), "Data": next(iter(contents.values()))}
        if "Units" in class_name and (fields := read("Name")):
            return fields["Name"]
        return Opaque(class_name)


def _property_lists(words: np.ndarray) -> list[np.ndarray]:
    """Each list is a count, then that many triples of name, kind and value, padded to an even length."""
    lists, at = [], 0
    while at < len(words):
        end = at + 1 + 3 * int(words[at])
        lists.append(words[at + 1 : end].reshape(-1, 3))
        at = end + end % 2
    return lists


def _timeseries(fields: dict[str, Any]) -> dict[str, Any] | Opaque:
    clock, about = (part if isinstance(part := fields.get(name), dict) else {} for name in ("TimeInfo", "DataInfo"))
    data = fields.get("Data_", np.empty(0))
    time = next((part["Time_"] for part in (fields, clock) if np.size(part.get("Time_", ())) > 1), None)
    if time is None and np.size(clock.get("Increment_", ())) == 1 and clock.get("Length") in np.shape(data):
        # Even times are kept as a start and a step.
        time = np.sum(clock.get("Start_", 0)) + clock["Increment_"] * np.arange(int(clock["Length"]))
    if time is None or len(time) not in np.shape(data):
        return Opaque("timeseries")
    name = fields.get("Name") if isinstance(fields.get("Name"), str) else ""
    return {"Name": "" if name == "unnamed" else name, "Time": time, "Data": data, "Units": about.get("Units")}
