"""What the written pages name exists. `make docs` checks the anchors and builds the generated reference."""

import re
import shlex
from importlib import import_module

import pytest
import typer

from helpers import LAYERS, ROOT
from islanding.pipeline.cli import app

PAGES = {page: page.read_text(encoding="utf-8") for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]}
FLAGS = {
    name: {"--help", *(flag for parameter in command.params for flag in parameter.opts + parameter.secondary_opts)}
    for name, command in typer.main.get_command(app).commands.items()
}
#: Those of DVC, and of the C compiler.
OTHERS_FLAGS = {"--temp", "-O2"}
SOURCE_FOLDERS = tuple(f"{folder}/" for folder in [*LAYERS, "benchmarks", "docs", "examples", "tests", "data/shipped"])
#: They size nothing, or a validator holds them to a few orders, phases or conductors.
NEED_NO_LIMIT = {
    *("seed", "format_version", "min_tap", "detectors", "params", "deps", "inputs", "studies", "taps", "harmonics"),
    *("grid_harmonics", "load_harmonics", "r_ohm_km", "x_ohm_km", "b_us_km", "r_ohm", "x_ohm", "b_us", "x_pct"),
}
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def code_in(text):
    """Return each line of the blocks that are not output, and each piece of code within the prose."""
    lines = [line for language, block in BLOCK.findall(text) if language != "text" for line in block.splitlines()]
    return lines + re.findall(r"`([^`\n]+)`", BLOCK.sub("", text))


def unknown_commands_and_flags(text):
    for code in code_in(text):
        if re.match(r"islanding [a-z]", code):
            _, command, *words = shlex.split(code, comments=True)
            if command in FLAGS:
                yield from (word for word in words if re.match(r"--?[a-z]", word) and word not in FLAGS[command])
            else:
                yield command
        elif flag := re.match(r"--?[a-zA-Z][\w-]*", code):
            yield from {flag[0]}.difference(OTHERS_FLAGS, *FLAGS.values())


def missing_sources(text):
    paths = [word.partition(":")[0] for code in code_in(text) for word in code.split()]
    return [path for path in paths if path.startswith(SOURCE_FOLDERS) and not (ROOT / path).exists()]


def broken_links(text, folder=ROOT):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", text)
    return [target for target in targets if not (folder / target).exists()]


def missing_make_targets(text):
    rules = re.findall(r"^([a-z][a-z -]*):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    named = [found[1] for code in code_in(text) if (found := re.match(r"make ([a-z][a-z-]*)", code))]
    return [target for target in named if target not in " ".join(rules).split()]


def missing_imports(text):
    for module, names in re.findall(r"^from (islanding(?:\.\w+)*) import (.+)", text, re.MULTILINE):
        yield from (name for name in names.split(", ") if not hasattr(import_module(module), name))


def on_every_page(check):
    return [(page.name, found) for page, text in PAGES.items() for found in check(text)]


def test_every_command_and_flag_exists():
    assert on_every_page(unknown_commands_and_flags) == []


def test_every_source_path_exists():
    assert on_every_page(missing_sources) == []


def test_every_make_target_exists():
    assert on_every_page(missing_make_targets) == []


def test_every_imported_name_exists():
    assert on_every_page(missing_imports) == []


def test_every_relative_link_leads_to_a_file():
    assert [(page.name, link) for page, text in PAGES.items() for link in broken_links(text, page.parent)] == []


def test_every_key_of_the_reference_has_a_meaning(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs/hooks")
    tables = import_module("key_tables")
    text = "\n".join([tables.parameters(), tables.recipes(ROOT / "params.yaml"), tables.feeder()])
    # A table in which no key has a meaning lacks that column.
    rows = re.findall(r"^\| `(\w+)` \|[^|]*\|[^|]*\|(.*)", text, re.MULTILINE)
    assert len(rows) == text.count("\n| `") > 0
    assert [key for key, meaning in rows if not meaning.strip(" |")] == []


def test_the_page_of_limits_is_the_codes_and_every_count_has_one(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs/hooks")
    tables = import_module("limit_tables")
    assert tables.renewed_page() == PAGES[tables.PAGE], "Run 'python docs/hooks/limit_tables.py'."
    unlimited = [what for rows in tables.limits_by_place().values() for what, limit in rows if not limit]
    assert {re.findall(r"\w+", what.split("`")[1])[-1] for what in unlimited} == NEED_NO_LIMIT


@pytest.mark.parametrize(
    ("check", "text", "expected"),
    [
        (unknown_commands_and_flags, "Run `islanding rewind`.", "rewind"),
        (unknown_commands_and_flags, "```sh\nislanding replay a.cfg --json --target c  # --x\n```", "--target"),
        (unknown_commands_and_flags, "Give `--mva 3` and `--volts`.", "--volts"),
        (missing_sources, "See `relay/c/` and `python benchmarks/gone.py`.", "benchmarks/gone.py"),
        (broken_links, "[One](LICENSE) and [two](docs/gone.md#part).", "docs/gone.md"),
        (missing_make_targets, "Run `make repro` or `make tea`.", "tea"),
        (missing_imports, "from islanding import replay, rewind", "rewind"),
    ],
)
def test_each_check_finds_a_mistake(check, text, expected):
    assert list(check(text)) == [expected]
