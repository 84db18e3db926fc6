"""The grid codes' data against EPRI's OpenDER and G99's table, and the reader of a user's settings file."""

import logging

import pytest
from hypothesis import given
from hypothesis import strategies as st

from islanding.models.protection.loading import GRID_CODES, load_settings, read_settings
from islanding.records.errors import InputError

OPENDER_NAMES = {"59": "OV", "27": "UV", "81O": "OF", "81U": "UF"}
G99_SHARED = {"27-1": (0.8, 2.5), "81U-1": (47.5, 20), "81U-2": (47, 0.5), "81O-1": (52, 0.5), "81R": (1, 0.5)}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("settings") / "relay.yaml"

    def read(text):
        path.write_text(text)
        return read_settings(path)

    return read


def mandatory(settings):
    return {element.name: element for element in settings.elements if element.role == "mandatory"}


@pytest.mark.parametrize("category", ["I", "II", "III"])
def test_ieee_1547_has_openders_defaults(category):
    from opender import DERCommonFileFormat

    theirs = DERCommonFileFormat(NP_ABNORMAL_OP_CAT=f"CAT_{category}")
    settings = load_settings(f"ieee1547-{category.lower()}")
    assert len(mandatory(settings)) == 8
    for name, element in mandatory(settings).items():
        stage = f"{OPENDER_NAMES[element.device]}{name[-1]}_TRIP_"
        expected = getattr(theirs, stage + stage[1]), getattr(theirs, stage + "T")
        assert (element.pickup, element.clearing_s) == expected, name
    entering = [theirs.ES_V_LOW, theirs.ES_V_HIGH, theirs.ES_F_LOW, theirs.ES_F_HIGH, theirs.ES_DELAY]
    assert list(vars(settings.reconnection).values()) == entering


@pytest.mark.parametrize(("code", "first_pu", "second_pu"), [("g99-hv", 1.1, 1.13), ("g99-lv", 1.14, 1.19)])
def test_g99_has_table_10_1(code, first_pu, second_pu):
    stages = {name: (element.pickup, element.delay_s) for name, element in mandatory(load_settings(code)).items()}
    assert stages == G99_SHARED | {"59-1": (first_pu, 1), "59-2": (second_pu, 0.5)}


@pytest.mark.parametrize("code", GRID_CODES)
def test_a_code_gives_no_warning_and_a_file_that_only_names_it_is_the_same(code, read):
    assert read(f"code: {code}") == (load_settings(code), [])


def test_a_file_overrides_adds_and_removes(read):
    settings, warnings = read(
        "code: ieee1547-ii\nbreaker_s: 0.033\nvoltages: between_phases\nblind_trip_s: off\nfallback: off\n"
        "elements:\n  27-1: {pickup: 0.8}\n  59-1: {delay_s: 3}\n  78: {pickup: 12, delay_s: 0}\n  47S: off\n"
        "reconnect: {delay_s: 60}"
    )
    elements = {element.name: element for element in settings.elements}
    assert warnings == []
    assert (elements["27-1"].pickup, elements["27-1"].clearing_s, elements["27-1"].role) == (0.8, 10, "mandatory")
    assert (elements["59-1"].pickup, elements["59-1"].delay_s, elements["59-1"].clearing_s) == (1.1, 3, None)
    assert (elements["78"].role, elements["78"].min_voltage_pu) == ("optional", 0.3)
    assert not {"47S", "81R-F"} & elements.keys()
    assert (settings.voltages, settings.blind_trip_s, settings.reconnection.delay_s) == ("between_phases", None, 60)


