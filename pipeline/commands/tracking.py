"""The commands for MLflow."""

import sys
from typing import Annotated

from typer import Argument, Option


def ui(
    port: Annotated[int | None, Option(min=1, max=65535, help="Default: 5000, or a free one if that is taken.")] = None,
) -> None:
    """Open the latest run's detectors in MLflow.

    It starts a server on this machine, and prints the link.
    """
    try:
        from ..project.paths import Project
        from ..tracking.page import show_page

        show_page(Project.around_here(), port)
    except KeyboardInterrupt:
        # Ctrl-C is the way to end it, and so no failure.
        print("Stopped.", file=sys.stderr)


def promote(run: Annotated[str, Argument(metavar="RUN", help="An MLflow run's ID, parent or child.")]) -> None:
    """Mark an MLflow run's model as the recommended one.

    The run's detector `recommended` gets the alias `recommended` in MLflow's model registry.
    """
    from ..project.paths import Project
    from ..tracking.registry import promote_run

    print(promote_run(Project.around_here(), run))
