"""Play an OpenDSS script command by command, so that it reads its own files and writes none.

Scripts come from Windows, where case and the kind of slash do not matter, and end in reports and yearly runs.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any

from ....records.errors import InputError
from ....records.text import decode
from .properties import labels_of, text
from .switches import closing_stops_generators, open_conductors, restart_generators

#: These report, draw, write files or start programs. None changes the circuit.
_SKIPPED = {
    *("save", "show", "plot", "dump", "help", "quit", "panel", "about", "export", "fileedit", "formedit", "top"),
    *("alignfile", "vdiff", "summary", "distribute", "di_plot", "comparecases", "yearlycurves", "visualize"),
    *("closedi", "doscmd", "uuids", "cvrtloadshapes", "exportoverloads", "exportvviolations", "comhelp"),
    *("_showcontrolqueue", "addbusmarker", "clearbusmarkers", "giscoords", "relcalc", "capacity"),
    *("estimate", "rephase", "newactor", "clone"),
}
#: The options of Set and Solve that do the same.
_SKIPPED_OPTIONS = {
    *("datapath", "casename", "demandinterval", "diverbose", "overloadreport", "voltexceptionreport", "recorder"),
    *("log", "querylog", "tracecontrol", "editor", "showexport", "registryupdate", "parallel", "activeactor", "cpu"),
}
_PATH = r"""("[^"]*"|'[^']*'|\([^)]*\)|\[[^\]]*\]|\{[^}]*\}|[^\s,)\]}"'!]+)"""
_UNSPACED_VERB = re.compile(r"^[A-Za-z_]+(?=[(\[\"'])")
_DATA_FILE = re.compile(rf"\b((?:csv|pqcsv|sng|dbl)?file\s*=\s*){_PATH}", re.IGNORECASE)
_POINTS = re.compile(r"""\bpoints\s*=\s*[(\[{"']([-+\d.eE,|\s]+)[)\]}"']""", re.IGNORECASE)
_DENIED = re.compile(r'create file ("[^"]*"): Permission denied')
_UPWARDS = re.compile(r"\.\.[/\\]")
_COORDINATES = re.compile(r"bus_?(coord|xy).*\.(dat|csv|txt|dss)$", re.IGNORECASE)
_TOO_MANY_CONTROL_ROUNDS = 485
_DEEPEST = 40
_MASK = "\x01"


class _WritesElsewhere(Exception):
    """A command could make OpenDSS write outside its scratch folder."""


