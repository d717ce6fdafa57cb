"""Reads results that a laboratory gives as a limit, such as <0.005, ND or >20."""

from __future__ import annotations

import enum
import re
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from ....base.arrays import Floats
from ....base.errors import check_choice
from ....base.feedback import Feedback, counted, first_few
from .numbers import is_blank, is_number, parse_numbers

_NUMBER = r"(?P<number>(?:\d[\d.,]*|[.,]\d+)(?:e[-+]?\d+)?)"
_BELOW = (
    r"(?:n\.?\s?d\.?|n\.?n\.?|b\.?d\.?l?\.?|bql|blq|bloq|blod|bmdl|brl|"
    r"(?:not|non)[ -]?detect(?:ed|s)?|below detection(?: limit)?|trace)"
)
_LIMIT_NAME = r"(?:m?dl|m?rl|l?ql|lo[dqr]|pql|l\.?[dq]\.?|[bn]g)"
_UNIT = r"(?:\s*(?:[muµμn]?g/\w+|pp[mbt]|%))?"


class Kind(enum.Enum):
    """What a result says about the true value."""

    BELOW = "below"
    ABOVE = "above"
    ESTIMATED = "estimated"


# U and J are the qualifiers of the US Environmental Protection Agency: undetected at this limit, and estimated.
_FORMS = [
    (kind, re.compile(pattern, re.IGNORECASE))
    for kind, pattern in [
        (Kind.BELOW, rf"(?:{_BELOW}\s*\(?\s*<?|<=?|≤|lt)\s*{_NUMBER}{_UNIT}\s*\)?\s*(?:uj?)?"),
        (Kind.BELOW, rf"{_NUMBER}\s*uj?"),
        (Kind.BELOW, rf"<?\s*{_BELOW}|<\s*{_LIMIT_NAME}"),
        (Kind.ABOVE, rf"(?:>=?|≥|gt)\s*{_NUMBER}{_UNIT}"),
        (Kind.ESTIMATED, rf"{_NUMBER}\s*j[-+]?"),
    ]
]
# These count only in a column that is being gridded, since elsewhere they could as well be names.
_LOOSE_FORMS = [
    (Kind.BELOW, re.compile(rf"<\s*{_NUMBER}\D*")),
    (Kind.BELOW, re.compile(rf"{_NUMBER}\s*[A-Z* ]{{0,2}}U[A-Z* ]{{0,2}}")),
    (Kind.BELOW, re.compile(r"U|T|<\D*")),
    (Kind.ESTIMATED, re.compile(rf"{_NUMBER}\s*[A-QS-Z*]{{1,3}}")),  # R stands for a rejected result
    (Kind.ESTIMATED, re.compile(rf"E\s*{_NUMBER}")),
]
_NON_DETECT_MARK = re.compile(rf"<=?|uj?|{_BELOW}|(present )?below \w+ limit", re.IGNORECASE)
HIGHEST_ASSUMED_LIMIT = 0.01  # of the column's highest value


class Substitution(enum.IntEnum):
    """The choices of NON_DETECTS: what stands for a result below its limit."""

    HALF = 0
    LIMIT = 1
    ZERO = 2
    SKIP = 3


SHARES_OF_LIMIT = {Substitution.HALF: 0.5, Substitution.LIMIT: 1.0, Substitution.ZERO: 0.0, Substitution.SKIP: np.nan}
OUTCOMES = {
    Substitution.HALF: "taken as half their limit",
    Substitution.LIMIT: "taken as their limit",
    Substitution.ZERO: "taken as zero",
    Substitution.SKIP: "skipped",
}


def _recognise(text: str, forms: Sequence[tuple[Kind, re.Pattern[str]]] = _FORMS) -> tuple[Kind, str] | None:
    """Return what kind of result a text is, and the number in it, which may be empty; None for any other text."""
    for kind, pattern in forms:
        if match := pattern.fullmatch(text.strip()):
            return kind, match.groupdict().get("number") or ""
    return None


