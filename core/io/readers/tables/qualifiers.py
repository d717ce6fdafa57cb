"""Finds the column in which a laboratory marks its non-detects, where that is not written beside the number."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from ..names import words_of
from .laboratory import marks_non_detect
from .numbers import is_blank
from .table import Column

QUALIFIER_WORD = re.compile(
    r"q|qual(ifiers?)?|flags?|remark|rmk|cen(s|sored)?|condition|sign|prefix|operator|detect\w*"
)
LIMIT_WORD = re.compile(r"limit|m?dl|m?rl|lo[dq]|pql")


class Qualifier(NamedTuple):
    """The column that marks the non-detects of a column of results, and the one with their limits, if there is one."""

    marks: Column
    limits: Column | None

    def combine(self, row: Sequence[str], result: str) -> str:
        """Return a row's result as if it were written in one cell, such as <0.5."""
        if not marks_non_detect(row[self.marks.place]) or result.startswith("<"):
            return result
        limit = row[self.limits.place] if self.limits and is_blank(result) else result
        return "ND" if is_blank(limit) or marks_non_detect(limit) else f"<{limit}"


def is_qualifier_name(name: str) -> bool:
    """Tell whether a column is named like one that qualifies results."""
    return any(map(QUALIFIER_WORD.fullmatch, words_of(name)))


def qualifier_of(results: Column, columns: Sequence[Column]) -> Qualifier | None:
    """Return the qualifier that is named after a column of results, or else the only one that is named after none."""
    candidates = [own for own in columns if is_qualifier_name(own.name) and any(map(marks_non_detect, own.texts))]
    measured = [own for own in columns if own.holds_numbers and own.name]
    named_after_it = [own for own in candidates if _is_named_after(own, results)]
    general = [own for own in candidates if not any(_is_named_after(own, other) for other in measured)]
    # A general one belongs to its neighbour or to the "result", and not to a depth in the same row.
    is_result = "result" in words_of(results.name)
    belonging = named_after_it or [own for own in general if is_result or abs(own.place - results.place) == 1]
    if not belonging:
        return None
    limits = [own for own in measured if any(map(LIMIT_WORD.fullmatch, words_of(own.name)))]
    return Qualifier(belonging[0], limits[0] if len(limits) == 1 else None)


def _is_named_after(qualifier: Column, results: Column) -> bool:
    """Tell whether a name such as As_qual starts or ends with that of the results, as in "As (mg/l)"."""
    words = words_of(qualifier.name)
    return words_of(results.name)[:1] in (words[:1], words[-1:])
