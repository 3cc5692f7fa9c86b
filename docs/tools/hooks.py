"""MkDocs hooks that make a site of pages which are written to be read as plain Markdown.

* The README is the home page.
* A link is followed from where its page stands in the repository. A file outside ``docs/`` joins the site.
* A line of names in ``api.md`` is followed by their docstrings, and its marker by the command line's help.
* A block that opens with ``# file: NAME`` gets that name as its title.
* Mathematics becomes MathML, which a browser shows with no script or font of ours.

A warning fails the strict build.
"""

import html
import inspect
import logging
import re
from collections.abc import Iterator
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

import workbench
from workbench.cli import usage

ROOT = Path(__file__).resolve().parents[2]
DOCS, README = ROOT / "docs", ROOT / "README.md"

_LINK = re.compile(r"(?P<code>^```.*?^```)|\]\((?!https?:)(?P<path>[^)#\s]+)", re.DOTALL | re.MULTILINE)
"""The path of a link. Blocks of code are matched too, so that nothing inside them is."""
_NAMES = re.compile(r"^\*\*Names:\*\*.*?\n$", re.DOTALL | re.MULTILINE)
_HELP = "<!-- The help of every task -->"
_NAMED_BLOCK = re.compile(r"^```(\w+)\n# file: (\S+)\n", re.MULTILINE)
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
_ORDERS = re.compile(r"<mi>(&#x02AAF;|&#x02AB0;)</mi>")
"""The signs ⪯ and ⪰, which the converter takes for letters and so sets with no space."""
_DOWNLOADS = (".png", ".pdf", ".ipynb")
"""Files that are served as they are. Any other is shown as a page of text."""
_MET_THROUGH = {
    "run": ["workbench.execution.engine.Iterate"],
    "worst_case": [f"workbench.proofs.linear_operators.{name}" for name in ("LinearOperator", "LinearMap")],
}
"""Classes that have no public name and that no function returns, but that a function's user meets."""

log = logging.getLogger("mkdocs.hooks")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    files.append(File.generated(config, _address(README), abs_src_path=str(README)))
    linked = {target for page in (README, *DOCS.glob("*.md")) for target in _targets(page)}
    for target in sorted(linked):
        if not _address(target).startswith("files/"):
            continue
        if target.suffix in _DOWNLOADS:
            files.append(File.generated(config, _address(target), abs_src_path=str(target)))
        else:
            files.append(File.generated(config, _address(target), content=_listing(target)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    if page.file.src_uri.startswith("files/"):
        return markdown
    source = README if page.file.src_uri == _address(README) else DOCS / page.file.src_uri
    markdown = _LINK.sub(lambda link: _relinked(link, source), markdown)
    markdown = _NAMED_BLOCK.sub(r'```\1 title="\2"\n', markdown)
    if source.name == "api.md":
        shown: set[str] = set()
        markdown = _NAMES.sub(lambda line: _reference(line[0], shown), markdown).replace(_HELP, _help())
    return markdown


def on_page_content(content: str, page: Page, **_: object) -> str:
    return _FORMULA.sub(lambda formula: _mathml(formula, page), content)


def _target(link: re.Match[str], page: Path) -> Path | None:
    """The file of the repository that a link leads to, if there is one."""
    target = (page.parent / link["path"]).resolve()
    return target if target.is_file() and target.is_relative_to(ROOT) else None


def _targets(page: Path) -> Iterator[Path]:
    for link in _LINK.finditer(page.read_text(encoding="utf-8")):
        if link["path"] and (target := _target(link, page)):
            yield target


def _address(file: Path) -> str:
    """Where a file of the repository stands among the site's sources."""
    if file == README:
        return "index.md"
    if file.is_relative_to(DOCS) and not file.is_relative_to(DOCS / "tools"):
        return file.relative_to(DOCS).as_posix()
    # MkDocs leaves out any folder whose name begins with a dot.
    address = f"files/{file.relative_to(ROOT).as_posix()}".replace("/.", "/")
    return address if file.suffix in _DOWNLOADS else f"{address}.md"


def _relinked(link: re.Match[str], page: Path) -> str:
    if link["code"]:
        return link[0]
    if target := _target(link, page):
        return f"]({_address(target)}"
    log.warning("%s links to %s, which is no file of the repository.", page.name, link["path"])
    return link[0]


def _listing(file: Path) -> str:
    """A page that shows a text file, and that a search passes over."""
    language = "python" if file.suffix in (".py", ".pyi") else "text"
    return "\n".join(
        [
            "---\nsearch: {exclude: true}\nhide: [toc]\n---",
            f"# `{file.relative_to(ROOT).as_posix()}`\n",
            f"`````{language}\n{file.read_text(encoding='utf-8').rstrip()}\n`````",
        ]
    )


def _reference(line: str, shown: set[str]) -> str:
    """The line with its names as links, and then each name's docstring and that of the class it returns.

    Several functions may return one class, so ``shown`` collects what the page already has.
    """
    parts = [re.sub(r"`(\w+)`", r"[`\1`](#workbench.\1)", line)]
    for name in re.findall(r"`(\w+)`", line):
        for path in f"workbench.{name}", *_returned(getattr(workbench, name)), *_MET_THROUGH.get(name, []):
            if path not in shown:
                shown.add(path)
                parts.append(f"::: {path}\n")
    return "\n".join(parts)


def _returned(function: object) -> list[str]:
    """The path of the class that a function returns, if that is ours and has no public name."""
    result = inspect.signature(function).return_annotation if inspect.isfunction(function) else None
    if not inspect.isclass(result) or not result.__module__.startswith("workbench."):
        return []
    return [] if result.__name__ in workbench.__all__ else [f"{result.__module__}.{result.__name__}"]


def _help() -> str:
    pages = {"workbench": usage.overview()}
    pages |= {f"workbench {task}": usage.task_help(task) for task in usage.tasks()}
    return "\n".join(f"### `{command}`\n\n```text\n{text}\n```\n" for command, text in pages.items())


def _mathml(formula: re.Match[str], page: Page) -> str:
    tag, latex = formula[1], html.unescape(formula[2])
    mathml = convert(latex, display="block" if tag == "div" else "inline")
    mathml = _ORDERS.sub(r"<mo>\1</mo>", mathml)
    if unknown := re.findall(r"\\[A-Za-z]+", mathml):
        log.warning("%s has mathematics that cannot be shown: %s.", page.file.src_uri, ", ".join(unknown))
    return f'<{tag} class="arithmatex">{mathml}</{tag}>'
