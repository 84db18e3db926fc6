"""Model cards are filed under the model's hash, so that a card can only go with the model that was scored."""

import hashlib
from collections.abc import Sequence

from ..evaluation.model_card import model_card
from ..relay.model_file import Model, model_to_json
from ..relay.scheme import any_of
from ._shipped import is_shipped, shipped_card
from .project import Project

CARD = "MODEL_CARD.md"


def card_name(model: Model) -> str:
    settings = model_to_json(Model(model.name, model.detector))
    return f"{model.name}-{hashlib.sha256(settings.encode()).hexdigest()[:16]}.md"


def card_of(project: Project, model: Model) -> str:
    if is_shipped(model):
        return shipped_card()
    path = project.cards / card_name(model)
    return path.read_text(encoding="utf-8") if path.is_file() else model_card(model)


def combine(chosen: Sequence[tuple[Model, str]]) -> tuple[Model, str]:
    """Return one model that trips when any of the chosen does, with a card that includes theirs."""
    if len(chosen) == 1:
        return chosen[0]
    names = [model.name for model, _ in chosen]
    scheme = Model("_or_".join(names), any_of(*(model.detector for model, _ in chosen)), {"members": names})
    return scheme, "\n".join([model_card(scheme), *(card for _, card in chosen)])
