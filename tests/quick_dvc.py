"""`quick_dvc.py CACHE ARGUMENTS...` is DVC that parses each YAML text only once. Parsing is most of its own time."""

import atexit
import gc
import hashlib
import pickle
import sys
from pathlib import Path

from ruamel.yaml import YAML


def remember_parses(cache):
    parse = YAML.load

    def load(yaml, text):
        if yaml.typ != ["safe"] or not isinstance(text, str):
            return parse(yaml, text)
        path = cache / hashlib.sha256(text.encode()).hexdigest()
        if not path.exists():
            path.write_bytes(pickle.dumps(parse(yaml, text)))
        return pickle.loads(path.read_bytes())

    cache.mkdir(exist_ok=True)
    YAML.load = load


if __name__ == "__main__":
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    remember_parses(Path(sys.argv.pop(1)))
    from dvc.cli import main

    sys.exit(main())
