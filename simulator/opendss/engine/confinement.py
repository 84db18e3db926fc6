"""Keep OpenDSS's writing inside one folder: by Linux's Landlock where there is one, and else by looking afterwards."""

import ctypes
import os
import signal
import struct
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

#: From the kernel's headers: the three system calls, and their flags.
_CREATE_RULESET, _ADD_RULE, _RESTRICT_SELF = 444, 445, 446
_ASK_VERSION, _PATH_BENEATH, _PARENT_DEATH_SIGNAL, _NO_NEW_PRIVILEGES = 1, 1, 1, 38
#: The rights to write to a file, and to remove or make any kind of entry. Version 3 adds the right to truncate.
_CHANGE, _TRUNCATE = 0b1_1111_1111_0010, 1 << 14


def confine(folder: Path) -> bool:
    """Forbid this process to change files outside `folder`, or to outlive its parent. Return whether it worked."""
    if sys.platform != "linux":
        return False
    libc = ctypes.CDLL(None)

    def call(function: str, *arguments: int | bytes) -> int:
        return libc[function](*(ctypes.c_long(each) if isinstance(each, int) else each for each in arguments))

    call("prctl", _PARENT_DEATH_SIGNAL, signal.SIGKILL, 0, 0, 0)
    version = call("syscall", _CREATE_RULESET, 0, 0, _ASK_VERSION)
    rights = _CHANGE | (_TRUNCATE if version >= 3 else 0)
    attributes = struct.pack("=Q", rights)
    ruleset = call("syscall", _CREATE_RULESET, attributes, len(attributes), 0)
    if ruleset < 0:
        return False
    allowed = os.open(folder, os.O_PATH)
    try:
        return (
            call("syscall", _ADD_RULE, ruleset, _PATH_BENEATH, struct.pack("=Qi", rights, allowed), 0) == 0
            and call("prctl", _NO_NEW_PRIVILEGES, 1, 0, 0, 0) == 0
            and call("syscall", _RESTRICT_SELF, ruleset, 0) == 0
        )
    finally:
        os.close(allowed)
        os.close(ruleset)


def times_of_change(folders: Iterable[Path]) -> dict[Path, int]:
    """Return when each entry of these folders was last changed, in nanoseconds."""
    times_ns = {}
    for path in (path for folder in folders for path in folder.glob("*")):
        with suppress(OSError):
            times_ns[path] = path.lstat().st_mtime_ns
    return times_ns
