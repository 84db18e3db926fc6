"""Feeders by file or by name: YAML files, the shipped ones, and those that are drawn from a number."""

import logging
from functools import lru_cache
from pathlib import Path
from typing import Any

from ...package_data import PACKAGE_ROOT
from ...records.errors import InputError, suggest
from ...records.files import write_text
from ..schema import read_yaml, validate
from .drawn.feeders import draw_feeder
from .drawn.names import DRAWN, number_in
from .feeder import FORMAT_VERSION, Feeder
from .ratings import check_ratings

SHIPPED_FOLDER = PACKAGE_ROOT / "data" / "feeders"
_logger = logging.getLogger(__name__)


def shipped_feeders() -> dict[str, Path]:
    return {path.stem: path for path in sorted(SHIPPED_FOLDER.glob("*.yaml"))}


@lru_cache(maxsize=2048)
def drawn_feeder(number: int) -> Feeder:
    return draw_feeder(number, f"{DRAWN}-{number}")


def load_feeder(name_or_path: str | Path) -> Feeder:
    """Read a feeder from a YAML file, or a shipped or drawn feeder by its name.

    Parameters
    ----------
    name_or_path : str or Path
        A file, a shipped feeder such as "gomes", or "drawn-N" for the random feeder of seed N.

    Returns
    -------
    Feeder
        It has the file's name, unless the file gives another. A rating that seems to be in another unit is logged as
        a warning, and a protected generator far too large for the feeder is refused.

    Examples
    --------
    >>> from islanding.simulator import load_feeder
    >>> [breaker.name for breaker in load_feeder("gomes").islanding_breakers()]
    ['k0', 'k1']
    """
    path = Path(name_or_path)
    if not path.is_file():
        if (number := number_in(str(name_or_path))) is not None:
            return drawn_feeder(number)
        shipped = shipped_feeders()
        if str(name_or_path) not in shipped:
            raise InputError(f"{path}: no such file or shipped feeder. {suggest(str(name_or_path), shipped)}")
        path = shipped[str(name_or_path)]
    feeder = validate(Feeder, {"name": path.stem, **_without_nulls(read_yaml(path, scalars_as_text=True))}, path)
    for doubt in check_ratings(feeder, path):
        _logger.warning("warning: %s: %s", path, doubt)
    return feeder


def _without_nulls(content: Any) -> Any:
    if isinstance(content, dict):
        return {key: _without_nulls(value) for key, value in content.items() if value not in ("", "~", "null")}
    return [_without_nulls(item) for item in content] if isinstance(content, list) else content


def save_feeder(path: Path, feeder: Feeder) -> None:
    """Write the values that differ from the defaults, to nine digits. The name is left to the file's."""
    import yaml

    content = feeder.model_dump(mode="json", exclude_defaults=True, exclude={"name"})
    content = {"format_version": FORMAT_VERSION, **_rounded(content)}
    style = {"default_flow_style": None, "width": 200, "sort_keys": False, "allow_unicode": True}
    write_text(path, yaml.dump(content, Dumper=getattr(yaml, "CSafeDumper", yaml.SafeDumper), **style))


def _rounded(content: Any) -> Any:
    if isinstance(content, dict):
        return {key: _rounded(value) for key, value in content.items()}
    if isinstance(content, list):
        return [_rounded(item) for item in content]
    return float(f"{content:.9g}") if isinstance(content, float) else content


class Feeders(dict[str, Feeder]):
    """The files' feeders. A drawn one is made where it is asked for, so it need not travel to a worker."""

    def __missing__(self, name: str) -> Feeder:
        if (number := number_in(name)) is None:
            raise KeyError(name)
        return drawn_feeder(number)
