"""Whether a detector's training begins with the shipped model's weights."""

from ..models._invariant.fine_tuning import misfit
from ..models.settings import NetworkSettings
from ..records.errors import InputError
from ..relay.network import Network
from ._dvc.launch import is_clone
from ._shipped import shipped_model
from .params import Params
from .project import RECOMMENDED, Project


def starting_point(project: Project, params: Params, name: str) -> tuple[Network | None, str | None]:
    """Return the network to fine-tune, if any, and the reason if one is wanted and cannot be had."""
    recipe = params.recipe(name)
    if not isinstance(recipe, NetworkSettings) or recipe.start_from == "scratch":
        return None, None
    if recipe.start_from is None and (name != RECOMMENDED or is_clone(project)):
        return None, None
    if is_clone(project):
        raise InputError(
            f"detectors.{name}.start_from: a clone makes the shipped model, so it cannot start from it. "
            "Set 'scratch', or work in a project from 'islanding init'."
        )
    shipped = shipped_model()
    if shipped is None or not isinstance(shipped.detector, Network):
        return None, "this installation carries no trained network"
    obstacle = misfit(recipe, shipped.detector)
    return (None, obstacle) if obstacle else (shipped.detector, None)
