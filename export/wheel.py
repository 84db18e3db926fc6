"""The `islanding_relay` wheel: the very modules that were scored, and one model file."""

import base64
import hashlib
import zipfile
from pathlib import Path

from .. import __version__
from ..evaluation.report.model_card import CARD
from ..package_data import PACKAGE_ROOT
from ..records.files import atomic_path
from ..relay.detectors.external import require_plain_data
from ..relay.model_file import Model, model_to_json
from ..relay.protection.protection import Protection

PACKAGE = "islanding_relay"
REQUIREMENTS = ("numpy>=2.0", "scipy>=1.14", "comtrade>=0.2")
_EXTRAS = {"plot": "matplotlib", "parquet": "pyarrow", "matlab": "h5py", "tdms": "npTDMS"}
_FOLDERS = ("records", "features", "relay")
_FOR_RELEASED_PATHS = ("compat/__init__.py", "compat/import_hook.py", "compat/moved_names.py")
_INIT = '''"""An anti-islanding relay exported by islanding. It is no certified protection device."""

from .compat.import_hook import serve_released_paths

# Before the other imports, so that it sees them.
serve_released_paths()

from .records.io import read_record
from .relay.model_file import load_model
from .relay.protection.trips import Trip
from .relay.stream import Relay

__all__ = ["Relay", "Trip", "load_model", "read_record"]
'''
_COMMAND = '''"""Start `islanding-relay`. Lying outside the package, this can take Ctrl-C during its imports."""

import os
import signal


def _stop(*_):
    os.write(2, b"Interrupted.\\n")
    os._exit(130)


def main():
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _stop)
    from islanding_relay.relay import cli

    return cli.main()
'''
_DESCRIPTION = """\
## Use

    from islanding_relay import Relay

    relay = Relay(nominal_hz=60, kv=11.9, mva=12.6, sample_rate_hz=3840)
    trip_s = relay.feed(voltage_v, current_a)  # each of shape (n_samples, 3); None until it trips
    print(relay.trip)  # the target: element, phase, measured value and pickup
    relay.reset()

`islanding-relay replay RECORD --kv 11.9 --mva 12.6` runs it over recorded files.

"""
_OF_A_RELAY = """\
This is a complete relay. `relay.alarms` names the faults that it has found in its inputs, `relay.may_reconnect` is the
grid code's permissive, and `feed` takes a `transfer_trip` input. The replay of one record explains the trip, the
alarms, and how near each element came to its pickup.
"""
_OF_A_DETECTOR = """\
This is a detector alone, and no complete relay: it has none of a grid code's elements, and does not supervise its
inputs.
"""


def relay_sources() -> dict[str, bytes]:
    """Return the package's code by path."""
    paths = [path for folder in _FOLDERS for path in (PACKAGE_ROOT / folder).rglob("*.py")]
    paths += [PACKAGE_ROOT / name for name in _FOR_RELEASED_PATHS]
    sources = {f"{PACKAGE}/{path.relative_to(PACKAGE_ROOT).as_posix()}": _eager(path) for path in sorted(paths)}
    return {f"{PACKAGE}/__init__.py": _INIT.encode(), f"{PACKAGE}/py.typed": b"", **sources}


def _eager(path: Path) -> bytes:
    """The wheel does without lazy-loader. A package's stub is plain Python, which imports the same names at once."""
    stub = path.with_suffix(".pyi")
    return (stub if stub.is_file() else path).read_bytes()


def build_wheel(model: Model, card: str, folder: Path, replace_others: bool = False) -> Path:
    """Write a detector as the Python wheel `islanding_relay`, which needs only numpy, scipy and comtrade.

    Parameters
    ----------
    model : Model
        The detector, as `islanding.relay.load_model` returns it.
    card : str
        Its model card in Markdown, which goes into the package.
    folder : Path
        Where to write the wheel.
    replace_others : bool
        Whether to delete the folder's other relay wheels.

    Returns
    -------
    Path
        The wheel. The same model and code give the same bytes.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from islanding.export import build_wheel
    >>> from islanding.relay import Model, RocofRelay
    >>> model = Model("my_rocof", RocofRelay(threshold_hz_s=1.0, delay_s=0.5, window_s=0.1))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     build_wheel(model, "# My relay", pathlib.Path(folder)).name
    'islanding_relay-...+myrocof...whl'
    """
    require_plain_data(model.detector, model.name)
    files = relay_sources() | {
        f"{PACKAGE}/model.json": model_to_json(model).encode(),
        f"{PACKAGE}/{CARD}": card.encode(),
        f"{PACKAGE}_command.py": _COMMAND.encode(),
    }
    # pip would skip a wheel with another model under the same version.
    digest = hashlib.sha256(b"".join(files.values())).hexdigest()[:8]
    version = f"{__version__}+{model.name.replace('_', '')}.m{digest}"
    info = f"{PACKAGE}-{version}.dist-info"
    is_relay = isinstance(model.detector, Protection)
    description = _DESCRIPTION + (_OF_A_RELAY if is_relay else _OF_A_DETECTOR)
    headers = [
        "Metadata-Version: 2.4",
        f"Name: {PACKAGE}",
        f"Version: {version}",
        f"Summary: The anti-islanding {'relay' if is_relay else 'detector'} {model.name}",
        "License-Expression: MIT",
        "License-File: LICENSE",
        "Requires-Python: >=3.11",
        *(f"Requires-Dist: {requirement}" for requirement in REQUIREMENTS),
        *(
            f"Provides-Extra: {extra}\nRequires-Dist: {package}; extra == '{extra}'"
            for extra, package in _EXTRAS.items()
        ),
    ]
    files |= {
        f"{info}/METADATA": "\n".join(
            [*headers, "Description-Content-Type: text/markdown", "", card, description]
        ).encode(),
        f"{info}/WHEEL": b"Wheel-Version: 1.0\nGenerator: islanding\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        f"{info}/entry_points.txt": f"[console_scripts]\nislanding-relay = {PACKAGE}_command:main\n".encode(),
        f"{info}/licenses/LICENSE": (PACKAGE_ROOT / "LICENSE").read_bytes(),
    }
    record = "".join(f"{name},sha256={_urlsafe_digest(data)},{len(data)}\n" for name, data in files.items())
    files[f"{info}/RECORD"] = f"{record}{info}/RECORD,,\n".encode()

    path = folder / f"{PACKAGE}-{version}-py3-none-any.whl"
    with atomic_path(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name, data in files.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
    if replace_others:
        for other in set(folder.glob(f"{PACKAGE}-*.whl")) - {path}:
            other.unlink()
    return path


def _urlsafe_digest(data: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(data).digest()).rstrip(b"=").decode()