class Script:
    """`missing` lists the files of coordinates that were not found, and `tripped` the devices that the load trips."""

    def __init__(self, dss: Any, refusal: type[Exception], is_confined: bool) -> None:
        self._dss, self._refusal, self._is_confined = dss, refusal, is_confined
        self._verbs = [dss.Executive.Command(k + 1).lower() for k in range(dss.Executive.NumCommands())]
        self._options = [dss.Executive.Option(k + 1).lower() for k in range(dss.Executive.NumOptions())]
        self._folder, self._has_placed, self._scratch = Path(), False, dss.Basic.DataPath()
        self._stops_generators = closing_stops_generators(dss)
        self.missing: list[str] = []
        self.tripped: list[str] = []

    def play(self, path: Path, depth: int = 0) -> None:
        if depth > _DEEPEST:
            raise InputError(f"{path}: the scripts redirect to each other without end. Remove one Redirect.")
        self._folder = path.parent
        for number, command in _commands(path):
            try:
                self._execute(command, depth)
            except (self._refusal, FileNotFoundError, UnicodeError) as error:
                reason = " ".join(str(error).split())
                if denied := _DENIED.search(reason):
                    reason = f"it would write {denied[1]}, outside the import's scratch folder. Remove that line."
                raise InputError(f"{path}: OpenDSS refuses it: {reason} [line: {number}]") from None
            except _WritesElsewhere as error:
                raise InputError(
                    f"{path}, line {number}: {error}, and an import may write no files. Change or remove that line."
                ) from None

    def solve(self) -> None:
        """A fault that a script leaves behind is a study of the feeder, and no part of it."""
        self._dss.Text.Command("batchedit fault..* enabled=no")
        if self._stops_generators:
            restart_generators(self._dss)
        before = open_conductors(self._dss)
        try:
            self._dss.Solution.Solve()
        except self._refusal as error:
            if error.args[0] != _TOO_MANY_CONTROL_ROUNDS:
                raise
        opened = {(device, switched) for device, switched, _, _ in open_conductors(self._dss) - before}
        commanded = {switched for device, switched in opened if device.startswith("swtcontrol.")}
        self.tripped += sorted(device for device, switched in opened if switched not in commanded)

    @contextmanager
    def following_the_grid(self) -> Iterator[list[str]]:
        """Have the grid-forming units give their dispatched power for now, and yield their labels.

        To OpenDSS such a unit is a fixed voltage, which against a grid can give many times its rating.
        """
        dss, forming = self._dss, []
        for label in labels_of("storage", dss.Storages) + labels_of("pvsystem", dss.PVsystems):
            dss.Circuit.SetActiveElement(label)
            if text(dss, "controlmode") == "gfm":
                dss.Properties.Value("controlmode", "gfl")
                forming.append(label)
        yield forming
        for label in forming:
            dss.Circuit.SetActiveElement(label)
            dss.Properties.Value("controlmode", "gfm")

    def place_buses_beside(self, master: Path) -> None:
        """Many masters leave their coordinates to the script that draws them."""
        if not self._has_placed:
            for path in sorted(path for path in master.parent.iterdir() if _COORDINATES.search(path.name))[:1]:
                self._place_buses("buscoords", str(path))

    def _execute(self, command: str, depth: int) -> None:
        words = self._words(_UNSPACED_VERB.sub(r"\g<0> ", command))
        key, first = next(words, ("", ""))
        verb = "" if key else _full_name(first.lower(), self._verbs)
        if verb in ("set", "solve", "solveall"):
            self._set(self._named_options(words), solves=verb != "set")
            return
        _, argument = next(words, ("", ""))
        if verb in ("redirect", "compile"):
            folder = self._folder
            self.play(self._named_file(argument), depth + 1)
            self._folder = folder if verb == "redirect" else self._folder
        elif verb in ("buscoords", "latlongcoords"):
            self._place_buses(verb, argument)
        elif verb == "cd":
            self._folder = _found(self._folder, argument) or self._folder
        elif verb == "new" and _UPWARDS.search(argument) and not self._is_confined:
            raise _WritesElsewhere(f"OpenDSS names its files after '{argument}', which leads to another folder")
        elif verb not in _SKIPPED:
            self._send(_POINTS.sub(_as_arrays, _DATA_FILE.sub(self._with_full_path, command)))

    def _words(self, command: str) -> Iterator[tuple[str, str]]:
        """Yield each key, which may be empty, and its value. OpenDSS's own parser reads them, quoted or not."""
        parser = self._dss.Parser
        # This copy of the parser has no variables, and crashes on their sign.
        parser.CmdString(command.replace("@", _MASK))
        while (word := (parser.NextParam(), parser.StrValue()))[1]:
            yield self._without_variable(word[0]), self._without_variable(word[1])

    def _without_variable(self, word: str) -> str:
        word = word.replace(_MASK, "@")
        variable = re.match(r"@\w+", word)
        if variable is None:
            return word
        try:
            self._dss.Text.Command(f"var {variable[0]}")
        except self._refusal:
            return word
        return self._dss.Text.Result().strip("{}") + word[variable.end() :]

    def _named_options(self, words: Iterator[tuple[str, str]]) -> list[tuple[str, str]]:
        """A value without a key belongs to the option after the one before it."""
        following = dict(pairwise(["", *self._options]))
        options, name = [], ""
        for key, value in words:
            name = _full_name(key.lower(), self._options) if key else following.get(name, value)
            options.append((name, value))
        return options

    def _set(self, options: list[tuple[str, str]], solves: bool) -> None:
        if solves and not "snapshot".startswith(dict(options).get("mode", "").lower()):
            return
        for name, value in options:
            if name == "datapath":
                self._folder = _found(self._folder, value) or self._folder
            elif name not in _SKIPPED_OPTIONS:
                setting = _DATA_FILE.sub(self._with_full_path, value)
                self._send(f"set {name}={setting if re.fullmatch(r'[-+.a-zA-Z0-9]+', setting) else _in_marks(setting)}")
        if solves and int(self._dss.Solution.Mode()) == 0:
            with self.following_the_grid():
                self.solve()

    def _send(self, command: str) -> None:
        self._dss.Text.Command(command)
        if self._dss.Basic.DataPath() != self._scratch:
            raise _WritesElsewhere("it moves OpenDSS's output to another folder")

    def _named_file(self, name: str) -> Path:
        path = _found(self._folder, name) or _found(self._folder, f"{name}.dss")
        if path is None or not path.is_file():
            raise FileNotFoundError(f"there is no file '{name}' in {self._folder}. Put it there, or mend the name.")
        return path

    def _place_buses(self, verb: str, name: str) -> None:
        self._has_placed = True
        try:
            self._dss.Text.Command(f"{verb} {quoted(self._named_file(name))}")
        except (FileNotFoundError, self._refusal):
            self.missing.append(name)

    def _with_full_path(self, match: re.Match[str]) -> str:
        path = _found(self._folder, _unquoted(match[2]))
        return match[0] if path is None else match[1] + quoted(path, beside=match.string[: match.start()])


