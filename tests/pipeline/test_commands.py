import csv
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import skbio

from helpers import DATA, PARAMS, ROOT, run, synthetic
from islanding.pipeline.project.events import read_labels
from islanding.pipeline.project.params import load_params
from islanding.pipeline.project.paths import Project
from islanding.records.errors import InputError
from islanding.records.io import write_record


def islanding(folder, *arguments, ok=True):
    result = run("islanding", *arguments, cwd=folder, ok=ok)
    return json.loads(result.stdout) if ok and "--json" in arguments else result


def test_simulate_inspect_features_replay(tmp_path):
    made = islanding(tmp_path, "simulate", "gomes", "--dp", "0.2", "--load-scale", "0.6", "-o", "a.cfg", "--json")
    assert made["dp_pu"] == pytest.approx(0.2)
    assert 0.5 <= made["island_s"] < 0.51
    islanding(tmp_path, "simulate", "ieee34", "--event", "quiet", "--snr-db", "50", "-o", "b.csv")
    seen = islanding(tmp_path, "inspect", "b.csv", "--json")
    assert (seen["nominal_hz"], seen["duration_s"], seen["voltage"]) == (60, 3, ["va", "vb", "vc"])

    islanding(tmp_path, "features", "a.cfg", "-o", "f.csv")
    before = pd.read_csv(tmp_path / "f.csv").query("time_s < 0.5")
    np.testing.assert_allclose(before["active_power_pu"], made["generator_mw"] / 12.6, atol=1e-3)

    verdicts = islanding(tmp_path, "replay", "a.cfg", "b.csv", "--json")
    trips = {(verdict["record"], verdict["detector"]): verdict["trip_s"] for verdict in verdicts}
    assert 0.53 < trips["a.cfg", "rocof_2"] < 0.6
    assert {trip_s for (record, _), trip_s in trips.items() if record == "b.csv"} == {None}