@given(st.floats(0.01, 0.99), st.floats(0.3, 60), st.floats(0, 0.06))
def test_a_stage_is_mandatory_just_within_its_range_and_clears_in_time(read, pickup_pu, clearing_s, breaker_s):
    stage = f"27-1: {{pickup: {pickup_pu:.3f}, clearing_s: {clearing_s:.3f}}}"
    settings, warnings = read(f"code: ieee1547-iii\nbreaker_s: {breaker_s:.3f}\nelements: {{{stage}}}")
    [element] = [each for each in settings.elements if each.name == "27-1"]
    is_allowed = element.pickup <= 0.88 and 21 <= element.clearing_s <= 50
    assert (element.role == "mandatory") == is_allowed == (warnings == [])
    assert -1e-5 <= element.clearing_s - (element.delay_s + settings.breaker_s + 3 / 60) < 1 / 120


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("code: ieee1547-i\nelements: {59-1: {pickup: 1.25}}", "pickup 1.25, and ieee1547-i allows 1.1 to 1.2"),
        ("code: ieee1547-iii\nelements: {27-1: {delay_s: 2}}", "clearing_s 2.1, and ieee1547-iii allows 21 to 50"),
        ("code: g99-hv\nelements: {81U-1: {delay_s: 0.16}}", "delay_s 0.16, and g99-hv allows only 20"),
        ("code: g99-lv\nelements: {81R: off}", "81R is off, and g99-lv demands it"),
        ("code: g99-hv\nelements: {78: {pickup: 6, delay_s: 0}}", "does not allow vector shift"),
        ("code: g99-hv\nelements: {27-1: {min_voltage_pu: 0.05}}", "27-1 can be blocked"),
        ("code: ieee1547-i\nreconnect: {delay_s: 900}", "allows 0 to 600"),
        ("code: ieee1547-i\nbreaker_s: 0.1", "a phase jump can trip it"),
    ],
)
def test_a_setting_outside_the_code_gets_a_warning_that_names_the_range(text, warning, tmp_path, caplog):
    (tmp_path / "relay.yaml").write_text(text)
    with caplog.at_level(logging.WARNING):
        load_settings(tmp_path / "relay.yaml")
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("elements: {}", "code is missing"),
        ("code: ieee1547", "no grid code 'ieee1547'. Give one of ieee1547-i, "),
        ("code: common", "no grid code 'common'"),
        ("code: g99-hv\nformat_version: 2", "Upgrade"),
        ("code: g99-hv\nbraker_s: 0.1", "Did you mean 'breaker_s'"),
        ("code: g99-hv\nallowed: {}", "allowed is not a known key"),
        ("code: g99-hv\nelements: {51: {pickup: 2, delay_s: 1}}", "'51' is no device number"),
        ("code: g99-hv\nelements: {59N: {pickup: 0.2}}", "needs delay_s or clearing_s"),
        ("code: g99-hv\nelements: {27-1: {pickup: 80}}", "Give it in pu"),
        ("code: g99-hv\nelements: {81U-1: {pickup: 2.5}}", "Give it in Hz"),
        ("code: g99-hv\nelements: {81U-1: {pickup: 58.5}}", "would trip on a healthy grid"),
        ("code: g99-hv\nelements: {27-1: {pickup: .nan}}", "finite"),
        ("code: g99-hv\nelements: {27-1: {delay_s: true}}", "must be a number"),
        ("code: g99-hv\nelements: {27-1: {delay_s: 1, clearing_s: 1}}", "Keep one"),
        ("code: g99-hv\nelements:\n  27-1:\n", "elements.27-1 has no value"),
        ("code: g99-hv\nelements: {27-9: off}", "no such stage"),
        ("code: g99-hv\nelements: {59: off}", "its stages are 59-1, 59-2"),
        ("code: g99-hv\nelements: {27P-1: {pickup: 0.1, delay_s: 1}}", "in another section"),
        ("code: g99-hv\nelements: {47S: {delay_s: 5}}", "under 0.5 s"),
        ("code: ieee1547-i\nbreaker_s: 0.15", "cannot clear in 0.16 s"),
        ("code: g99-hv\nreconnect: {lowest_pu: 1.2}", "lower limit first"),
    ],
)
def test_a_bad_file_is_refused_with_its_place_and_the_remedy(text, error, read):
    with pytest.raises(InputError, match=r"relay\.yaml") as refusal:
        read(text)
    assert error in str(refusal.value)


def test_a_word_that_is_no_code_and_no_file_lists_the_codes():
    with pytest.raises(InputError, match="The codes are ieee1547-i, "):
        load_settings("g98")
