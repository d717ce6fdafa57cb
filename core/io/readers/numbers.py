"""Reads numbers that were stored as text."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from ...base.arrays import Floats
from ...base.feedback import Feedback

_NUMBER = re.compile(r"[-+]?(\d+([.,]\d+)*[.,]?|[.,]\d+)([eEdD][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_PYTHON = str.maketrans(",dD", ".ee")  # Fortran writes exponents with D
_TIDY = str.maketrans({"\u2212": "-", "\u00a0": None, "\u202f": None, "\u2019": None, "'": None})


def _tidy(text: str) -> str:
    return re.sub(r"(?<=\d) (?=\d{3}(?!\d))", "", _signed(text))


def _signed(text: str) -> str:
    """Undo typography, and the accountant's (5) and 5- for -5."""
    text = unicodedata.normalize("NFKC", text.translate(_TIDY)).strip()
    return re.sub(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", text) if text.endswith((")", "-")) else text


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(_signed(text))) or text.strip().lower() in ("nan", "inf", "-inf")


def decimal_mark(texts: Iterable[str], feedback: Feedback, others: Iterable[str] = ()) -> str:
    """Return the mark that a column's numbers point to, or else the one that the `others` around it do."""
    mark, doubtful = _vote(texts)
    if mark or not any(doubtful.values()):
        return mark or _vote(others)[0] or "."
    mark = _vote(others)[0] or ("," if doubtful[","] else ".")
    if example := doubtful[","] or (doubtful["."] if mark == "," else ""):
        meaning = "a decimal mark" if mark in example else "grouping thousands"
        feedback.warn(f"The mark in '{example}' is read as {meaning}. If that is wrong, save without thousands marks.")
    return mark


def may_group_thousands(texts: Sequence[str], marks: str) -> bool:
    """Tell whether numbers go 870, 1,204, 12,950: with one of `marks` exactly where they would pass 999."""
    numbers = list(filter(_NUMBER.fullmatch, map(_tidy, texts)))
    plain = [text for text in numbers if not (_GROUPED.fullmatch(text) and text[-4] in marks)]
    small = all(re.fullmatch(r"[-+]?\d{1,3}", text) for text in plain)
    return small and any(map(int, plain)) and len(numbers) - len(plain) >= 3


def _vote(texts: Iterable[str]) -> tuple[str, dict[str, str]]:
    """Return the winning mark, if any, and by mark a number like 1,234, which could be read both ways."""
    votes, doubtful = {".": 0, ",": 0}, {".": "", ",": ""}
    for text in filter(_NUMBER.fullmatch, map(_tidy, texts)):
        marks = re.findall("[.,]", text)
        if _GROUPED.fullmatch(text):
            doubtful[marks[0]] = text
        elif len(marks) > 1 and len(set(marks)) == 1:
            votes["." if marks[0] == "," else ","] += 1
        elif marks:
            votes[marks[-1]] += 1
    return ("," if votes[","] > votes["."] else ".") if any(votes.values()) else "", doubtful


def parse_numbers(texts: Sequence[str], mark: str) -> Floats:
    """Return NaN for whatever is no number."""
    other = "." if mark == "," else ","
    grouped = re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{other}\d{{3}})+(\{mark}\d*)?")

    def parse(text: str) -> float:
        if other in text or not text.isascii() or " " in text or "'" in text or text.endswith((")", "-")):
            text = _tidy(text)
            text = text.replace(other, "") if grouped.fullmatch(text) else text
        try:
            return math.nan if "_" in text else float(text.translate(_PYTHON))
        except ValueError:
            return math.nan

    return np.fromiter(map(parse, texts), np.float64, len(texts))
