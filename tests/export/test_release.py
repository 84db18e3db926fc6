"""The shipped model still does what it did at its release. No change to the source's text alone can fail these."""

import json
import shutil
from dataclasses import replace

import pytest

from helpers import DEFAULT, PARAMS, RESULTS, ROOT
from islanding.evaluation.report.model_card import card_name
from islanding.export.release import artefact
from islanding.export.release.artefact import events_of, rates_below_release, read_release, renew_checks
from islanding.export.release.marks import lost_marks, marks_of, read_marks, seeded_events
from islanding.export.release.stored_waveforms import changed_outputs
from islanding.features import phasors
from islanding.models.shipped import shipped_model, shipped_relay
from islanding.records.errors import InputError
from islanding.simulator.events.plan import plan_events
from islanding.simulator.feeder.drawn.names import drawn_name
from islanding.simulator.solver import units

SHIPPED = ROOT / "data/shipped"
CHECKS = SHIPPED / "checks"
MODEL = shipped_model()
REMEDY = "If the change is meant, run 'make release-checks', or 'make release-model' if that refuses."


def marks_lost_by(detector):
    return lost_marks(marks_of(detector, seeded_events(events_of(MODEL))), read_marks(CHECKS))


def with_first_threshold_raised(detector):
    first, *others = detector.stages
    return replace(detector, stages=(replace(first, threshold=first.threshold + 0.1), *others))


@pytest.fixture
def other_filter(monkeypatch):
    monkeypatch.setattr(phasors, "INPUT_CUTOFF_HZ", 110.0)


@pytest.fixture
def other_machine(monkeypatch):
    """The swing equation gets 10% more acceleration."""
    start_machine = units.start_machine

    def lighter(rotor, *arguments):
        start_machine(rotor, *arguments)
        rotor["per_twice_inertia_s"] *= 1.1

    monkeypatch.setattr(units, "start_machine", lighter)


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(SHIPPED, tmp_path / "shipped")


def test_the_stored_waveforms_give_the_same_frames_and_scores():
    assert changed_outputs(CHECKS, MODEL.detector) == [], REMEDY


def test_it_keeps_its_marks_on_the_seeded_events():
    assert marks_lost_by(MODEL.detector) == [], REMEDY
    marks = read_marks(CHECKS)
    assert len(marks) == 200
    assert rates_below_release(SHIPPED, marks) == []


def test_another_filter_fails_both_checks(other_filter):
    assert {"frequency_hz", "scores"} <= set(changed_outputs(CHECKS, MODEL.detector))
    assert marks_lost_by(MODEL.detector)


def test_another_threshold_fails_both_checks():
    detector = with_first_threshold_raised(MODEL.detector)
    assert changed_outputs(CHECKS, detector) == ["margins"]
    assert marks_lost_by(detector)


def test_another_device_fails_the_marks(other_machine):
    assert changed_outputs(CHECKS, MODEL.detector) == []
    assert marks_lost_by(MODEL.detector)


def test_the_checks_are_not_renewed_for_other_scores(copy, other_filter):
    with pytest.raises(InputError, match="scores the stored waveforms otherwise"):
        renew_checks(copy)


@pytest.mark.parametrize(("change", "fallen"), [({"peak_margin": 0.5}, None), ({"trip_s": 0.1}, "dependability")])
def test_the_marks_are_renewed_only_if_they_are_as_good(copy, monkeypatch, change, fallen):
    new = [mark._replace(**change) for mark in read_marks(CHECKS)]
    monkeypatch.setattr(artefact, "marks_of", lambda *_: new)
    if fallen:
        with pytest.raises(InputError, match=fallen):
            renew_checks(copy)
    else:
        renew_checks(copy)
    assert bool(lost_marks(new, read_marks(copy / "checks"))) == bool(fallen)


def test_the_release_names_its_recipe_its_events_and_its_commit():
    release = read_release(SHIPPED)
    assert release["recipe"] == MODEL.provenance["recipe"]
    assert release["recipe"]["start_from"] == "scratch"
    assert release["events"].startswith("islanding-20k-v")
    assert len(bytes.fromhex(release["commit"])) == 20


def test_the_published_figures_are_the_shipped_models():
    """A card's name holds its model's hash."""
    published = json.loads((RESULTS / "typetest.json").read_text())["recommended"]
    assert published["card"] == card_name(MODEL), "Run 'make benchmark', and renew the figures in the manual."


def seeds_and_feeders(settings, splits):
    """Return the seed of each event in the splits, and their feeders."""
    slots = [slot for slot in plan_events(settings) if slot.split in splits]
    return {(settings.seed, slot.event) for slot in slots}, {slot.feeder for slot in slots}


@pytest.mark.parametrize(
    ("settings", "splits"), [(DEFAULT.simulate, ("validation", "test")), (PARAMS.simulate, ("test",))]
)
def test_no_event_or_feeder_that_judges_it_has_trained_it(settings, splits):
    trained_on = events_of(MODEL)
    # Its thresholds come from its validation split. The search for its failures may use any feeder for training.
    events, feeders = seeds_and_feeders(trained_on, ("train", "validation"))
    feeders |= {drawn_name("train", number) for number in trained_on.drawn_feeders.numbers("train")}
    judging_events, judging_feeders = seeds_and_feeders(settings, splits)
    assert len(judging_events) > 1000 and len(judging_feeders) > 200
    assert not events & judging_events
    assert not feeders & judging_feeders


def test_the_published_figures_are_the_shipped_relays():
    """A changed setting or threshold gives the card another name."""
    published = json.loads((RESULTS / "typetest.json").read_text())["relay"]
    assert published["card"] == card_name(shipped_relay()), "Run 'make benchmark', and renew the figures in the manual."
