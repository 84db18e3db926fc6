"""The code and the libraries behind each stage, by the package's own dvc.yaml."""

import hashlib
import re
from collections.abc import Iterable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ...simulator.schema import read_yaml
from ..project import PACKAGE_ROOT

PIPELINE_FILES = ("dvc.yaml", "studies/dvc.yaml")
_DATA_PREFIXES = ("data/", "reports", "params.yaml", "${")
_SUFFIXES = (".py", ".c", ".h", ".csv", ".md", ".yaml", "")
#: Those whose release can change a number or a picture, by the names that they are imported under.
_LIBRARIES = {
    **{name: name for name in ("comtrade", "matplotlib", "numba", "numpy", "pandas", "scipy", "zstandard")},
    "sklearn": "scikit-learn",
}


@cache
def shipped_stages() -> dict[str, dict[str, Any]]:
    return {name: stage for file in PIPELINE_FILES for name, stage in read_yaml(PACKAGE_ROOT / file)["stages"].items()}


def value_at(sections: Any, dotted_key: str) -> Any:
    """Return what params.yaml has at one of a stage's keys, or None."""
    for part in dotted_key.split("."):
        sections = sections.get(part) if isinstance(sections, dict) else None
    return sections


def is_code(dependency: str) -> bool:
    return not dependency.startswith(_DATA_PREFIXES)


def digest_of(names: Iterable[str], suffixes: tuple[str, ...] = _SUFFIXES) -> str:
    """Return one hash of the package's files and folders called `names`, whatever their line ends."""
    digest = hashlib.sha256()
    for name, path in _files(names, suffixes).items():
        digest.update(name.encode() + b"\0" + path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def stage_code(stage: str) -> str:
    # Some stages run on the package's own feeders, whatever the project has made of its copies.
    return digest_of(name for name in shipped_stages()[stage]["deps"] if is_code(name) or name == "data/feeders")


def stage_libraries(stage: str) -> list[str]:
    """Return the name and the version of each library that the stage's code imports."""
    sources = _files(filter(is_code, shipped_stages()[stage]["deps"]), (".py",)).values()
    imported = {name for path in sources for name in re.findall(rb"(?m)^ *(?:from|import) (\w+)", path.read_bytes())}
    return [f"{library} {version(library)}" for name, library in _LIBRARIES.items() if name.encode() in imported]


def stage_software(stage: str) -> str:
    """Return a key for work that a stage keeps from one run to the next."""
    return ", ".join([stage_code(stage), *stage_libraries(stage)])


def _files(names: Iterable[str], suffixes: tuple[str, ...]) -> dict[str, Path]:
    tops = [PACKAGE_ROOT / name for name in names]
    paths = [path for top in tops for path in (top, *top.rglob("*")) if path.suffix in suffixes and path.is_file()]
    return dict(sorted((path.relative_to(PACKAGE_ROOT).as_posix(), path) for path in paths if path.name[0] != "."))
