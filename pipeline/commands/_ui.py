"""`islanding ui`."""

from contextlib import suppress
from typing import Annotated

from typer import Option


def ui(
    port: Annotated[int | None, Option(min=1, max=65535, help="Default: 5000, or a free one if that is taken.")] = None,
) -> None:
    """Start MLflow on this machine, and print a link to the latest run's detectors."""
    # Ctrl-C is the way to end it.
    with suppress(KeyboardInterrupt):
        from .._mlflow.page import show_page
        from ..project import Project

        show_page(Project.around_here(), port)
