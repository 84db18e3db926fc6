"""Cross-compile an exported folder, and run it on an emulated Cortex-M4F. It needs the `test` extra's unicorn."""

import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import unicorn
from unicorn import arm_const
from unicorn.unicorn_py3.unicorn import Uc

from islanding.compat.c_relay import CResult, _config, _empty_outputs, _require_started, _result, _samples
from islanding.records.record import Record
from m4.cycle_counter import CycleCounter

_PROGRAM = "build/cortex-m4-batch"
#: The memory map. The Makefile links the program at `_CODE`, and a call ends when it returns to `_RETURN`.
_RETURN, _CODE = 0x100, 0x1000
_STACK_TOP, _RELAY, _CONFIG, _SETTINGS = 0x2001_0000, 0x2001_0000, 0x2010_0000, 0x2010_0100
_SAMPLES, _FLAGS, _FRAMES, _RAM_END = 0x2011_0000, 0x2080_0000, 0x2090_0000, 0x2100_0000
_CODE_ROOM_BYTES = 0x100_0000
_RAM = 0x2000_0000
_ARGUMENTS = (arm_const.UC_ARM_REG_R0, arm_const.UC_ARM_REG_R1, arm_const.UC_ARM_REG_R2, arm_const.UC_ARM_REG_R3)
_THUMB = 1
#: The flag of isl_run for a sample after which the frame is not yet decided.
_DECIDING = 64


@dataclass(frozen=True)
class _Run:
    """`instructions` and `cycles` are those of each sample's call of isl_step.

    `lag_samples` is the most that the last decision on a frame came after it, whether for a trip or against.
    """

    result: CResult
    instructions: np.ndarray
    cycles: np.ndarray
    cycles_by_function: dict[str, int]
    lag_samples: int


def _output(*command: str, folder: Path) -> str:
    return subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout


def _symbols(folder: Path) -> dict[str, range]:
    table = _output("arm-none-eabi-nm", "--print-size", f"{_PROGRAM}.elf", folder=folder)
    rows = re.findall(r"^(\w+) (\w+) \w (\S+)$", table, re.MULTILINE)
    return {name: range(int(start, 16), int(start, 16) + int(size, 16)) for start, size, name in rows}


def footprint_kb(folder: Path) -> tuple[float, float]:
    """Return the flash and the RAM of the smallest program that holds the relay."""
    text, data, bss = map(int, _output("make", "--silent", "cortex-m4", folder=folder).splitlines()[-1].split()[:3])
    return (text + data) / 1e3, (data + bss) / 1e3


def _longest_lag(flags: np.ndarray) -> int:
    """Return the longest run of samples after which work was left."""
    return max(map(len, re.findall(b"\x01+", (flags & _DECIDING > 0).tobytes())), default=0)


class EmulatedRelay:
    def __init__(self, folder: Path) -> None:
        _output("make", "--silent", f"{_PROGRAM}.bin", folder=folder)
        self._symbols = _symbols(folder)
        self._engine = Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB, arm_const.UC_CPU_ARM_CORTEX_M4)
        self._engine.mem_map(0, _CODE_ROOM_BYTES)
        self._engine.mem_map(_RAM, _RAM_END - _RAM, unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE)
        self._engine.mem_write(_CODE, (folder / f"{_PROGRAM}.bin").read_bytes())
        listing = _output("arm-none-eabi-objdump", "-d", "--no-show-raw-insn", f"{_PROGRAM}.elf", folder=folder)
        self._counter = CycleCounter(self._engine, listing, self._symbols["isl_step"].start, self._symbols["isl_run"])

    def _call(self, function: str, *arguments: int) -> int:
        for register, argument in zip(_ARGUMENTS, arguments, strict=False):
            self._engine.reg_write(register, argument)
        stack = _STACK_TOP - 64
        self._engine.mem_write(stack, np.array(arguments[len(_ARGUMENTS) :], "<u4").tobytes())
        self._engine.reg_write(arm_const.UC_ARM_REG_SP, stack)
        self._engine.reg_write(arm_const.UC_ARM_REG_LR, _RETURN | _THUMB)
        self._engine.emu_start(self._symbols[function].start | _THUMB, _RETURN)
        return self._engine.reg_read(arm_const.UC_ARM_REG_R0)

    def _read_like(self, address: int, like: np.ndarray) -> np.ndarray:
        return np.frombuffer(self._engine.mem_read(address, like.nbytes), like.dtype).reshape(like.shape)

    def selftest(self) -> list[int]:
        """Return how many checks of each golden case fail."""
        cases = self._symbols["isl_golden_cases"]
        count = int.from_bytes(self._engine.mem_read(self._symbols["isl_golden_count"].start, 4), "little")
        return [self._call("isl_selftest", _RELAY, case) for case in cases[:: len(cases) // count]]

    def run(self, record: Record, full_scale_v: float = 0, full_scale_a: float = 0, settings: bytes = b"") -> _Run:
        """Start the relay, and feed it the record. `settings` is an isl_settings in place of the exported ones."""
        samples = _samples(record)
        flags, values = _empty_outputs(record)
        self._engine.mem_write(_CONFIG, bytes(_config(record, full_scale_v, full_scale_a)))
        self._engine.mem_write(_SAMPLES, samples.tobytes())
        self._engine.mem_write(_SETTINGS, settings)
        _require_started(self._call("isl_init_with_settings" if settings else "isl_init", _RELAY, _CONFIG, _SETTINGS))
        self._counter.clear()
        count = self._call("isl_run", _RELAY, _SAMPLES, len(samples), _FLAGS, _FRAMES)
        flags, values = self._read_like(_FLAGS, flags), self._read_like(_FRAMES, values)[:count]
        spent = {name: self._counter.cycles_within(addresses) for name, addresses in self._symbols.items()}
        by_function = {name: cycles for name, cycles in spent.items() if cycles}
        return _Run(_result(record, flags, values), *self._counter.by_call(), by_function, _longest_lag(flags))
