"""Run the type tests: the requirements to ride through, the RLC islands, and a complete relay's elements."""

from collections.abc import Sequence
from pathlib import Path

from ...records.errors import InputError
from ...records.io import write_record
from ...records.record import Record
from ...relay.model_file import Model
from ...relay.protection.protection import Protection
from ...relay.protection.settings import RelaySettings
from ..jobs import LabelledMapper, in_batches, in_series
from .elements import ElementTest, Outcome, element_tests
from .islands import ISLAND_TESTS, IslandTest
from .limits import standard_of
from .ride_through import TypeTest, ride_through_tests
from .verdicts import Verdict

# Each job carries every model to its worker, and a forest is megabytes.
_TESTS_PER_JOB = 18
TYPE_TESTS = ride_through_tests()


def run_type_tests(
    models: Sequence[Model], mapper: LabelledMapper = in_series, wave_folder: Path | None = None
) -> list[list[Verdict]]:
    """Run the grid codes' tests on each model. They are no certification.

    A detector alone gets the ride-through tests of IEEE 1547's category III and of G99, and the RLC islands. A
    complete relay gets those of its own codes, and tests of its mandatory elements and its permissive to reconnect.

    Parameters
    ----------
    models : sequence of Model
        The detectors and complete relays to test.
    mapper : callable, optional
        ``mapper(function, jobs, label)`` gives ``function(*job)`` for each job, in order. Give one to run in parallel.
    wave_folder : Path, optional
        The waves of the ride-through tests and the islands are written there as COMTRADE.

    Returns
    -------
    list of list of Verdict
        For each model, a verdict on each of its tests. It has `standard`, `test`, `detector`, `passed`, `trip_s`
        (seconds from the wave's start, or None) and the `element` that tripped. `pole_slip` says that the machine lost
        step and so had to be tripped, and `required` that the grid code demanded the trip.

    References
    ----------
    IEEE 1547-2018, 6.4 and 6.5; Great Britain's G99; IEEE 1547.1-2020, 5.10.2.
    """
    standards = {settings: standard_of(settings) for model in models for settings in _settings_of(model)}
    if wave_folder:
        if wave_folder.exists() and not wave_folder.is_dir():
            raise InputError(f"{wave_folder}: is a file. Give --write a folder.")
        wave_folder.mkdir(parents=True, exist_ok=True)
    by_model = _play_waves(models, mapper, wave_folder)
    outcomes = _test_elements(list(standards), mapper)
    for model, verdicts in zip(models, by_model, strict=True):
        for settings in _settings_of(model):
            verdicts += [
                Verdict.of(standards[settings].name, name, model.name, trip, check=check)
                for name, (trip, check) in outcomes[settings].items()
            ]
    return by_model


def _settings_of(model: Model) -> tuple[RelaySettings, ...]:
    return model.detector.settings if isinstance(model.detector, Protection) else ()


def _play_waves(models: Sequence[Model], mapper: LabelledMapper, wave_folder: Path | None) -> list[list[Verdict]]:
    tests = [test for test in (*TYPE_TESTS, *ISLAND_TESTS) if any(map(test.applies_to, models))]
    jobs = [(batch, models, wave_folder is not None) for batch in in_batches(tests, _TESTS_PER_JOB)]
    by_model: list[list[Verdict]] = [[] for _ in models]
    for batch_by_model, waves in mapper(_play_batch, jobs, "Type tests"):
        for verdicts, more in zip(by_model, batch_by_model, strict=True):
            verdicts += more
        if wave_folder:
            for stem, record in waves.items():
                write_record(wave_folder / f"{stem}.cfg", record)
    return by_model


def _play_batch(
    tests: Sequence[TypeTest | IslandTest], models: Sequence[Model], wants_waves: bool
) -> tuple[list[list[Verdict]], dict[str, Record]]:
    by_model: list[list[Verdict]] = [[] for _ in models]
    waves = {}
    for test in tests:
        numbers = [number for number, model in enumerate(models) if test.applies_to(model)]
        record, by_tested = test.run([models[number] for number in numbers])
        for number, verdicts in zip(numbers, by_tested, strict=True):
            by_model[number] += verdicts
        if wants_waves:
            waves[test.file_stem] = record
    return by_model, waves


def _test_elements(
    all_settings: Sequence[RelaySettings], mapper: LabelledMapper
) -> dict[RelaySettings, dict[str, Outcome]]:
    """Return the outcomes by the settings, and then by the test's name."""
    owned = [(settings, test) for settings in all_settings for test in element_tests(settings)]
    jobs = [(batch,) for batch in in_batches([test for _, test in owned], _TESTS_PER_JOB)]
    batches = mapper(_run_element_tests, jobs, "Elements") if jobs else []
    outcomes: dict[RelaySettings, dict[str, Outcome]] = {settings: {} for settings in all_settings}
    for (settings, test), outcome in zip(owned, (each for batch in batches for each in batch), strict=True):
        outcomes[settings][test.name] = outcome
    return outcomes


def _run_element_tests(tests: Sequence[ElementTest]) -> list[Outcome]:
    return [test.run() for test in tests]
