"""Numbers of the wrong size, and keys in the wrong place."""

import math

import pytest

from helpers import ROOT, run
from islanding.pipeline.project.params import load_params
from islanding.records.errors import InputError
from islanding.simulator.events import single_event
from islanding.simulator.feeder.files import drawn_feeder, load_feeder, shipped_feeders
from islanding.simulator.feeder.ratings import check_ratings
from islanding.simulator.opendss.import_notes import doubts
from islanding.simulator.opendss.plant import Plant, import_with_plant

CIRCUIT = """
new circuit.t basekv=11 bus1=s mvasc3=150 mvasc1=150
new line.cb bus1=s bus2=a switch=y
new line.l bus1=a bus2=b r1=.2 x1=.35 length=3 units=km
new load.l bus1=b kv=11 kw=2000 kvar=500
"""
CABLE = shipped_feeders()["cable20"].read_text()


def imported(folder, lines="", plant=None):
    (folder / "m.dss").write_text(CIRCUIT + lines)
    return import_with_plant(folder / "m.dss", (), None, None, plant)


def edited(folder, old, new, text=CABLE):
    assert old in text
    (folder / "f.yaml").write_text(text.replace(old, new, 1))
    return folder / "f.yaml"


def test_no_shipped_or_drawn_feeder_is_doubted_and_each_is_refused_in_kva():
    for feeder in [*map(load_feeder, shipped_feeders()), *map(drawn_feeder, range(40))]:
        assert check_ratings(feeder, feeder.name) == []
        if feeder.generators:
            with pytest.raises(InputError, match="If that is in kVA"):
                check_ratings(feeder.with_protected(mva=1e3 * feeder.protected.mva), feeder.name)


def test_the_fault_level_in_the_message_is_opendsss(tmp_path):
    level_mva = math.sqrt(3) * 11 * imported(tmp_path).fault_currents_a["three_phase"]["opendss"] / 1e3
    with pytest.raises(InputError, match=rf"about {level_mva:.3g} MVA at bus b.*kVA, write --mva 1.5\."):
        imported(tmp_path, plant=Plant("b", 1500))


@pytest.mark.parametrize("command", ["import-feeder", "assess"])
def test_the_commands_refuse_kva_for_mva_and_write_nothing(tmp_path, command):
    (tmp_path / "m.dss").write_text(CIRCUIT)
    errors = run("islanding", command, "m.dss", "--generator-bus", "b", "--mva", 800, cwd=tmp_path, ok=False).stderr
    assert "If that is in kVA, write --mva 0.8." in errors
    assert [path.name for path in tmp_path.iterdir()] == ["m.dss"]


@pytest.mark.parametrize(
    ("lines", "plant", "words"),
    [
        ("", Plant("b", 50), "write --mva 0.05"),
        ("", Plant("b", 0.002), "only 2 kVA"),
        ("", Plant("b", 2, step_up_kv=0.69, step_up_pct=0.06), "write --step-up-pct 6"),
        ("new pvsystem.p bus1=b kv=11 kva=2 pmpp=2000", None, "only 2 kVA"),
        ("new generator.g bus1=b kv=11 kva=2 kw=1800", None, "more than its kVA"),
        ("new transformer.t buses=[b c] kvs=[11 .4] kvas=[500000 500000]", None, "too much for a transformer"),
    ],
)
def test_a_doubtful_size_is_questioned(tmp_path, lines, plant, words):
    (doubt,) = doubts(imported(tmp_path, lines, plant))
    assert words in doubt


@pytest.mark.parametrize(
    ("lines", "plant", "message"),
    [
        ("new generator.g bus1=b kv=11 kw=1800 mva=2000", None, r"m\.dss: generator\.g.*kVA=2000"),
        ("", Plant("b", 2, step_up_kv=690), "write --step-up-kv 0.69"),
    ],
)
def test_an_impossible_size_is_refused(tmp_path, lines, plant, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, lines, plant)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("q_mvar: 1", "q_mvar: 1000", "not in kW and kvar"),
        ("mva: 6.3", "mva: 6300", "write 'mva: 6.3'"),
        ("mva: 25", "mva: 0.025", "0.025 MVA supplies"),
        ("kw: ", "kw: 9000", "above the fault level"),
    ],
)
def test_a_files_doubtful_size_is_logged(tmp_path, caplog, old, new, words):
    load_feeder(edited(tmp_path, old, new))
    assert words in caplog.text


class Stop(Exception):
    pass


@pytest.mark.parametrize(
    ("dp_pu", "load_scale", "words"),
    [(0, 1.5, "is overloaded"), (-0.5, 0.1, "as only a motor or a battery can"), (0, 0.5, None)],
)
def test_a_dispatch_beyond_the_machine_is_said_before_the_run(monkeypatch, caplog, dp_pu, load_scale, words):
    def stop(*_, **__):
        raise Stop

    monkeypatch.setattr(single_event, "simulate", stop)
    request = single_event.Request("island", 0.5, 1, None, dp_pu, None, load_scale, None, "AG", 1, 0.1, None, None, 0)
    with pytest.raises(Stop):
        single_event.simulate_request(load_feeder("gomes"), request)
    assert words in caplog.text if words else not caplog.text


@pytest.mark.parametrize(
    ("old", "new", "hint"),
    [
        ("mva: 5.5", "mva: 5.5\n    neutral_ohm: 5", "key. 'neutral_ohm' belongs under generators[].machine."),
        ("mva: 5.5", "mva: 5.5\n    neutral_om: 5", "'neutral_ohm'? That belongs under generators[].machine."),
        ("mva: 25,", "mva: 25, neutral_ohm: 5,", "'neutral_ohm' belongs under generators[].machine."),
        ("mva: 5.5", "mva: 5.5\n    ka: 5", "'ka' belongs under generators[].exciter of type dc1a."),
        ("mva: 5.5", "mva: 5.5\n    nominal_hz: 50", "'nominal_hz' belongs at the top level"),
        ("line_types:\n", "line_types:\n  r_ohm_km: 1\n", "'r_ohm_km' belongs under line_types.NAME."),
        ("mva: 5.5", "mva: 5.5\n    colour: red", "colour is not a known key. Remove it."),
    ],
)
def test_a_misplaced_key_is_told_its_place(tmp_path, old, new, hint):
    with pytest.raises(InputError) as error:
        load_feeder(edited(tmp_path, old, new))
    assert hint in str(error.value)


def test_so_is_one_of_the_parameters(tmp_path):
    with pytest.raises(InputError, match=r"'workers' belongs under compute\."):
        load_params(edited(tmp_path, "\nsimulate:", "\nworkers: 2\nsimulate:", (ROOT / "params.yaml").read_text()))
