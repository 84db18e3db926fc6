"""Build the relay package into dist/, and renew the C package if there is one."""

import logging
import math
import tempfile
from pathlib import Path

from ...export.combining import combine, warn_if_incomplete
from ...export.wheel import build_wheel
from ...package_data import GRID_CODE, RELAY
from ...relay.model_file import Model, load_model
from ...relay.protection.protection import Protection
from ..detectors.catalog import card_of, find_models
from ..detectors.relays import with_settings
from ..project.params import Params
from ..project.paths import Project

_logger = logging.getLogger(__name__)


def run(project: Project, params: Params) -> None:
    model = _as_it_is_now(project, params, params.export.detector)
    warn_if_incomplete(model)
    print(build_wheel(model, card_of(project, model), project.dist, replace_others=True))
    if (project.dist / "c" / "model.json").is_file():
        _renew_c_package(project, params, project.dist / "c")


def _as_it_is_now(project: Project, params: Params, name: str) -> Model:
    """`relay` and `grid_code` need no entry in params.yaml."""
    return load_model(project.model(name)) if name in params.detectors else find_models(project, [name])[0]


def _renew_c_package(project: Project, params: Params, folder: Path) -> None:
    """Export the same detectors again, as they are now."""
    from ...export.firmware.package import build_c_package

    exported = load_model(folder / "model.json")
    names = exported.provenance.get("members", [exported.name])
    if missing := [name for name in names if name not in (*params.detectors, RELAY, GRID_CODE)]:
        _logger.warning("%s is left as it is, since params.yaml has no detector '%s'.", folder, missing[0])
        return
    models = [_as_it_is_now(project, params, name) for name in names]
    # A project's relay has settings for both frequencies. Those for one came from --settings, and are kept.
    if isinstance(exported.detector, Protection) and len(exported.detector.settings) == 1:
        models = [with_settings(model, exported.detector.settings) for model in models]
    model, card = combine([(each, card_of(project, each)) for each in models])
    # Writing it anew would delete what the user has compiled there. Its size was the user's choice.
    with tempfile.TemporaryDirectory() as scratch:
        if _holds(folder, build_c_package(model, card, Path(scratch, "c"), math.inf)):
            return
    print(build_c_package(model, card, folder, math.inf))


def _holds(folder: Path, wanted: Path) -> bool:
    pairs = [(path, folder / path.relative_to(wanted)) for path in wanted.rglob("*") if path.is_file()]
    return all(present.is_file() and present.read_bytes() == path.read_bytes() for path, present in pairs)
