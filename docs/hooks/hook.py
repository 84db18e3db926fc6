"""The MkDocs hook. It writes the generated reference, and brings in the repository's files that the pages link to."""

import posixpath
import re
from pathlib import Path
from tempfile import TemporaryDirectory

import command_tables
import key_tables
import python_interface
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.plugins import event_priority
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[2]
#: A page asks for one of these with a line such as `<!-- generated: commands -->`.
GENERATORS = {
    "commands": command_tables.commands,
    "packages": lambda: python_interface.contents(ROOT),
    "parameters": key_tables.parameters,
    "recipes": lambda: key_tables.recipes(ROOT / "params.yaml"),
    "feeder": key_tables.feeder,
    "codes": key_tables.grid_codes,
    "settings": key_tables.relay_settings,
}
_REQUEST = re.compile(r"<!-- generated: (\w+) -->")
_LINK_UPWARDS = re.compile(r"(?<=\]\()\.\./[^)#]+")
#: The site's folder for files from outside docs/.
_BORROWED = "repository"
_sources = TemporaryDirectory()


def on_shutdown() -> None:
    _sources.cleanup()


@event_priority(100)  # Before mkdocstrings reads its settings.
def on_config(config: MkDocsConfig) -> None:
    python_interface.copy_sources(ROOT, Path(_sources.name))
    config.plugins["mkdocstrings"].config["handlers"]["python"]["paths"] = [_sources.name]


def on_files(files: Files, config: MkDocsConfig) -> None:
    linked = {
        _in_repository(link, page)
        for page in files.documentation_pages()
        for link in _LINK_UPWARDS.findall(page.content_string)
    }
    for path in sorted(linked):
        # A link to a missing file is left for MkDocs to report.
        if not path.startswith("docs/") and (ROOT / path).is_file():
            uri, source = f"{_BORROWED}/{path}", str(ROOT / path)
            files.append(File.generated(config, uri, abs_src_path=source, inclusion=InclusionLevel.NOT_IN_NAV))
    for package in python_interface.packages(ROOT):
        files.append(File.generated(config, f"reference/python/{package}.md", content=python_interface.page(package)))


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    def within_site(link: re.Match[str]) -> str:
        path = _in_repository(link[0], page.file)
        if path.startswith("docs/"):
            return link[0]
        return posixpath.relpath(f"{_BORROWED}/{path}", posixpath.dirname(page.file.src_uri) or ".")

    markdown = _LINK_UPWARDS.sub(within_site, markdown)
    return _REQUEST.sub(lambda request: GENERATORS[request[1]](), markdown)


def _in_repository(link: str, page: File) -> str:
    """Return the path that a page's link leads to, counted from the repository's root."""
    return posixpath.normpath(posixpath.join("docs", posixpath.dirname(page.src_uri), link))
