"""The trained `recommended` that comes with the package, and whether it is still what the pipeline would make."""

import hashlib
import json
from dataclasses import replace
from pathlib import Path

from ..records.files import atomic_path, write_json, write_text
from ..relay.model_file import Model, load_model, model_to_json
from .params import Params, load_params
from .project import PACKAGE_ROOT, RECOMMENDED, Project

_FOLDER = Path("data", "shipped")
_MODEL, _CARD, _INPUTS = f"{RECOMMENDED}.json", "MODEL_CARD.md", "inputs.json"
#: The code that the weights and thresholds depend on.
_SOURCES = (
    "simulator/*.py",
    "simulator/_*/*.py",
    "studies/_stress/*.py",
    "features/*.py",
    "pipeline/_training.py",
    "pipeline/_starting_point.py",
    "pipeline/_stress_runs.py",
    "models/_invariant/*.py",
    *(
        f"models/{name}.py"
        for name in ("dataset", "frame_sampling", "settings", "thresholds", "train_network", "training")
    ),
    *(f"relay/{name}.py" for name in ("detector", "network", "scored", "summaries")),
)


def shipped_path() -> Path:
    return PACKAGE_ROOT / _FOLDER / _MODEL


def shipped_model() -> Model | None:
    path = shipped_path()
    if not path.is_file():
        return None
    model = load_model(path)
    return replace(model, provenance=model.provenance | {"shipped": True})


def shipped_name(params: Params) -> str:
    """Return what the shipped model is called beside a project's detectors, one of which may have its usual name."""
    name = "shipped"
    while name in params.detectors:
        name += "_model"
    return name


def is_shipped(model: Model) -> bool:
    return bool(model.provenance.get("shipped"))


def shipped_card() -> str:
    return (PACKAGE_ROOT / _FOLDER / _CARD).read_text(encoding="utf-8")


def ship(project: Project, params: Params, model: Model, card: str) -> None:
    with atomic_path(project.root / _FOLDER) as folder:
        write_text(folder / _MODEL, model_to_json(model))
        write_text(folder / _CARD, card)
        write_json(folder / _INPUTS, _digests(project.root, params, folder / _MODEL))


def changed_since_shipping(root: Path = PACKAGE_ROOT) -> list[str]:
    """Return the files and parameters of a source tree that differ from those that its shipped model was made of."""
    then = json.loads((root / _FOLDER / _INPUTS).read_text(encoding="utf-8"))
    now = _digests(root, load_params(root / "params.yaml"), root / _FOLDER / _MODEL)
    return sorted(name for name in then.keys() | now.keys() if then.get(name) != now.get(name))


def _digests(root: Path, params: Params, model_path: Path) -> dict[str, str]:
    paths = [path for pattern in _SOURCES for path in sorted(root.glob(pattern))]
    paths += map(Project(root).feeder, params.simulate._feeder_files)
    # Read as text, a file is the same whatever line ends its checkout has.
    texts = {path.relative_to(root).as_posix(): path.read_text(encoding="utf-8") for path in paths}
    texts[_MODEL] = model_path.read_text(encoding="utf-8")
    settings = params.model_dump(mode="json", include={"simulate", "recordings", "sample", "security_target"})
    settings[f"detectors.{RECOMMENDED}"] = params.detectors.get(RECOMMENDED)
    texts |= {f"params.yaml: {key}": json.dumps(value) for key, value in settings.items()}
    return {name: hashlib.sha256(text.encode()).hexdigest()[:16] for name, text in texts.items()}
