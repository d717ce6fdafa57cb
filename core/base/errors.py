"""Errors that users are meant to read."""

from __future__ import annotations

import math


class GridwrightError(Exception):
    """Bad input or a failed run. The message names the cause and the remedy."""


def check_range(
    name: str, value: float | None, lowest: float, highest: float = math.inf, *, open_below: bool = False
) -> None:
    """Refuse a parameter outside its range, which leaves out `lowest` itself if `open_below`.

    None stands for the default and passes.
    """
    if value is None:
        return
    meets_lowest = value > lowest if open_below else value >= lowest
    if math.isfinite(value) and meets_lowest and value <= highest:
        return
    allowed = f"{'above' if open_below else 'at least'} {lowest:g}"
    if math.isfinite(highest):
        allowed += f" and at most {highest:g}"
    raise GridwrightError(f"{name} must be {allowed}, not {value:g}. Leave it empty for the default.")


def check_choice(name: str, value: int, count: int) -> None:
    """Refuse a parameter that is not the number of one of `count` choices, counted from 0."""
    if value not in range(count):
        raise GridwrightError(f"{name} must be 0 to {count - 1}, not {value}.")
