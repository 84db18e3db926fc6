"""Several detectors as one model, which trips when any of them does."""

import logging
import re
from collections.abc import Sequence

from ..evaluation.report.model_card import model_card
from ..records.errors import InputError
from ..relay.detectors.detector import Detector, any_of
from ..relay.model_file import Model
from ..relay.protection.protection import Protection

_logger = logging.getLogger(__name__)


def combine(chosen: Sequence[tuple[Model, str]]) -> tuple[Model, str]:
    """Join detectors into one that trips when any of them does.

    Parameters
    ----------
    chosen : sequence of (Model, str)
        Each detector, with its model card in Markdown.

    Returns
    -------
    model : Model
        Its name is theirs, joined by `_or_`. A single detector comes back as it is.
    card : str
        A card that includes theirs.
    """
    if len(chosen) == 1:
        return chosen[0]
    names = [model.name for model, _ in chosen]
    detector = _joined([model.detector for model, _ in chosen])
    scheme = Model("_or_".join(map(_as_model_name, names)), detector, {"members": names})
    cards = [_titled(card, model.name) for model, card in chosen]
    return scheme, "\n".join([model_card(scheme), *cards])


def _joined(detectors: Sequence[Detector]) -> Detector:
    """If one is a complete relay, the others go inside it."""
    settings = {each.settings for each in detectors if isinstance(each, Protection)}
    if not settings:
        return any_of(*detectors)
    if len(settings) > 1:
        raise InputError(
            "These relays have different settings, and a package holds one set. Choose it with --settings."
        )
    held = [inner for each in detectors if (inner := each.detector if isinstance(each, Protection) else each)]
    return Protection(settings.pop(), any_of(*held) if held else None)


def _as_model_name(name: str) -> str:
    """A member can be called by its file's path, which no package's name can hold."""
    words = re.findall(r"[a-z0-9]+", name.lower().removesuffix(".json"))
    return "_".join(words if words and words[0][0].isalpha() else ["file", *words])


def _titled(card: str, name: str) -> str:
    return re.sub(r"\A(# Model card: ).*", lambda title: title[1] + name, card)


def warn_if_incomplete(model: Model) -> None:
    if not isinstance(model.detector, Protection):
        _logger.warning(
            "Warning: %s alone is no complete relay: it has no grid code's elements and no supervision, and does not "
            "trip on a dead bus. Export 'relay', or add --settings with a grid code.",
            model.name,
        )
