"""The security that is asked of each detector."""

from collections.abc import Mapping

from ..relay.model_file import Model
from .params import Params


def security_targets(params: Params, models: Mapping[str, Model]) -> dict[str, float]:
    """Return the target that a detector was set for. A fixed relay and the shipped model answer to the project's."""
    own = {name: model.provenance.get("security_target") for name, model in models.items() if name in params.detectors}
    return {name: own.get(name) or params.security_target for name in models}
