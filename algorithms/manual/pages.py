"""Writes the manual as web pages into the user's profile, the first time that QGIS asks for a page."""

from __future__ import annotations

import functools
from pathlib import Path

from qgis.core import QgsApplication

from .markdown import as_html

PLUGIN = Path(__file__).resolve().parents[2]
DOCS = PLUGIN / "docs"


def page_url(name: str) -> str:
    """Return the address of the page that is made from docs/`name`.md; that file's own if none can be written."""
    folder = Path(QgsApplication.qgisSettingsDirPath()).absolute() / "gridwright" / "manual"
    try:
        write_manual(folder)
    except OSError:
        return (DOCS / f"{name}.md").as_uri()
    return (folder / f"{name}.html").as_uri()


@functools.cache
def write_manual(folder: Path) -> None:
    """Write all pages side by side into a folder. Their pictures stay in the plugin's."""
    folder.mkdir(parents=True, exist_ok=True)
    for source in (PLUGIN / "README.md", *DOCS.glob("*.md")):
        markdown = source.read_text(encoding="utf-8")
        if source.parent == DOCS:
            markdown += "\n\n[Contents of the manual](../README.md#manual)"
        page = as_html(markdown, functools.partial(_address, source.parent))
        (folder / f"{source.stem}.html").write_text(page, encoding="utf-8")


def _address(folder: Path, target: str) -> str:
    """Return where a link leads that is written in a file in `folder`."""
    path, mark, anchor = target.partition("#")
    if not path or "://" in path:
        return target
    if path.endswith(".md"):
        return f"{Path(path).stem}.html{mark}{anchor}"
    return (folder / path).resolve().as_uri()
