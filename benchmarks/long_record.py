"""Time and memory to replay a record, against its length."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

MODEL = Path(__file__).parents[1] / "data" / "shipped" / "recommended.json"
WRITE = """
import sys, numpy as np
from islanding.records.io import write_record
from islanding.records.record import Record
path, seconds, rate_hz = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
second = np.cos(120 * np.pi * np.arange(rate_hz)[:, None] / rate_hz - 2 * np.pi / 3 * np.arange(3))
wave = np.tile(second.astype(np.float32), (seconds, 1))
write_record(path, Record(8165 * wave, 50 * wave, rate_hz, 60, 10.0, 1.0))
"""

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for suffix, rate_hz in ((".cfg", 3840), (".csv", 3840), (".cfg", 7680)):
            for seconds in (60, 600):
                path = Path(scratch) / f"record{suffix}"
                # Written by another process, whose memory is not counted.
                subprocess.run([sys.executable, "-c", WRITE, path, str(seconds), str(rate_hz)], check=True)
                command = [
                    Path(sys.executable).with_name("islanding"),
                    "replay",
                    path,
                    "--detector",
                    MODEL,
                    "--detector",
                    "rocof_1",
                ]
                replay = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
                _, status, usage = os.wait4(replay.pid, 0)
                assert status == 0
                cpu_s = usage.ru_utime + usage.ru_stime
                print(f"{suffix}, {rate_hz}/s, {seconds} s: {cpu_s:.1f} CPU s, {usage.ru_maxrss / 1e3:.0f} MB")
