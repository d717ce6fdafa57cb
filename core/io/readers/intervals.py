"""Reads the numbers and ranges that a user gives for values, such as 0.75-1 or <=2."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Mask
from ...base.errors import GridwrightError

# Relative. Single-precision values and scale factors miss a round limit by up to this.
TOLERANCE = 2e-7

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


class Interval(NamedTuple):
    """The numbers from `low` to `high`. An end is infinite if there is none, and belongs unless `is_strict`."""

    low: float = -math.inf
    high: float = math.inf
    is_strict: bool = False

    @property
    def ends(self) -> list[float]:
        """Return the ends that are finite."""
        return [end for end in (self.low, self.high) if math.isfinite(end)]

    def holds(self, stored: Array, scale: float = 1.0, offset: float = 0.0) -> Mask:
        """Flag where stored * scale + offset lies within. The ends are packed, so the values need no unpacking."""
        low, high = sorted((end - offset) / scale for end in (self.low, self.high))
        is_exact = stored.dtype.kind != "f" and scale == 1 and offset == 0
        magnitudes = [abs(end) + abs(offset / scale) if math.isfinite(end) else 0.0 for end in (low, high)]
        low_slack, high_slack = (0.0 if is_exact else TOLERANCE * magnitude for magnitude in magnitudes)
        with np.errstate(over="ignore"):
            if self.is_strict:
                return (stored > low + low_slack) & (stored < high - high_slack)
            return (stored >= low - low_slack) & (stored <= high + high_slack)


def parse_interval(given: float | str, parameter: str) -> Interval:
    """Return the interval for a number, or for a text such as 4, 4-5, -10--2, >0.5 or <=2."""
    text = str(given).replace(" ", "")
    if re.fullmatch(_NUMBER, text):
        return Interval(float(text), float(text))
    if match := re.fullmatch(rf"([<>])(=?)({_NUMBER})", text):
        sign, equals, limit = match.groups()
        is_strict = not equals
        return (
            Interval(high=float(limit), is_strict=is_strict)
            if sign == "<"
            else Interval(float(limit), is_strict=is_strict)
        )
    match = re.fullmatch(rf"({_NUMBER})(?:-|to|:)({_NUMBER})", text)
    if match and float(match[1]) <= float(match[2]):
        return Interval(float(match[1]), float(match[2]))
    raise GridwrightError(f"{parameter} '{given}' is no number or range. Write, for example, 0, 4-5, 0.75-1 or >0.5.")


def parse_limits(text: str, parameter: str) -> list[float | None]:
    """Return the lowest and highest value in a text such as "0,100", "0-100" or "0,". None stands for no limit."""
    words = [word.strip() for word in re.split(r"[,;]|(?<=\d)\s+(?=[-+.\d]+$)", text.strip("[] "))]
    if len(words) == 2 and all(re.fullmatch(f"{_NUMBER}|None|", word) for word in words):  # QGIS writes None
        return [float(word) if word not in ("", "None") else None for word in words]
    if match := re.fullmatch(rf"({_NUMBER})\s*(?:-|to|:)\s*({_NUMBER})", text):
        return [float(match[1]), float(match[2])]
    raise GridwrightError(
        f"{parameter} '{text}' is not a lowest and a highest value. Write, for example, 0,100, or 0, for no highest."
    )


def interval_between(limits: Sequence[float | None], parameter: str) -> Interval:
    """Return the interval for a lowest and a highest value, of which either may be None. No limits give no ends."""
    if not limits:
        return Interval()
    if len(limits) == 2:
        low, high = limits
        interval = Interval(-math.inf if low is None else low, math.inf if high is None else high)
        if interval.low <= interval.high:
            return interval
    raise GridwrightError(f"{parameter} must be the lowest value and then the highest, not {list(limits)}.")