def test_a_folder_replays_past_a_bad_file_and_without_currents(tmp_path):
    folder = tmp_path / "records"
    record = synthetic(ramp_hz_s=2)
    write_record(folder / "a $x$.cfg", record)
    (folder / "b.csv").write_text("nothing here")
    pd.DataFrame(record.voltage_v, record.time_s, ["va", "vb", "vc"]).to_csv(folder / "c.csv", index_label="time_s")
    flags = ["--detector", "rocof_1", "--detector", DATA / "recommended-format-1.json", "--plot", "plots", "--json"]
    result = run("islanding", "replay", "records", *flags, cwd=tmp_path, ok=False)
    verdicts = {(Path(v["record"]).name, v["detector"]): v["trip_s"] for v in json.loads(result.stdout)}
    assert set(verdicts) == {("a $x$.cfg", "rocof_1"), ("a $x$.cfg", "recommended"), ("c.csv", "rocof_1")}
    assert verdicts["c.csv", "rocof_1"] == verdicts["a $x$.cfg", "rocof_1"] > 0
    assert "b.csv: has no samples" in result.stderr
    assert "c.csv: Skipped, for want of currents: recommended." in result.stderr
    assert {path.name for path in (tmp_path / "plots").iterdir()} == {"a $x$.png", "c.png"}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("a.csv,Islanding,0.5,10,1", "line 2: kind: 'islanding' is no kind of event. Did you mean 'island'"),
        ("b.csv,island,0.5,10,1", "there is no b.csv"),
        ("a.csv,fault_island,0.5,10,1", "needs island_s"),
        ("a.csv,loop_island,0.5,10,1", "needs island_s"),
        ("a.csv,fuse_island,0.5,10,1", "needs island_s"),
        ("a.csv,island,0.5,10,1\na.csv,fault,0.5,10,1", "lists a.csv twice"),
    ],
)
def test_a_bad_label_is_named(tmp_path, row, message):
    write_record(tmp_path / "data/recordings/a.csv", synthetic())
    (tmp_path / "data/recordings/labels.csv").write_text(f"file,kind,event_s,kv,mva\n{row}\n")
    with pytest.raises(InputError, match=message):
        read_labels(Project(tmp_path), PARAMS)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["inspect", "none.cfg"], "none.cfg: no such file"),
        (["replay", "x.csv", "--detector", "rocof1"], "Did you mean 'rocof_"),
        (["export", "--detector", "svd_lda"], "not trained yet"),
        (["simulate", "gomez", "-o", "a.csv"], "Did you mean 'gomes'"),
        (["simulate", "ieee34", "--event", "fault", "--place", "810", "-o", "a.csv"], "Bus 810 has no phase A"),
        (["simulate", "ieee34-reference", "-o", "a.csv"], "no generator"),
        (["damicore", "."], "has 0 files"),
    ],
)
def test_bad_input_gets_one_message(tmp_path, arguments, message):
    assert message in islanding(tmp_path, *arguments, ok=False).stderr
    assert list(tmp_path.iterdir()) == []


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "params.yaml").write_text("mine")
    assert "params.yaml exists" in islanding(tmp_path, "init", ".", ok=False).stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("threshold_deg:", "treshold_deg:", "detectors.vector_shift.treshold_deg is not a known key. Did you mean"),
        ("cycles: 5", "cylces: 5", "cylces is not a known key"),
        ("kind: voltage", "kind: volts", "detectors.voltage: 'volts' is no kind"),
        ("delay_s: 0.033,", "delay_s: -1,", "detectors.rocof_2: delay_s must be"),
        ("quiet:", "quite:", "simulate.kinds.quite"),
        ("snr_db: [40, 70]", "snr_db: [70, 40]", "simulate.instrument.snr_db: write a range"),
        ("  detector: recommended", "  detector: best", "evidence.detector: no 'best'"),
        ("  detector: recommended", "  detector: relay", "evidence.detector: is a complete relay"),
        ("detector: recommended}", "detector: best}", "detectors.relay.detector: no 'best'"),
        ("detector: recommended}", "detector: grid_code}", "'grid_code' is a relay itself"),
    ],
)
def test_a_bad_parameter_is_named(tmp_path, old, new, message):
    (tmp_path / "params.yaml").write_text((ROOT / "params.yaml").read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        load_params(tmp_path / "params.yaml")


def test_damicore_clusters_a_folder_with_awkward_names(tmp_path):
    rng, folder = np.random.default_rng(0), tmp_path / "files"
    folder.mkdir()
    for family in ("=cmd()", "it's $x$", "a,(b);"):
        common = rng.bytes(3000)
        for k in range(3):
            (folder / f"{family}{k}").write_bytes(common + rng.bytes(300))
    (folder / "twin").write_bytes((folder / "=cmd()0").read_bytes())
    cluster = {row["file"]: row["cluster"] for row in islanding(tmp_path, "damicore", "files", "-o", "out", "--json")}
    assert len(set(cluster.values())) == len({(name[:3], n) for name, n in cluster.items() if name != "twin"}) <= 4
    assert cluster["twin"] == cluster["=cmd()0"]
    assert {tip.name for tip in skbio.TreeNode.read(str(tmp_path / "out/tree.nwk")).tips()} == set(cluster) - {"twin"}
    for name in ("clusters.csv", "distances.csv"):
        assert not any(
            cell.startswith("=")
            for row in csv.reader((tmp_path / "out" / name).read_text().splitlines())
            for cell in row
        )
    assert (tmp_path / "out/tree.png").read_bytes().startswith(b"\x89PNG")


def test_labels_may_have_notes_but_no_mistyped_column(tmp_path, caplog):
    folder = tmp_path / "data/recordings"
    folder.mkdir(parents=True)
    (folder / "a.csv").touch()
    (folder / "labels.csv").write_text("file,kind,event_s,kv,mva,notes\na.csv,island,0.5,11.9,12,storm\n")
    assert [label.event_s for label in read_labels(Project(tmp_path), PARAMS)] == [0.5]
    assert "notes" in caplog.text
    (folder / "labels.csv").write_text("file,kind,event_s,kv,mva,island_time\na.csv,island,0.5,11.9,12,0.7\n")
    with pytest.raises(InputError, match="island_time"):
        read_labels(Project(tmp_path), PARAMS)


def test_parameters_without_the_studies_sections_load_with_their_defaults():
    params = load_params(DATA / "params-format-1.yaml")
    assert (params.simulate.events, len(params.detectors)) == (5400, 28)
    assert (params.transition.feeder, params.location.feeder) == ("colorado", "ieee34-orozco")
