"""Keep an object's arrays in a scratch file, which takes memory only while they are read."""

import mmap
import pickle
import tempfile
from pathlib import Path
from typing import Generic, TypeVar

Item = TypeVar("Item")
_ALIGNMENT_BYTES = 64


class Shelved(Generic[Item]):
    """`item` is a copy whose arrays are mapped from a file in `folder`. The file has no name, and goes with it."""

    def __init__(self, item: Item, folder: Path | None) -> None:
        buffers: list[pickle.PickleBuffer] = []
        skeleton, spans = pickle.dumps(item, 5, buffer_callback=buffers.append), []
        with tempfile.TemporaryFile(dir=folder) as file:
            for buffer in buffers:
                start = file.tell()
                spans.append(slice(start, start + file.write(buffer.raw())))
                file.write(bytes(_ALIGNMENT_BYTES - file.tell() % _ALIGNMENT_BYTES))
            file.flush()
            self._mapping = mmap.mmap(file.fileno(), 0)
        self.item: Item = pickle.loads(skeleton, buffers=[memoryview(self._mapping)[span] for span in spans])

    def release(self) -> None:
        """Give back the memory of what has been read. Windows has no such call, and takes it when it needs it."""
        if hasattr(mmap, "MADV_DONTNEED"):
            self._mapping.madvise(mmap.MADV_DONTNEED)
