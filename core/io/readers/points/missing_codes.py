"""Finds the values that stand for "missing": those that the user names, and customary codes such as -9999."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ....base.arrays import Array, Floats, Mask
from ....base.feedback import Feedback, counted
from ..intervals import Interval
from .rows import Rows

# Nines, with any decimals that a format adds; the ends of integer types; and the huge blanks of Surfer and others.
NINES = re.compile(r"9{2,}(\.9*|\.25)?|[67]999|10{3,}|8{3,}|7{3,}")
TYPE_LIMITS = (32767, 32768, 65535, 2147483647, 2147483648, 4294967295)
HUGE = 1e20
CODES_AMONG_DATA = (-99, -999, -9999, -99999, -999.25, 999, 9999)  # worth a warning if they stand out by their count
MAX_CODES = 6  # in one field
UNMISTAKABLE = -999  # and the codes below it
STANDING_OUT = 10  # times as often as the next whole numbers
OFTEN = 10  # rows with one code at an end of the values
FAR_ABOVE = 20  # ranges of the other values, by which a code of positive nines must exceed them


class MissingValues:
    """Masks the missing values of an input, batch by batch, and keeps count for the log.

    Customary codes are looked for only with `finds_codes`, and unless `valid_range` says what is real.
    """

    def __init__(self, nodata: Sequence[float], valid_range: Interval, finds_codes: bool) -> None:
        self._nodata = [Interval(value, value) for value in nodata]
        self._valid_range = valid_range
        self._finds_codes = finds_codes and not valid_range.ends
        self._declared_count = 0
        self._skipped: Counter[tuple[str, float]] = Counter()  # by field and code
        self._doubted: Counter[tuple[str, float]] = Counter()

    def __call__(self, rows: Rows) -> Rows:
        """Return the rows with their missing values masked."""
        if not (self._nodata or self._valid_range.ends or self._finds_codes):
            return rows
        missing = np.array([self._missing_in(values, field.name) for values, field in zip(rows.values, rows.fields)])
        return rows.without_values(missing) if missing.any() else rows

    def _missing_in(self, given: Array, name: str) -> Mask:
        values = np.ma.getdata(given)
        known = np.isfinite(values) & ~np.ma.getmaskarray(given)
        missing = np.zeros(values.size, np.bool_)
        for declared in self._nodata:
            missing |= declared.holds(values)
        if self._valid_range.ends:
            missing |= ~self._valid_range.holds(values)
        missing &= known
        self._declared_count += int(np.count_nonzero(missing))
        if not self._finds_codes:
            return missing
        earlier = [code for field, code in self._skipped if field == name]
        codes, doubtful = _judge(values[known & ~missing].astype(np.float64, copy=False))
        for code in {*codes, *earlier}:
            is_code = known & (values == code)
            self._skipped[name, code] += int(np.count_nonzero(is_code))
            missing |= is_code
        for code in set(doubtful) - set(earlier):
            self._doubted[name, code] += int(np.count_nonzero(known & (values == code)))
        return missing

    def report(self, feedback: Feedback) -> None:
        """Log what was skipped, and what looks like a code but was kept."""
        if self._nodata or self._valid_range.ends:
            feedback.info(f"Skipped {counted(self._declared_count, 'value')} by INPUT_NODATA and VALID_RANGE.")
        for code, (count, fields) in _by_code(self._skipped).items():
            feedback.warn(
                f"Skipped {counted(count, 'value')} of {code:.10g} in {fields}: that is a common code "
                'for "missing", and stands apart from the rest. If it is a real value, set VALID_RANGE to include it.'
            )
        for code, (count, fields) in _by_code(self._doubted).items():
            feedback.warn(
                f"Gridded {counted(count, 'value')} of {code:.10g} in {fields}. That is often a code "
                'for "missing", but it could be real here. If it is not, add it to INPUT_NODATA.'
            )


def _by_code(counts: Counter[tuple[str, float]]) -> dict[float, tuple[int, str]]:
    """Return each code's count in all fields together, and what to call those fields."""
    summary = {}
    for code in dict.fromkeys(code for _, code in counts):
        by_field = {name or "the values": count for (name, own), count in counts.items() if own == code}
        summary[code] = sum(by_field.values()), ", ".join(by_field) if len(by_field) < 6 else f"{len(by_field)} fields"
    return summary


def _judge(values: Floats) -> tuple[list[float], list[float]]:
    """Return the customary codes that stand apart from a field's other values, and those that only might be codes."""
    suspects: dict[float, int] = {}  # with their counts
    rest = values
    while rest.size and len(suspects) < MAX_CODES:
        code = next((float(end) for end in (rest.min(), rest.max()) if _is_customary(end)), None)
        if code is None:
            break
        suspects[code] = int(np.count_nonzero(rest == code))
        rest = rest[rest != code]
    if len(suspects) == MAX_CODES and not rest.size:  # they are more likely the values themselves
        return [], []
    if not rest.size:  # with nothing to stand apart from, only the unmistakable codes count
        return [code for code in suspects if code <= UNMISTAKABLE or abs(code) >= HUGE], []
    low, high = float(rest.min()), float(rest.max())
    codes = [code for code, count in suspects.items() if _stands_apart(code, count, low, high)]
    doubtful = [code for code, count in suspects.items() if code not in codes and _is_doubtful(code, count, low, high)]
    return codes, doubtful + [code for code in CODES_AMONG_DATA if low < code < high and _stands_out(code, rest)]


def _is_customary(value: float) -> bool:
    magnitude = abs(value)
    # Single precision turns -999.9 into -999.900024, and -999.9999 into -1000.
    digits = f"{magnitude:.7g}" if magnitude < 1e6 else f"{magnitude:.0f}"
    is_nines = bool(NINES.fullmatch(digits)) and (value < 0 or "99" in digits)
    return is_nines or magnitude in TYPE_LIMITS or magnitude >= HUGE


def _stands_apart(code: float, count: int, low: float, high: float) -> bool:
    """Tell whether a code cannot belong with values from `low` to `high`.

    A hot spot may lie far above all else, so positive nines must also repeat, or be too many for a measurement.
    """
    spread = high - low
    if abs(code) >= HUGE:
        return abs(code) > 1e6 * max(abs(low), abs(high))
    if code < 0:
        is_nines = "99" in f"{code:.12g}" or -code in TYPE_LIMITS
        return is_nines and (low >= 0 or low - code > spread)
    return code - high > FAR_ABOVE * spread and (count >= 3 or code >= 999_999 or code in TYPE_LIMITS)


def _is_doubtful(code: float, count: int, low: float, high: float) -> bool:
    """Tell whether a code at an end of the values lies farther out, or repeats more often, than is likely."""
    gap = low - code if code < low else code - high
    return abs(code) < HUGE and (gap > 0.1 * (high - low) or count >= OFTEN)


def _stands_out(code: float, values: Floats) -> bool:
    count = np.count_nonzero(values == code)
    nearby = np.count_nonzero(abs(values - code) <= 5) - count
    per_whole_number = nearby / 10
    return bool(count >= 3 and count > STANDING_OUT * per_whole_number)
