import gc
import os

import pytest
from hypothesis import settings

from forked import remember_parses

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

# The longest files go first, so that the workers end together.
LONGEST = [
    "test_project.py",
    "test_scale.py",
    "test_c.py",
    "test_packaging.py",  # borrows what those before it have compiled
    "test_own_detectors.py",
    "test_training.py",
    "test_commands.py",
    "test_tracking.py",
    "test_location.py",
    "test_dependencies.py",
    "test_shipped.py",
    "test_detectors.py",
    "test_c_timing.py",
    "test_c_protection.py",
    "test_assess.py",
    "test_opendss.py",
    "test_reproduction.py",
]

# For the workers and all that they start, as in the pipeline: one thread each, and freed memory is kept.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(32 << 20))
os.environ.setdefault("MALLOC_TRIM_THRESHOLD_", str(128 << 20))

# As in the command. With all these libraries loaded, each search for cycles is slow.
gc.set_threshold(50_000)


@pytest.fixture(scope="session", autouse=True)
def _parse_each_yaml_once(tmp_path_factory):
    folder = tmp_path_factory.mktemp("parsed")
    remember_parses(folder)
    os.environ["PARSED_YAML"] = str(folder)


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: LONGEST.index(item.path.name) if item.path.name in LONGEST else len(LONGEST))


def pytest_collection_finish():
    gc.freeze()
