"""Run the pipeline at its large size in data/benchmark, and put into git what we publish of it.

python benchmarks/published.py benchmark       the README's figures, into benchmarks/results and the shipped cards
python benchmarks/published.py studies         the long studies, into benchmarks/results
python benchmarks/published.py release-model   a newly trained model, into data/shipped
python benchmarks/published.py release-checks  the checks of the shipped model, after a deliberate change
"""

import argparse
import shutil
import subprocess
import sys
from pathlib import Path

from islanding.datasets.event_sets import default_name, read_pin, settings_hash
from islanding.evaluation.report.model_card import CARD
from islanding.export.release.artefact import renew_checks, source_commit
from islanding.models.shipped import RELAY_CARD, SHIPPED_FOLDER
from islanding.package_data import PACKAGE_ROOT, RECOMMENDED, RELAY
from islanding.pipeline.detectors.catalog import card_of
from islanding.pipeline.dvc.pipeline_files import as_yaml_text, round_trip_yaml
from islanding.pipeline.dvc.scaffold import init_project, project_files
from islanding.pipeline.project.events import name_of_events
from islanding.pipeline.project.params import benchmark_params
from islanding.pipeline.project.paths import Project
from islanding.records.errors import InputError
from islanding.records.files import atomic_path, write_text
from islanding.relay.model_file import load_model

PROJECT = Project(PACKAGE_ROOT / "data" / "benchmark")
RESULTS = PACKAGE_ROOT / "benchmarks" / "results"
#: Too large for git.
UNPUBLISHED = ("report.html", "failures.csv")
PIN_AGAIN = "If the change is meant, pin the new events as docs/contributing.md describes."


def benchmark() -> None:
    prepare_project()
    repro_on_pinned_events()
    publish_results()
    publish_cards()


def studies() -> None:
    prepare_project()
    repro_on_pinned_events("studies/dvc.yaml")
    publish_results()


def release_model() -> None:
    commit = source_commit()
    if commit is None or commit.endswith("-dirty"):
        raise InputError("A release names the commit that trained it. Commit your changes, and run this again.")
    prepare_project()
    params = round_trip_yaml().load(PROJECT.params)
    params["detectors"][RECOMMENDED].update(start_from="scratch", fine_tune=True)
    write_text(PROJECT.params, as_yaml_text(params))
    shutil.rmtree(PROJECT.root / SHIPPED_FOLDER, ignore_errors=True)
    repro_on_pinned_events("score")
    run("islanding", "stage", "ship")
    if (PROJECT.root / SHIPPED_FOLDER).is_dir():
        copy(PROJECT.root / SHIPPED_FOLDER, PACKAGE_ROOT / SHIPPED_FOLDER)
        print(f"Wrote {SHIPPED_FOLDER}. Run 'make benchmark' and 'make test', and renew the figures in the manual.")


def release_checks() -> None:
    renew_checks(PACKAGE_ROOT / SHIPPED_FOLDER)
    print(f"Renewed the checks in {SHIPPED_FOLDER}. The model is unchanged.")


def prepare_project() -> None:
    """Give the project today's parameters and feeders. DVC then keeps whatever is still up to date."""
    if not PROJECT.params.is_file():
        init_project(PROJECT.root, benchmark=True)
    for name, text in project_files(benchmark=True).items():
        write_text(PROJECT.root / name, text)
    if settings_hash(benchmark_params().simulate.model_dump(mode="json")) != read_pin()["settings_hash"]:
        raise InputError(f"params.yaml: `simulate` no longer gives {default_name()}. {PIN_AGAIN}")


def repro_on_pinned_events(*targets: str) -> None:
    run("dvc", "repro", *targets)
    if name_of_events(PROJECT) != default_name():
        raise InputError(f"Nothing is published, since the events differ from {default_name()}. {PIN_AGAIN}")


def publish_results() -> None:
    """A study that this project has not run keeps its published results."""
    for source in PROJECT.reports.iterdir():
        if source.name not in UNPUBLISHED:
            copy(source, RESULTS / source.name)
    print(f"Wrote {RESULTS.relative_to(PACKAGE_ROOT)}, from the project in {PROJECT.root.relative_to(PACKAGE_ROOT)}.")


def publish_cards() -> None:
    """The shipped cards give the benchmark's scores, which a new test or rule changes with the model unchanged."""
    for name, file in ((RECOMMENDED, CARD), (RELAY, RELAY_CARD)):
        write_text(PACKAGE_ROOT / SHIPPED_FOLDER / file, card_of(PROJECT, load_model(PROJECT.model(name))))


def copy(source: Path, target: Path) -> None:
    with atomic_path(target) as scratch:
        if source.is_dir():
            shutil.copytree(source, scratch, ignore=shutil.ignore_patterns(*UNPUBLISHED))
        else:
            shutil.copyfile(source, scratch)


def run(*command: str) -> None:
    if status := subprocess.run(command, cwd=PROJECT.root).returncode:
        sys.exit(status)


def main() -> None:
    jobs = {job.__name__.replace("_", "-"): job for job in (benchmark, studies, release_model, release_checks)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("job", choices=jobs)
    try:
        jobs[parser.parse_args().job]()
    except InputError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
