"""Chooses the column or field to grid when the user has not. QGIS imports this module, so it imports nothing heavy."""

from __future__ import annotations

import fnmatch
import re
from collections.abc import Sequence

import numpy as np

from ....base.feedback import Feedback
from ..names import is_value, words_of
from .table import MAX_LISTED, Column

# As the last word of a name, these make it that of an identifier.
IDENTIFIER_WORD = re.compile(r"[fo]?id|[gu]?uid|object ?id|idx|no|nr|pt|pnt|pkt|punkt|row|cat")
# These do so alone or if the numbers count up, since a "heat index" or a "yield per site" is a measurement.
DOUBTFUL_WORD = re.compile(r"index|num(ber)?|code|station|stn|site|sample|well")
ROW_LABEL = re.compile(r"unnamed: \d+|(point)? ?#?", re.IGNORECASE)  # the first is what pandas calls its index
# As any word of a name, these say that it describes a measurement rather than being one.
SECONDARY_WORD = re.compile(
    r"date|datum|time(stamp)?|year|month|day|hour|min|sec|err(or)?|sd|std|stdev|sigma|unc(ertainty)?|accuracy|[hvp]dop|quality|qc|"
    r"flag|code|class|zone|line|limit|lod|mdl"
)
RESULT_WORD = re.compile(r"result|value|conc(entration)?|wert|valor|valeur|elev(ation)?|height")
MIN_COUNTED_ROWS = 3


def choose_value(columns: Sequence[Column], parameter: str, feedback: Feedback) -> Column | None:
    """Return the likeliest measurement among columns of numbers, and name the others in the log.

    It is no identifier, and no constant unless nothing else is there. `parameter` is the one that chooses another.
    """
    candidates = [column for column in columns if not is_identifier(column)]
    varying = [column for column in candidates if not is_constant(column)]
    named = [column for column in candidates if is_value(column.name)]
    if not varying and len(named or candidates) != 1:
        return None
    chosen = min(varying or named or candidates, key=_rank)
    if len(candidates) > 1:
        listed = ", ".join(column.label for column in candidates[:MAX_LISTED])
        tell = feedback.info if named == [chosen] else feedback.warn
        tell(f"Of the numbers in {listed}, those in {chosen.label} are gridded. Set {parameter} for others.")
    return chosen


def warn_of_identifier(column: Column, feedback: Feedback) -> None:
    """Warn if a column that the user chose to grid only numbers the rows."""
    if column.holds_numbers and is_identifier(column):
        feedback.warn(
            f"'{column.name}' seems to number the points, not to measure anything, so its map will be noise. "
            "Set FIELD to a measurement."
        )


def is_measurement(column: Column) -> bool:
    """Tell whether a column holds numbers that are neither identifiers nor coordinates. N may well be nitrogen."""
    is_coordinate = column.axis is not None and column.name.lower() not in ("e", "n")
    return column.holds_numbers and not (is_coordinate or is_identifier(column))


def matching(columns: Sequence[Column], pattern: str) -> list[Column]:
    """Return the measurements whose names match a pattern such as rain_*, in any letter case."""
    return [
        own for own in columns if is_measurement(own) and fnmatch.fnmatchcase(own.name.casefold(), pattern.casefold())
    ]


def is_identifier(column: Column) -> bool:
    """Tell whether a column is named like an identifier, such as "fid" or "Sample_No". NO with fractions is a gas."""
    if not column.name:
        return False
    *qualifiers, last_word = words_of(column.name) or [column.name.lower()]
    if ROW_LABEL.fullmatch(column.name):
        return True
    if DOUBTFUL_WORD.fullmatch(last_word):
        return not qualifiers or is_counter(column)
    is_gas = column.name == "NO" and bool((column.preview % 1 > 0).any())
    return bool(IDENTIFIER_WORD.fullmatch(last_word)) and not is_gas


def is_counter(column: Column) -> bool:
    """Tell whether a column's numbers are whole and distinct, and mostly rise by one."""
    numbers = column.preview[np.isfinite(column.preview)]
    if numbers.size < MIN_COUNTED_ROWS or (numbers % 1).any():
        return False
    return bool(np.unique(numbers).size > 0.9 * numbers.size and np.mean(np.diff(numbers) == 1) > 0.5)


def is_constant(column: Column) -> bool:
    """Tell whether a column's first rows all hold the same number."""
    return not (column.varies or column.has_non_detects)


def _rank(column: Column) -> tuple[bool, ...]:
    """Return a key by which the likeliest measurement comes first. Of equals, the leftmost does."""
    words = words_of(column.name)
    return (
        not is_value(column.name),
        is_counter(column) or any(map(SECONDARY_WORD.fullmatch, words)),
        not column.has_non_detects,
        not any(map(RESULT_WORD.fullmatch, words)),
    )
