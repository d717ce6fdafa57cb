"""A page of headings, text, tables and plots, in one HTML file."""

from __future__ import annotations

import base64
import html
import io
from collections.abc import Iterable, Sequence
from typing import Any

from ...base.dependencies import require

STYLE = (
    "body{font:15px/1.5 sans-serif;max-width:62em;margin:2em auto;padding:0 1em;color:#222;background:#fff}"
    "table{border-collapse:collapse;margin:1em 0}td,th{padding:.2em .8em;border-bottom:1px solid #ccc;text-align:left}"
    ".number{text-align:right}img{max-width:100%}.marked{font-weight:bold;background:#e4f2e0}"
    ".verdict{font-size:1.25em;padding:.6em 1em;border-left:.4em solid}"
    ".good{border-color:#2e7d32;background:#e4f2e0}.fair{border-color:#c98a00;background:#fdf3d8}"
    ".poor{border-color:#c62828;background:#fbe3e1}.unknown{border-color:#777;background:#eee}"
)


class Page:
    """A report that is built from top to bottom; `str` gives its HTML. All text is escaped."""

    def __init__(self, title: str) -> None:
        self.title = title
        self._elements = [""]  # so that the first starts on a new line

    def heading(self, text: str) -> None:
        """Add the heading of a section."""
        self._elements.append(f"<h2>{html.escape(text)}</h2>")

    def part(self, title: str) -> None:
        """Start a part of several sections."""
        self._elements.append(f"<h1>{html.escape(title)}</h1>")

    def paragraph(self, text: str) -> None:
        """Add a paragraph of plain text."""
        self._elements.append(f"<p>{html.escape(text)}</p>")

    def verdict(self, text: str, grade: str) -> None:
        """Add a sentence that stands out. Its `grade` is "good", "fair", "poor" or "unknown"."""
        self._elements.append(f'<p class="verdict {grade}">{html.escape(text)}</p>')

    def bullets(self, texts: Iterable[str]) -> None:
        """Add a list."""
        self._elements.append("<ul>" + "".join(f"<li>{html.escape(text)}</li>" for text in texts) + "</ul>")

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]], marked: int | None = None) -> None:
        """Add a table, in which the row at the index `marked` stands out.

        Numbers are aligned right, floats get six significant digits, and None leaves a cell empty.
        """
        lines = ["<tr>" + "".join(f"<th>{html.escape(name)}</th>" for name in header) + "</tr>"]
        for index, row in enumerate(rows):
            opening = '<tr class="marked">' if index == marked else "<tr>"
            lines.append(opening + "".join(map(_cell, row)) + "</tr>")
        self._elements.append("<table>" + "\n".join(lines) + "</table>")

    def plot(self, figure: Any, description: str) -> None:
        """Embed a matplotlib figure as a PNG, with `description` as its alternative text."""
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=130, metadata={"Software": None})
        encoded = base64.b64encode(picture.getvalue()).decode()
        self._elements.append(f'<img alt="{html.escape(description)}" src="data:image/png;base64,{encoded}">')

    def __str__(self) -> str:
        title = html.escape(self.title)
        head = f'<meta charset="utf-8"><title>{title}</title><style>{STYLE}</style>'
        body = "\n".join(self._elements)
        return f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body><h1>{title}</h1>{body}</body></html>\n'


def rounded(value: float, digits: int = 3) -> str:
    """Write a number to so many significant digits, without an exponent unless it is huge or tiny."""
    return f"{float(f'{value:.{digits}g}'):,.12g}"


def new_figure(panels: int, height: float = 4.2) -> tuple[Any, Sequence[Any]]:
    """Return a matplotlib figure and the axes of its `panels`, which lie side by side. `height` is in inches."""
    figure = require("matplotlib.figure").Figure(figsize=(11, height), constrained_layout=True)
    return figure, figure.subplots(1, panels, squeeze=False)[0]


def _cell(value: object) -> str:
    if isinstance(value, int):
        return f'<td class="number">{value:,}</td>'
    if isinstance(value, float):
        return f'<td class="number">{value:,.6g}</td>'
    text = "" if value is None else html.escape(str(value))
    return f"<td>{text}</td>"