def quoted(path: Path, beside: str = "") -> str:
    return _in_marks(str(path.resolve()), beside)


def _in_marks(words: str, beside: str = "") -> str:
    """Return the words in marks that neither they nor the text `beside` them have."""
    pair = next((pair for pair in ('""', "''", "[]", "{}") if not set(pair) & set(words + beside)), None)
    if pair is None:
        raise InputError(f"{words}: OpenDSS cannot quote this. Remove its quotation marks.")
    return pair[0] + words + pair[1]


def _full_name(word: str, names: list[str]) -> str:
    """OpenDSS takes the first command or option that starts so."""
    return word if word in names else next((name for name in names if name.startswith(word)), word)


def _as_arrays(points: re.Match[str]) -> str:
    """The engine crashes on a curve's `Points`, and takes the same numbers as two arrays."""
    values = re.findall(r"[^,|\s]+", points[1])
    return f"npts={len(values) // 2} xarray=[{' '.join(values[::2])}] yarray=[{' '.join(values[1::2])}]"


def _commands(path: Path) -> Iterator[tuple[int, str]]:
    is_comment = False
    for number, line in enumerate(decode(path.read_bytes()).split("\n"), 1):
        command = line.replace("\0", " ").strip()
        is_comment |= command.startswith("/*")
        if command and not is_comment and not command.startswith(("!", "//")):
            yield number, command
        is_comment &= "*/" not in command


def _unquoted(name: str) -> str:
    return (name[1:-1] if name.startswith(tuple("\"'([{")) else name).strip()


def _found(folder: Path, name: str) -> Path | None:
    """A path of the author's own machine stands for the longest end of it that exists here."""
    named = Path(name.strip().replace("\\", "/"))
    is_foreign = named.is_absolute() or ":" in name
    for first in range(len(named.parts) if is_foreign else 1):
        if path := _in_any_case(folder, named.parts[first:]):
            return path
    return None


def _in_any_case(folder: Path, parts: tuple[str, ...]) -> Path | None:
    for part in parts:
        if (folder / part).exists():
            folder = folder / part
            continue
        alike = [path for path in folder.iterdir() if path.name.lower() == part.lower()] if folder.is_dir() else []
        if not alike:
            return None
        folder = min(alike)
    return folder
