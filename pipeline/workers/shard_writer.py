"""A stage's output, built shard by shard beside its place, so that an interrupted run loses no finished shard."""

import hashlib
import shutil
import sys
from collections.abc import Callable
from pathlib import Path

from ...datasets.shards import shard_path
from ...records.files import atomic_path, put_in_place, recover
from ..project.params import Compute
from ..project.software.stage_code import digest_of
from .parallel import Job, stream_shards


def code_digest(*folders: str) -> str:
    return digest_of(folders, suffixes=(".py",))


class ShardWriter:
    """`inputs` must name all that the shards depend on: shards made from other inputs are thrown away."""

    def __init__(self, output: Path, *inputs: str) -> None:
        self._output, prefix = output, f".{output.name}.unfinished-"
        self.folder = output.with_name(prefix + hashlib.sha256("\0".join(inputs).encode()).hexdigest()[:16])
        self.folder.mkdir(parents=True, exist_ok=True)
        recover(output)
        for other in output.parent.iterdir():
            if other.name.startswith(prefix) and other != self.folder:
                shutil.rmtree(other)
        for leftover in self.folder.glob(".*"):
            leftover.unlink()

    def make(
        self, function: Callable[..., bytes], job_of: Callable[[int], Job], count: int, compute: Compute, label: str
    ) -> None:
        """Write `function(*job_of(shard))` for each shard that is not there yet."""
        missing = [shard for shard in range(count) if not shard_path(self.folder, shard).is_file()]
        if len(missing) < count:
            print(f"Reusing {count - len(missing)} of {count} shards from an interrupted run.", file=sys.stderr)
        for number, content in enumerate(stream_shards(function, map(job_of, missing), len(missing), compute, label)):
            with atomic_path(shard_path(self.folder, missing[number])) as scratch:
                scratch.write_bytes(content)

    def finish(self) -> None:
        put_in_place(self.folder, self._output)
