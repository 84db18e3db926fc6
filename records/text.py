"""Users' text, whatever its encoding."""

import codecs
import re
from pathlib import Path

from .errors import InputError

_MARKED_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
SNIFFED_BYTES = 1 << 20


def guess_encoding(raw: bytes) -> str:
    """Return the encoding of text that starts with `raw`. A wrong code page garbles names, never numbers."""
    for mark, name in _MARKED_ENCODINGS:
        if raw.startswith(mark):
            return name
    for zeros, name in ((raw[1:200:2], "utf-16-le"), (raw[:200:2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros) > 0 and raw[:200].count(0) < 1.2 * len(zeros):
            return name
    try:
        codecs.getincrementaldecoder("utf-8")().decode(raw)
    except UnicodeDecodeError:
        return _legacy_encoding(raw)
    return "utf-8-sig"


def _legacy_encoding(raw: bytes) -> str:
    runs = re.findall(rb"[\x80-\xff]+", raw[:SNIFFED_BYTES])
    high = b"".join(runs)
    # Western text has an accent here and there; the other scripts make whole words of high bytes.
    if len(re.findall(rb"[a-z][\x80-\xff]{1,2}(?![\x80-\xff])[a-z]", raw)) > len(runs) / 2 or len(high) < 2 * len(runs):
        return "cp1252"
    if all(len(run) % 2 == 0 for run in runs) and sum(0xA1 <= b <= 0xD7 for b in high[::2]) > 0.7 * len(high) / 2:
        return "gbk"
    return "cp1251" if sum(b >= 0xC0 for b in high) > 0.75 * len(high) else "cp866"


def decode(raw: bytes) -> str:
    """Return the text with plain line ends, and without a recorder's padding."""
    text = raw.decode(guess_encoding(raw), errors="replace").replace("\x1a", "").rstrip("\0")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path) -> str:
    if not path.is_file():
        raise InputError(f"{path}: {'is a folder' if path.is_dir() else 'no such file'}. Check the path.")
    text = decode(path.read_bytes())
    if "\0" in text:
        raise InputError(f"{path}: is not text. Check the path.")
    return text
