import sys

import h5py
import numpy as np
import pytest
from nptdms import ChannelObject, TdmsWriter
from scipy.io import savemat

from helpers import synthetic
from islanding.records.errors import InputError
from islanding.records.io import read_record

RECORD = synthetic(50, 0.2, rate_hz=2000, duration_s=0.1)
T, V, I = RECORD.time_s, RECORD.voltage_v, RECORD.current_a  # noqa: E741


def put(group, name, value):
    """Store a value as MATLAB does in version 7.3. A list is an array of structs."""
    if isinstance(value, dict):
        node, class_name = group.create_group(name), "struct"
        for key, member in value.items():
            put(node, key, member)
    elif isinstance(value, list):
        node, class_name, shelf = group.create_group(name), "struct", group.file.require_group("#refs#")
        for key in value[0]:
            references = [[put(shelf, str(len(shelf)), member[key]).ref] for member in value]
            node.create_dataset(key, data=references, dtype=h5py.ref_dtype)
    elif isinstance(value, str):
        node, class_name = (
            group.create_dataset(name, data=np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None]),
            "char",
        )
    else:
        node, class_name = group.create_dataset(name, data=np.atleast_2d(value).T), "double"
    node.attrs["MATLAB_class"] = np.bytes_(class_name)
    return node


def save_73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def signal(values, label=""):
    return {"values": values, "dimensions": 3.0, "label": label}


LAYOUTS = {
    "vectors": {"tout": T, "Vabc": V, "Iabc": I},
    "time in the first row": {"Vabc": np.vstack([T, V.T]), "Iabc": np.vstack([T, I.T])},
    "time in the first column": {"Vabc_kV": np.column_stack([T, V / 1e3]), "Iabc": np.column_stack([T, I])},
    "a scope": {"out": {"ScopeData": {"time": T, "signals": [signal(V, "Vabc"), signal(I, "<Iabc>")]}}},
    "a structure each": {name: {"time": T, "signals": signal(x)} for name, x in (("Vabc", V), ("Iabc", I))},
    "labelled, time last": {
        name: {"time": T, "signals": signal(x.T[:, None, :], label)}
        for name, x, label in (("p", V, "V"), ("q", I, "I"))
    },
    "time and data": {"Vabc": {"Time": T, "Data": V}, "Iabc": {"Time": T, "Data": I}},
    "a step": {"Ts": 5e-4, "V": V, "I": I},
}


@pytest.mark.parametrize("save", [savemat, save_73])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_simulink_layouts(tmp_path, assert_matches, save, layout):
    save(tmp_path / "r.mat", LAYOUTS[layout] | {"slow": np.arange(7.0)})
    record = read_record(tmp_path / "r.mat")
    assert_matches(record, RECORD)
    assert "as the others do: slow" in record.notes[-1]


def test_an_array_without_names_offers_its_sets(tmp_path, assert_matches):
    save_73(tmp_path / "r.mat", {"ans": np.vstack([T, V.T, I.T])})
    with pytest.raises(InputError, match='--voltage "ans column2,ans column3,ans column4"'):
        read_record(tmp_path / "r.mat")
    assert_matches(read_record(tmp_path / "r.mat", ["#2", "#3", "#4"], ["#5", "#6", "#7"]), RECORD)


def test_signals_on_different_clocks_are_refused(tmp_path):
    savemat(tmp_path / "r.mat", {"Vabc": np.vstack([T, V.T]), "Iabc": np.vstack([2 * T, I.T])})
    with pytest.raises(InputError, match="Vabc time and Iabc time differ"):
        read_record(tmp_path / "r.mat")


def save_timeseries(path, is_even):
    """Two timeseries, objects 1 and 3, each followed by the object that describes its times."""
    names = ["timeseries", "tsdata", "timemetadata", "Data_", "TimeInfo", "Time_", "Increment_", "Length"]
    clock = {"Increment_": 5e-4, "Length": 200.0} if is_even else {"Time_": T}

    def reference(number, class_number):
        return np.array([[0xDD000000], [2], [1], [1], [number], [class_number]], np.uint32)

    objects = [{"Data_": V, "TimeInfo": reference(2, 2)}, clock, {"Data_": I, "TimeInfo": reference(4, 2)}, clock]
    cells, properties = [], [0, 0]
    for fields in objects:
        properties.append(len(fields))
        for name, value in fields.items():
            properties += [names.index(name) + 1, 1, len(cells)]
            cells.append(value)
        properties += [0] * (len(properties) % 2)
    text = "\0".join(names).encode().ljust(88, b"\0")
    table = [0] * 6 + [word for k in range(4) for word in (1 + k % 2, 0, 0, 0, k + 1, k + 1)]
    regions = [[0, 0, 0, 0, 0, 1, 0, 0, 2, 3, 0, 0], [], table, properties, [], [], []]
    offsets = 128 + 4 * np.cumsum([0, *map(len, regions)])
    index = (
        np.array([4, len(names), *offsets], "<u4").tobytes() + text + np.concatenate(regions).astype("<u4").tobytes()
    )
    save_73(path, {"Vabc": reference(1, 1), "Iabc": reference(3, 1)})
    with h5py.File(path, "r+") as file:
        shelf = file.create_group("#refs#")
        references = [put(shelf, str(k), x).ref for k, x in enumerate([np.frombuffer(index, np.uint8), 0.0, *cells])]
        file.create_dataset("#subsystem#/MCOS", data=[references], dtype=h5py.ref_dtype)


