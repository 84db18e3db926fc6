"""The folder of C99: the relay's sources, one model's data and its self-test."""

from pathlib import Path

from ...evaluation.report.model_card import CARD
from ...package_data import PACKAGE_ROOT
from ...records.errors import InputError
from ...records.files import atomic_path, write_text
from ...relay.model_file import Model, model_to_json
from ...relay.protection.protection import Protection
from .golden import golden_source
from .model_data import model_files

_SOURCES = PACKAGE_ROOT / "relay" / "c"
_GOLDEN = "test/isl_golden.c"


def _sources() -> tuple[dict[str, str], dict[str, str]]:
    """Return by path what every export holds, and what a complete relay adds. That joins src/, to be built with it."""
    common, protection = {}, {}
    for path in filter(Path.is_file, _SOURCES.rglob("*")):
        if path.parent.name == "protection":
            protection[f"src/{path.name}"] = path.read_text(encoding="utf-8")
        else:
            common[path.relative_to(_SOURCES).as_posix()] = path.read_text(encoding="utf-8")
    return common, protection


def build_c_package(model: Model, card: str, folder: Path, max_flash_kb: float = 1024) -> Path:
    """Write a complete relay, or a detector alone, as a folder of C99 for firmware, with a Makefile and a self-test.

    Parameters
    ----------
    model : Model
        The detector, as `islanding.relay.load_model` returns it.
    card : str
        Its model card in Markdown, which goes into the package.
    folder : Path
        A new folder, or an earlier export, which is replaced. One that holds anything else is refused.
    max_flash_kb : float
        Refuse a model whose constant data is larger than this, in kilobytes.

    Returns
    -------
    Path
        The folder.
    """
    files, protection = _sources()
    if isinstance(model.detector, Protection):
        files |= protection
    files |= model_files(model, max_flash_kb)
    files |= {"LICENSE": (PACKAGE_ROOT / "LICENSE").read_text(), "model.json": model_to_json(model), CARD: card}
    present = {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}
    built = {name for name in present if name.startswith("build/")}
    ours = {*files, *protection, _GOLDEN, *built} if _GOLDEN in present else set()
    if foreign := sorted(present - ours):
        raise InputError(
            f"{folder} holds {foreign[0]}, which is not from an export. Move it, or give another folder with -o."
        )
    files[_GOLDEN] = golden_source(model.detector)
    with atomic_path(folder.resolve()) as scratch:
        for name, text in files.items():
            write_text(scratch / name, text)
    return folder