def is_result(text: str) -> bool:
    """Tell whether a text is a result that is no plain number."""
    return _recognise(text) is not None


def marks_non_detect(text: str) -> bool:
    """Tell whether a cell beside a result, such as "<" or "Not detected", says that nothing was found."""
    return bool(_NON_DETECT_MARK.fullmatch(text))


def stated_number(text: str) -> str:
    """Return the number in a result such as ND<0.5; empty if it has none, or is no such result."""
    result = _recognise(text)
    return result[1] if result else ""


class NonDetects:
    """Gives numbers to the results of an input's columns, and counts them for the log."""

    def __init__(self, substitution: int) -> None:
        check_choice("NON_DETECTS", substitution, len(Substitution))
        self._substitution = Substitution(substitution)
        self._counts: dict[str, Counter[Kind]] = defaultdict(Counter)
        self._unread: dict[str, Counter[str]] = defaultdict(Counter)  # the texts that give no number
        self._assumed_limits: dict[str, float] = {}  # for the results that state none

    def parse(self, name: str, texts: Sequence[str], mark: str) -> Floats:
        """Return the numbers of a column whose decimal mark is `mark`, with NaN for what is no number or result."""
        values = parse_numbers(texts, mark)
        rows_by_text = defaultdict(list)
        for row in map(int, np.flatnonzero(np.isnan(values))):
            rows_by_text[texts[row]].append(row)
        results = {text: result for text in rows_by_text if (result := _recognise(text, _FORMS + _LOOSE_FORMS))}
        numbers = dict(zip(results, parse_numbers([number for _, number in results.values()], mark)))
        limits = [numbers[text] for text, (kind, number) in results.items() if kind == Kind.BELOW and number]
        for text, (kind, stated) in results.items():
            number = numbers[text] if stated else self._assumed_limit(name, limits, values)
            share = SHARES_OF_LIMIT[self._substitution] if kind == Kind.BELOW else 1.0
            numbers[text] = share * number
            self._counts[name][kind] += len(rows_by_text[text])
        for text, rows in rows_by_text.items():
            if text not in results and not (is_blank(text) or is_number(text)):
                self._unread[name][text[:30]] += len(rows)
        for text, number in numbers.items():
            values[rows_by_text[text]] = number
        return values

    def _assumed_limit(self, name: str, limits: list[float], measured: Floats) -> float:
        """Return the lowest limit that the column states, or else its lowest value, unless all are high."""
        if name not in self._assumed_limits:
            found = measured[measured > 0]
            guesses = [found.min(), HIGHEST_ASSUMED_LIMIT * found.max()] if found.size else [0.0]
            self._assumed_limits[name] = float(min(limits or guesses))
        return self._assumed_limits[name]

    def report(self, feedback: Feedback) -> None:
        """Log how many results of each kind there were, and what became of them."""
        for name, counts in self._counts.items():
            if counts[Kind.BELOW]:
                feedback.info(
                    f"{name} has {counted(counts[Kind.BELOW], 'result')} below the detection limit. Such results are "
                    f"{OUTCOMES[self._substitution]}. NON_DETECTS changes that."
                )
            if name in self._assumed_limits and self._substitution != Substitution.SKIP:
                feedback.warn(
                    f"Some non-detects in {name} state no limit, so it is taken to be {self._assumed_limits[name]:g}, "
                    "from the column's other results. NON_DETECTS can make them zero, or skip them."
                )
            if counts[Kind.ABOVE]:
                feedback.warn(
                    f"{name} has {counted(counts[Kind.ABOVE], 'result')} above the measuring range. Such results are "
                    "taken as its limit, so the map is too low there."
                )
            if counts[Kind.ESTIMATED]:
                feedback.info(
                    f"Used {counted(counts[Kind.ESTIMATED], 'result')} in {name} with a flag, as for an estimate."
                )
        for name, texts in self._unread.items():
            feedback.warn(
                f"Skipped {counted(sum(texts.values()), 'cell')} in {name} whose text is no number: "
                f"{first_few([repr(text) for text in texts])}. If they are measurements, write them as numbers."
            )