@pytest.mark.parametrize("is_even", [True, False])
def test_timeseries(tmp_path, assert_matches, is_even):
    save_timeseries(tmp_path / "r.mat", is_even)
    assert_matches(read_record(tmp_path / "r.mat"), RECORD)


def test_an_object_is_refused_with_the_remedy(tmp_path):
    save_73(tmp_path / "r.mat", {"tout": T, "logsout": 0.0})
    with h5py.File(tmp_path / "r.mat", "r+") as file:
        file["logsout"].attrs.update(MATLAB_class=np.bytes_("Simulink.SimulationData.Dataset"), MATLAB_object_decode=3)
    with pytest.raises(InputError, match=r"SimulationData\.Dataset.*Structure With Time"):
        read_record(tmp_path / "r.mat")


def save_tdms(path, names=("Va", "Vb", "Vc", "Ia", "Ib", "Ic"), step=5e-4, extra=()):
    """In two segments, as a logger writes."""
    with TdmsWriter(path) as writer:
        for rows in (slice(0, 120), slice(120, None)):
            columns = zip(names, np.hstack([V / 1e6, I * 1e3])[rows].T, ["MV"] * 3 + ["mA"] * 3, strict=True)
            timing = {"wf_increment": step} if step else {}
            channels = [ChannelObject("Log", name, x.copy(), {"unit_string": u, **timing}) for name, x, u in columns]
            writer.write_segment(channels + ([] if step else [ChannelObject("Log", "Time", T[rows])]))
        if extra:
            writer.write_segment(extra)


@pytest.mark.parametrize("step", [5e-4, None])
@pytest.mark.parametrize("names", [("Va", "Vb", "Vc", "Ia", "Ib", "Ic"), [f"cDAQ1Mod1/ai{k}" for k in range(6)]])
def test_tdms(tmp_path, assert_matches, step, names):
    save_tdms(tmp_path / "r.tdms", names, step, [ChannelObject("Slow", "Oil", np.arange(300.0), {"wf_increment": 0.1})])
    record = read_record(tmp_path / "r.tdms")
    assert_matches(record, RECORD)
    assert record.notes[0] == "Not read, since they have another rate or length: Oil."


@pytest.mark.parametrize(("name", "module", "library"), [("r.mat", "h5py", "h5py"), ("r.tdms", "nptdms", "npTDMS")])
def test_a_damaged_file_and_a_missing_extra_are_told_apart(tmp_path, monkeypatch, name, module, library):
    save_73(tmp_path / "r.mat", LAYOUTS["vectors"])
    save_tdms(tmp_path / "r.tdms")
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:600].replace(b"TDSm", b"none"))
    with pytest.raises(InputError, match="is no readable"):
        read_record(tmp_path / name)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=f"pip install {library}$"):
        read_record(tmp_path / name)


@pytest.mark.parametrize("spare_shape", [(1, 100_000), (1, 400_000_000), (3, 2_000_000), (5000, 5000)])
@pytest.mark.parametrize("large_values", [100, 1 << 20])
def test_other_fields_of_any_size_are_passed_over(tmp_path, monkeypatch, assert_matches, spare_shape, large_values):
    monkeypatch.setattr("islanding.records.formats.matlab.variables._LARGE_VALUES", large_values)
    record = synthetic(50, rate_hz=2000, duration_s=0.1)
    fields = {"t": record.time_s, "Vabc": record.voltage_v, "Iabc": record.current_a}
    with h5py.File(tmp_path / "new.mat", "w") as file:
        for name, values in fields.items():
            file[f"rec/{name}"] = values.T
        file.create_dataset("rec/spare", spare_shape, "f8", chunks=True)
    assert_matches(read_record(tmp_path / "new.mat"), record)
    savemat(tmp_path / "old.mat", fields | {"spare": np.zeros(5000)})
    assert_matches(read_record(tmp_path / "old.mat"), record)
