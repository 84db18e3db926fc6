"""data/stamps: for each stage, a small file with what it depends on and DVC cannot see for itself."""

import hashlib
import json
from pathlib import Path
from typing import Any

from ...models.custom_settings import CustomSettings
from ...models.shipped import RELAY_FILE, shipped_path
from ...package_data import RECOMMENDED
from ...records.files import atomic_path, write_text
from ...relay.json_types import to_plain
from ...simulator.schema import read_yaml
from ..detectors.custom.sources import code_hash
from ..project.params import Params, shipped_name
from ..project.paths import Project, is_clone
from ..project.software.stage_code import shipped_stages, stage_code, stage_libraries, value_at

_FOLDER = "data/stamps"
#: These start from the shipped model score it or export it.
_USING_SHIPPED = ("train", "typetest", "score", "evidence", "report", "export", "track")
_USING_SETTINGS = ("train", "score", "export")


def write_stamps(project: Project, params: Params) -> None:
    written, named_files = read_yaml(project.params), _named_files(project, params)
    # An older params.yaml has no such section, so dvc.yaml cannot name it.
    protection = _digest(json.dumps(to_plain(params.relay_settings(project.root))).encode())
    with atomic_path(project.root / _FOLDER) as folder:
        for name, stage in shipped_stages().items():
            if f"{_FOLDER}/{name}.txt" not in stage["deps"]:
                continue
            # A clone's stages list their code themselves.
            lines = [] if is_clone(project) else [f"code {stage_code(name)}"]
            lines += stage_libraries(name)
            sections = [_section(written, key, params) for key in stage.get("params", ())]
            lines.append(f"order of keys {_digest(json.dumps(_key_order(sections)).encode())}")
            lines += [f"file {_digest(path.read_bytes())}" for path in named_files.get(name, ()) if path.is_file()]
            lines += [f"protection {protection}"] if name in _USING_SETTINGS else []
            lines += _own_code(project, params) if name == "train" else []
            write_text(folder / f"{name}.txt", "\n".join(lines) + "\n")


def _own_code(project: Project, params: Params) -> list[str]:
    """A model holds this hash too, so the later stages see a change in data/models."""
    recipes = {name: params.recipe(name) for name in params.detectors}
    return [f"{name} {code_hash(project, each)}" for name, each in recipes.items() if isinstance(each, CustomSettings)]


def _section(written: dict[str, Any], key: str, params: Params) -> Any:
    return value_at(written, key.replace("${evidence.detector}", params.evidence.detector))


def _key_order(value: Any) -> Any:
    """DVC takes mappings in another order for equal, but the order of shares decides which event is drawn."""
    if isinstance(value, dict):
        return [[str(key), _key_order(inner)] for key, inner in value.items()]
    return [_key_order(inner) for inner in value if isinstance(inner, dict | list)] if isinstance(value, list) else None


def _named_files(project: Project, params: Params) -> dict[str, list[Path]]:
    """Return, by stage, the shipped model and the files that its parameters may name. They can lie anywhere."""
    transition = params.transition
    in_transition = [transition.feeder, transition.load.data or "", *transition.detectors]
    if RECOMMENDED not in params.detectors or shipped_name(params) in transition.detectors:
        in_transition.append(str(shipped_path()))
    return {
        **{stage: [shipped_path(), shipped_path().with_name(RELAY_FILE)] for stage in _USING_SHIPPED},
        "recordings": [project.root / params.recordings.folder / params.recordings.labels],
        "transition": [project.root / name for name in in_transition],
        "location": [project.root / params.location.feeder],
    }


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
