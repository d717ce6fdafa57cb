"""Reads numbers that were stored as text."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from ..arrays import Floats
from ..feedback import Feedback

_NUMBER = re.compile(r"[-+]?(\d+([.,]\d+)*[.,]?|[.,]\d+)([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_TIDY = str.maketrans({"\u2212": "-", "\u00a0": None, "\u202f": None, "\u2019": None, "'": None})


def _tidy(text: str) -> str:
    return re.sub(r"(?<=\d) (?=\d{3}(?!\d))", "", text.strip().translate(_TIDY))


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text.strip().translate(_TIDY))) or text.strip().lower() in ("nan", "inf", "-inf")


def decimal_mark(texts: Iterable[str], feedback: Feedback) -> str:
    """Return the mark that the numbers themselves point to. In 1,234 it could group thousands, so that has no vote."""
    votes, doubtful = {".": 0, ",": 0}, {".": "", ",": ""}
    for text in filter(_NUMBER.fullmatch, map(_tidy, texts)):
        marks = re.findall("[.,]", text)
        if _GROUPED.fullmatch(text):
            doubtful[marks[0]] = text
        elif len(marks) > 1 and len(set(marks)) == 1:
            votes["." if marks[0] == "," else ","] += 1
        elif marks:
            votes[marks[-1]] += 1
    if any(votes.values()):
        return "," if votes[","] > votes["."] else "."
    if doubtful[","]:
        feedback.warn(f"The comma in '{doubtful[',']}' is read as a decimal mark. If it groups thousands, remove it.")
    return "," if doubtful[","] else "."


def parse_numbers(texts: Sequence[str], mark: str) -> Floats:
    """Return NaN for whatever is no number."""
    other = "." if mark == "," else ","
    grouped = re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{other}\d{{3}})+(\{mark}\d*)?")

    def parse(text: str) -> float:
        if other in text or not text.isascii() or " " in text or "'" in text:
            text = _tidy(text)
            text = text.replace(other, "") if grouped.fullmatch(text) else text
        try:
            return math.nan if "_" in text else float(text.replace(",", "."))
        except ValueError:
            return math.nan

    return np.fromiter(map(parse, texts), np.float64, len(texts))
