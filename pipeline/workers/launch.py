"""Start a stage's process, on the code that DVC has hashed for it."""

import atexit
import gc
import os
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Literal, get_args

from ...package_data import PACKAGE_ROOT
from ...records.interrupts import handling_interrupts
from ..project.paths import SIDE_STUDIES, Project, is_clone

Stage = Literal[
    "check", "simulate", "features", "recordings", "train", "typetest", "stress", "score", "evidence", "report",
    "reproduce", "track", "export", "ship", "transition", "location", "unseen",
]  # fmt: skip
STAGES: tuple[str, ...] = get_args(Stage)

# The package is the repository's root, whose folder can have any name, so no entry of the path would find it.
_STAND_IN = """\
import sys
from importlib.util import module_from_spec, spec_from_file_location

spec = spec_from_file_location(__name__, {init!a}, submodule_search_locations=[{root!a}])
sys.modules[__name__] = module_from_spec(spec)
spec.loader.exec_module(sys.modules[__name__])
"""
_MAIN = "from islanding.pipeline.cli import main; main()"
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def run_stage(name: str) -> None:
    project = Project.around_here()
    if is_clone(project) and not project.root.samefile(PACKAGE_ROOT):
        sys.exit(_run_on_own_code(project.root.resolve(), name))
    from ..project.params import load_params, load_sections

    # Checking the recipes imports every detector. `check` does it, and so does each stage that uses one.
    params = load_params(project.params) if name == "check" else load_sections(project.params)
    import_stage(name).run(project, params)


def import_stage(name: str) -> ModuleType:
    folder = "study_runs" if name in SIDE_STUDIES else "stages"
    return import_module(f"..{folder}.{name}", __package__)


def _run_on_own_code(root: Path, name: str) -> int:
    from .lifetime import python_command

    with tempfile.TemporaryDirectory() as folder:
        stand_in = _STAND_IN.format(init=str(root / "__init__.py"), root=str(root))
        Path(folder, "islanding.py").write_text(stand_in, encoding="ascii")
        search_path = os.pathsep.join(filter(None, [folder, os.environ.get("PYTHONPATH")]))
        # An experiment's snapshot may be older than `end_with`.
        can_follow = (root / "pipeline" / "workers" / "lifetime.py").is_file()
        command = python_command(_MAIN) if can_follow else [sys.executable, "-P", "-c", _MAIN]
        stage = subprocess.Popen([*command, "stage", name], env=os.environ | {"PYTHONPATH": search_path})

        def pass_on(number: int, _: object) -> None:
            # On Windows, the console has sent it there too.
            if os.name != "nt":
                stage.send_signal(number)

        with handling_interrupts(pass_on):
            return stage.wait()


def collect_seldom() -> None:
    """Python's search for cycles would else be a fifth of a short command and a twentieth of a long one."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
