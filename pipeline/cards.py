"""Model cards are filed under the model's hash, so that a card can only go with the model that was scored."""

import hashlib

from ..evaluation.model_card import model_card
from ..relay.model_file import Model, model_to_json
from .project import Project

CARD = "MODEL_CARD.md"


def card_name(model: Model) -> str:
    settings = model_to_json(Model(model.name, model.detector))
    return f"{model.name}-{hashlib.sha256(settings.encode()).hexdigest()[:16]}.md"


def card_of(project: Project, model: Model) -> str:
    path = project.cards / card_name(model)
    return path.read_text(encoding="utf-8") if path.is_file() else model_card(model)
