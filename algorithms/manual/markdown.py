"""Turns the manual's Markdown into HTML: headings, paragraphs, lists, tables, code, links and pictures."""

from __future__ import annotations

import html
import itertools
import re
from collections.abc import Callable, Iterator

STYLE = (
    "body{font:16px/1.55 sans-serif;max-width:56em;margin:2em auto;padding:0 1em;color:#222;background:#fff}"
    "table{border-collapse:collapse;margin:1em 0}img{max-width:100%}li{margin:.3em 0}"
    "td,th{padding:.25em .7em;border-bottom:1px solid #ccc;text-align:left;vertical-align:top}"
    "code,pre{background:#f3f3f3;font-size:.92em}pre{padding:.7em;overflow-x:auto}"
)
FENCE = "```"
HEADING = re.compile(r"(#{1,6}) (.*)")
LIST_ITEM = re.compile(r"( *)(-|\d+\.) (.*)")
INLINE = re.compile(
    r"`(?P<code>[^`]+)`"
    r"|(?P<picture>!)?\[(?P<text>[^\]]*)\]\((?P<target>[^)\s]+)\)"
    r"|\*\*(?P<bold>.+?)\*\*"
    r"|(?<![\w*])\*(?P<italic>[^*\s][^*]*?)\*(?!\w)"
    r"|\\(?P<escaped>[|*])"
)

Resolve = Callable[[str], str]  # from a link's target as it is written to its address


def as_html(markdown: str, resolve: Resolve) -> str:
    """Return a whole page, whose title is that of its first heading."""
    first_heading = HEADING.search(markdown)
    title = html.escape(first_heading[2] if first_heading else "")
    body = "\n".join(_block(lines, resolve) for lines in _blocks(markdown))
    head = f'<meta charset="utf-8"><title>{title}</title><style>{STYLE}</style>'
    return f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n'


def anchor_of(heading: str) -> str:
    """Return the name by which a link finds a heading, as on the usual hosts of repositories."""
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def _blocks(markdown: str) -> Iterator[list[str]]:
    """Yield the lines of each block. Empty lines part the blocks, except in code."""
    lines = iter(markdown.splitlines())
    for first in lines:
        if first.startswith(FENCE):
            yield [first, *itertools.takewhile(lambda line: not line.startswith(FENCE), lines)]
        elif first.strip():
            yield [first, *itertools.takewhile(str.strip, lines)]


def _block(lines: list[str], resolve: Resolve) -> str:
    first = lines[0]
    if first.startswith(FENCE):
        return "<pre>" + html.escape("\n".join(lines[1:])) + "</pre>"
    if heading := HEADING.fullmatch(first):
        level = len(heading[1])
        return f'<h{level} id="{anchor_of(heading[2])}">{_inline(heading[2], resolve)}</h{level}>'
    if first.startswith("|"):
        header, _, *rows = lines
        return "<table>" + _row(header, "th", resolve) + "".join(_row(row, "td", resolve) for row in rows) + "</table>"
    if LIST_ITEM.fullmatch(first):
        return _list(lines, resolve)
    return f"<p>{_inline(' '.join(lines), resolve)}</p>"


def _row(line: str, tag: str, resolve: Resolve) -> str:
    cells = re.split(r"(?<!\\)\|", line.strip())[1:-1]
    return "<tr>" + "".join(f"<{tag}>{_inline(cell.strip(), resolve)}</{tag}>" for cell in cells) + "</tr>\n"


def _list(lines: list[str], resolve: Resolve) -> str:
    """Return a list. The lines of an item that are indented may go on with its text, and then hold a list."""
    indent = len(lines[0]) - len(lines[0].lstrip())
    items: list[list[str]] = []
    for line in lines:
        item = LIST_ITEM.fullmatch(line)
        if item and len(item[1]) == indent:
            items.append([item[3]])
        else:
            items[-1].append(line)
    entries = []
    for first, *rest in items:
        continued = list(itertools.takewhile(lambda line: not LIST_ITEM.fullmatch(line), rest))
        inner = rest[len(continued) :]
        text = _inline(" ".join([first, *map(str.strip, continued)]), resolve)
        entries.append(f"<li>{text}{_list(inner, resolve) if inner else ''}</li>")
    marker = lines[0].split()[0]
    if marker == "-":
        return f"<ul>{''.join(entries)}</ul>"
    return f'<ol start="{marker.rstrip(".")}">{"".join(entries)}</ol>'


def _inline(text: str, resolve: Resolve) -> str:
    pieces = []
    done = 0
    for match in INLINE.finditer(text):
        pieces += [html.escape(text[done : match.start()]), _marked_up(match, resolve)]
        done = match.end()
    return "".join([*pieces, html.escape(text[done:])])


def _marked_up(match: re.Match[str], resolve: Resolve) -> str:
    if match["code"]:
        return "<code>" + html.escape(match["code"].replace("\\|", "|")) + "</code>"
    if match["target"]:
        address = html.escape(resolve(match["target"]))
        if match["picture"]:
            return f'<img alt="{html.escape(match["text"])}" src="{address}">'
        return f'<a href="{address}">{_inline(match["text"], resolve)}</a>'
    if match["bold"]:
        return f"<b>{_inline(match['bold'], resolve)}</b>"
    if match["italic"]:
        return f"<i>{_inline(match['italic'], resolve)}</i>"
    return match["escaped"]
