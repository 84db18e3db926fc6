"""The project that a call means."""

from pathlib import Path

from ...records.errors import InputError
from ..project import Project


def project_at(folder: str | Path | None) -> Project:
    """Without a folder, it is the project around the working directory."""
    if folder is None:
        return Project.around_here()
    if not Path(folder, "params.yaml").is_file():
        raise InputError(f"{folder}: is no project. Name the folder that holds params.yaml.")
    return Project(Path(folder))


def project_with_events(folder: str | Path | None) -> Project:
    project = project_at(folder)
    if not (project.features.is_dir() and project.recorded("test").is_dir()):
        raise InputError(
            f"{project.root.resolve()}: has no events. Make a project with 'islanding init DIR', run "
            "'dvc repro features recordings' in it, and work there or pass project='DIR'."
        )
    return project
