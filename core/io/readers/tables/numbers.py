"""Reads numbers that were stored as text."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from ....base.arrays import Floats
from ....base.feedback import Feedback

_NUMBER = re.compile(r"[-+]?(\d+([.,]\d+)*[.,]?|[.,]\d+)([eEdD][-+]?\d+)?")
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # such as 1,234: thousands or decimals
_TO_PYTHON = str.maketrans(",dD", ".ee")  # Fortran writes exponents with D
# The minus sign, and the no-break spaces and apostrophes that group thousands.
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u00a0": None, "\u202f": None, "\u2019": None, "'": None})
BLANKS = ("", "na", "n/a", "n.a.", "null", "none", "-", "*")
SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?])")
MIN_GROUPED_NUMBERS = 3  # in a column, before its marks are suspected of grouping thousands


def _tidy(text: str) -> str:
    """Normalise a number, and take out the spaces that group its thousands."""
    return re.sub(r"(?<=\d) (?=\d{3}(?!\d))", "", _normalise(text))


def _normalise(text: str) -> str:
    """Undo typography, and the accountant's (5) and 5- for -5."""
    text = unicodedata.normalize("NFKC", text.translate(_TYPOGRAPHY)).strip()
    return re.sub(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", text) if text.endswith((")", "-")) else text


def is_number(text: str) -> bool:
    """Tell whether a text is a number with either decimal mark, or spells NaN or infinity."""
    return bool(_NUMBER.fullmatch(_normalise(text))) or text.strip().lower() in ("nan", "inf", "-inf")


def is_blank(text: str) -> bool:
    """Tell whether a cell is empty, or holds one of the usual ways to say so."""
    return text.strip().lower() in BLANKS or bool(SPREADSHEET_ERROR.match(text))


def decimal_mark(texts: Iterable[str], feedback: Feedback, others: Iterable[str] = ()) -> str:
    """Return "." or ",": the mark that a column's numbers point to, or else the one that the `others` around it do.

    Warn if the column leaves it open and the reading of a number such as 1,234 may surprise.
    """
    mark, ambiguous = _vote(texts)
    if mark and not ambiguous[_other_mark(mark)]:
        return mark
    # One stray 0,5 must not turn a column of numbers such as 8.412 into thousands.
    mark_of_others, _ = _vote(others)
    mark = mark_of_others or mark or ("," if ambiguous[","] else ".")
    example = ambiguous[_other_mark(mark)] or ambiguous[","]
    if example:
        meaning = "a decimal mark" if mark in example else "grouping thousands"
        feedback.warn(f"The mark in '{example}' is read as {meaning}. If that is wrong, save without thousands marks.")
    return mark


def may_group_thousands(texts: Sequence[str], marks: str) -> bool:
    """Tell whether numbers go 870, 1,204, 12,950: with one of `marks` exactly where they would pass 999."""
    numbers = list(filter(_NUMBER.fullmatch, map(_tidy, texts)))
    ungrouped = [text for text in numbers if not _may_be_grouped(text, marks)]
    if not all(re.fullmatch(r"[-+]?\d{1,3}", text) for text in ungrouped):
        return False
    any_nonzero = any(int(text) != 0 for text in ungrouped)
    return any_nonzero and len(numbers) - len(ungrouped) >= MIN_GROUPED_NUMBERS


def _may_be_grouped(text: str, marks: str) -> bool:
    return bool(_AMBIGUOUS.fullmatch(text)) and text[-4] in marks  # the mark precedes the last three digits


def _vote(texts: Iterable[str]) -> tuple[str, dict[str, str]]:
    """Return the decimal mark that most numbers show, and for each mark a number that could be read both ways.

    Each of these texts is empty if there is none.
    """
    votes = {".": 0, ",": 0}
    ambiguous = {".": "", ",": ""}
    for text in filter(_NUMBER.fullmatch, map(_tidy, texts)):
        marks = re.findall("[.,]", text)
        if _AMBIGUOUS.fullmatch(text):
            ambiguous[marks[0]] = text
        elif len(marks) > 1 and len(set(marks)) == 1:  # a mark that repeats groups thousands
            votes[_other_mark(marks[0])] += 1
        elif marks:
            votes[marks[-1]] += 1
    if not any(votes.values()):
        return "", ambiguous
    winner = "," if votes[","] > votes["."] else "."
    return winner, ambiguous


def _other_mark(mark: str) -> str:
    return "." if mark == "," else ","


def parse_numbers(texts: Sequence[str], mark: str) -> Floats:
    """Return the numbers in texts whose decimal mark is `mark`, with NaN for whatever is no number."""
    group_mark = _other_mark(mark)
    grouped = re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{group_mark}\d{{3}})+(\{mark}\d*)?")

    def parse(text: str) -> float:
        # Tidying is slow, so plain numbers skip it.
        if group_mark in text or not text.isascii() or " " in text or "'" in text or text.endswith((")", "-")):
            text = _tidy(text)
            if grouped.fullmatch(text):
                text = text.replace(group_mark, "")
        if "_" in text:  # Python would read 1_2 as 12
            return math.nan
        try:
            return float(text.translate(_TO_PYTHON))
        except ValueError:
            return math.nan

    return np.fromiter(map(parse, texts), np.float64, len(texts))
