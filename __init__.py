"""From a feeder description to a tested anti-islanding relay.

`load_split`, `simulate`, `read_record`, `write_record`, `measure`, `replay` and `score` are loaded on first use.
"""

from importlib import import_module as _import_module

__version__ = "0.1.0"

_HOMES = {
    "InputError": ".records.errors",
    "load_split": ".pipeline._api.splits",
    "measure": ".pipeline._api.records",
    "read_record": ".records.io",
    "replay": ".pipeline._api.records",
    "score": ".pipeline._api.scoring",
    "simulate": ".pipeline._api.simulation",
    "write_record": ".records.io",
}
__all__ = list(_HOMES)  # pyright: ignore[reportUnsupportedDunderAll]


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
