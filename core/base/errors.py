"""Errors that users are meant to read."""

from __future__ import annotations

import math


class GridwrightError(Exception):
    """Bad input or a failed run. The message names the cause and the remedy."""


def check_range(
    name: str, value: float | None, lowest: float, highest: float = math.inf, *, open_below: bool = False
) -> None:
    """Refuse a parameter outside its range. None stands for the default and passes."""
    if value is None or (math.isfinite(value) and lowest <= value <= highest and not (open_below and value == lowest)):
        return
    allowed = f"{'above' if open_below else 'at least'} {lowest:g}"
    if math.isfinite(highest):
        allowed += f" and at most {highest:g}"
    raise GridwrightError(f"{name} must be {allowed}, not {value:g}. Leave it empty for the default.")


def check_choice(name: str, value: int, count: int) -> None:
    if value not in range(count):
        raise GridwrightError(f"{name} must be 0 to {count - 1}, not {value}.")
