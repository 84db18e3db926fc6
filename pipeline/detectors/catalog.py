"""Find detectors and their cards: the project's own, else the one that ships with the package."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property
from pathlib import Path

from ... import __version__
from ...evaluation.report.model_card import card_name, model_card
from ...models.protection.loading import load_settings
from ...models.settings import RelayRecipe, fixed_detector
from ...models.shipped import is_shipped, shipped_card, shipped_model
from ...package_data import GRID_CODE, RECOMMENDED, RELAY
from ...records.errors import InputError, suggest
from ...relay.detectors.external import external_members, require_runnable
from ...relay.model_file import Model, load_model
from ...relay.protection.protection import Protection
from ...relay.protection.settings import RelaySettings
from ..project.params import params_at_hand, shipped_name
from ..project.paths import Project
from .custom.refitting import open_model
from .names import told_apart
from .relays import relay_around, with_settings

_logger = logging.getLogger(__name__)
_ALWAYS_AT_HAND = {RELAY: RelayRecipe(kind="relay", detector=RECOMMENDED), GRID_CODE: RelayRecipe(kind="relay")}


def find_models(project: Project, names: Sequence[str] = (), settings: str | None = None) -> list[Model]:
    """Return the named detectors, or all at hand. A name may also be a model file's path.

    `recommended` is always at hand: the project's own, else the one that ships with the package. `shipped` is
    always the latter. `relay` and `grid_code` can always be named too. A model that is named twice comes once, and a
    file that shares its model's name with another model is called by its path. With `settings`, a file or a grid
    code, each detector is put inside that protection.
    """
    found = models_by_word(project, names, settings)
    if not names and (with_code := [name for name, model in found.items() if external_members(model.detector)]):
        _logger.warning("Left out, since they run code: %s. Name one with --detector to run it.", ", ".join(with_code))
        found = {name: model for name, model in found.items() if name not in with_code}
    for word, model in found.items():
        require_runnable(model.detector, word)
    return list(told_apart(found).values())


def models_by_word(project: Project, names: Sequence[str], settings: str | None = None) -> dict[str, Model]:
    catalog = _Catalog(project, (load_settings(settings),) if settings is not None else None)
    if names:
        found = {name: catalog.named(name) for name in dict.fromkeys(names)}
    else:
        found = {name: model for name in catalog.listed if (model := catalog.at_hand(name))}
    return {word: catalog.inside_chosen_settings(model) for word, model in found.items()}


class _Catalog:
    """`chosen` are the settings that the user has named in place of the project's."""

    def __init__(self, project: Project, chosen: tuple[RelaySettings, ...] | None) -> None:
        self._project, self._params, self._chosen = project, params_at_hand(project), chosen
        self.listed = list(dict.fromkeys([*self._params.detectors, RECOMMENDED]))
        self.at_hand = cache(self._find)

    def named(self, name: str) -> Model:
        if name.lower().endswith(".json"):
            return load_model(Path(name))
        if name == shipped_name(self._params) and (model := shipped_model()):
            return replace(model, name=name)
        if name not in (known := [*self.listed, RELAY, GRID_CODE]):
            raise InputError(f"There is no detector '{name}'. {suggest(name, [*known, shipped_name(self._params)])}")
        if model := self.at_hand(name):
            return model
        raise InputError(f"'{name}' is not trained yet. Run 'dvc repro' in a project, or give a model file's path.")

    def inside_chosen_settings(self, model: Model) -> Model:
        is_inside = isinstance(model.detector, Protection) and model.detector.settings == self._chosen
        return model if self._chosen is None or is_inside else with_settings(model, self._chosen)

    def _find(self, name: str) -> Model | None:
        params = self._params
        recipe = params.recipe(name) if name in params.detectors else _ALWAYS_AT_HAND.get(name)
        if isinstance(recipe, RelayRecipe):
            return self._relay(name, recipe)
        if recipe and (detector := fixed_detector(recipe)):
            return Model(name, detector, {"recipe": params.detectors[name]})
        if model := self._trained(name):
            if name == RECOMMENDED:
                _logger.warning("%s is this project's own model, %s.", name, self._project.model(name))
            return model
        model = shipped_model() if name == RECOMMENDED else None
        if model:
            _logger.warning("%s is the model shipped with islanding %s.", name, __version__)
        return model

    def _trained(self, name: str) -> Model | None:
        if name not in self._params.detectors or not self._project.model(name).is_file():
            return None
        # The user may have copied another model's file there.
        return replace(open_model(self._project, name), name=name)

    @cached_property
    def _settings(self) -> tuple[RelaySettings, ...]:
        return self._chosen or self._params.relay_settings(self._project.root, warn=True)

    def _relay(self, name: str, recipe: RelayRecipe) -> Model | None:
        """The trained file serves only while it has the settings that are asked for now."""
        settings, trained = self._settings, self._trained(name)
        if trained and isinstance(trained.detector, Protection) and set(settings) <= set(trained.detector.settings):
            return trained
        held = self.at_hand(recipe.detector) if recipe.detector else None
        return relay_around(name, held, settings) if held or not recipe.detector else None


def card_of(project: Project, model: Model) -> str:
    if is_shipped(model):
        return shipped_card(of_relay=isinstance(model.detector, Protection))
    path = project.cards / card_name(model)
    return path.read_text(encoding="utf-8") if path.is_file() else model_card(model)
