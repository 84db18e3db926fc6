"""`islanding mining`."""

import json
from typing import Annotated

from typer import Option

from .options import AsJson, print_table

_INDICES_SHOWN = 10


def mining(
    detector: Annotated[str, Option(metavar="NAME", help="Of the kind damicore_indices.")] = "damicore_indices",
    draws: Annotated[int, Option(min=1, max=1000, help="How often to repeat it with other windows.")] = 3,
    as_json: AsJson = False,
) -> None:
    """Compare DAMICORE's stored windows with random ones, and rank the indices, into reports/mining."""
    from .._mining import run_mining
    from ..catalog import params_at_hand
    from ..project import Project

    project = Project.around_here()
    tables = run_mining(project, params_at_hand(project), detector, draws)
    choices, indices = (json.loads(table.to_json(orient="records")) for table in tables)
    if as_json:
        print(json.dumps({"choices": choices, "indices": indices}, indent=2))
        return
    print_table(choices)
    print()
    print_table(indices[:_INDICES_SHOWN])
