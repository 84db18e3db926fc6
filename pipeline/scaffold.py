"""`islanding init`: a DVC project that runs on the installed package."""

import io
import shutil
import subprocess
from pathlib import Path

from ruamel.yaml import YAML

from ..records.errors import InputError
from ..records.files import write_text
from ..simulator.feeder_file import shipped_feeders
from .project import PACKAGE_ROOT

_DATA_PREFIXES = ("data/", "reports", "params.yaml", "${")
_GITIGNORE = "/data/*\n!/data/feeders/\n!/data/recordings/\n/dist/\n/dvc_plots/\n/mlflow.db*\n/mlruns/\n"
_DVC_CONFIG = "[core]\n    analytics = false\n    check_update = false\n"


def _stages_without_code(name: str) -> str:
    """A project has no source folders to depend on, and no package to ship a model in."""
    yaml = YAML()
    yaml.indent(mapping=2, sequence=4, offset=2)
    content = yaml.load(PACKAGE_ROOT / name)
    content["stages"].pop("ship", None)
    for stage in content["stages"].values():
        stage["deps"] = [path for path in stage["deps"] if path.startswith(_DATA_PREFIXES)]
    text = io.StringIO()
    yaml.dump(content, text)
    return text.getvalue()


def init_project(folder: Path) -> None:
    has_git = shutil.which("git") is not None
    files = {
        **{name: _stages_without_code(name) for name in ("dvc.yaml", "studies/dvc.yaml")},
        "params.yaml": (PACKAGE_ROOT / "params.yaml").read_text(encoding="utf-8"),
        ".dvc/config": _DVC_CONFIG + ("" if has_git else "    no_scm = true\n"),
        "data/recordings/labels.csv": "file,kind,event_s,kv,mva\n",
        ".dvc/.gitignore": "/config.local\n/tmp\n/cache\n",
        **{f"data/feeders/{path.name}": path.read_text(encoding="utf-8") for path in shipped_feeders().values()},
    }
    if taken := [name for name in files if (folder / name).exists()]:
        raise InputError(f"{folder / taken[0]} exists, and nothing was changed. Name a new or empty folder.")
    for name, text in files.items():
        write_text(folder / name, text)
    with (folder / ".gitignore").open("a", encoding="utf-8") as ignored:
        ignored.write(("\n" if ignored.tell() else "") + _GITIGNORE)
    if has_git:
        subprocess.run(["git", "init", "--quiet"], cwd=folder, check=True)
