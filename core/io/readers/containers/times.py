"""Turns CF's times, such as 36 "hours since 2001-12-31", into dates."""

from __future__ import annotations

import itertools
import re
from datetime import datetime, timedelta

SECONDS_PER_DAY = 86_400
# By the first letters of the unit. "milli" and "micro" come before "mi", for minutes.
UNIT_SECONDS = {
    "nano": 1e-9,
    "micro": 1e-6,
    "milli": 1e-3,
    "ms": 1e-3,
    "s": 1,
    "mi": 60,
    "h": 3600,
    "d": SECONDS_PER_DAY,
}
COMMON_YEAR = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
LEAP_YEAR = (31, 29, *COMMON_YEAR[2:])
# The lengths of the months, in the calendars of climate models in which all years are alike.
FIXED_CALENDARS = {
    "noleap": COMMON_YEAR,
    "365_day": COMMON_YEAR,
    "all_leap": LEAP_YEAR,
    "366_day": LEAP_YEAR,
    "360_day": (30,) * 12,
}
REAL_CALENDARS = ("", "standard", "gregorian", "proleptic_gregorian")
GREGORIAN_REFORM = 1583  # the first whole year; the standard calendar is Julian before it

_UNITS = re.compile(
    r"(?P<unit>\w+) since (?P<year>\d{1,4})-(?P<month>\d\d?)-(?P<day>\d\d?)"
    r"(?:[ t_]+(?P<hour>\d\d?)(?::(?P<minute>\d\d?)(?::(?P<second>[\d.]+))?)?)?"
    r"\s*(?:z|utc|gmt|(?P<zone_sign>[-+]?)(?P<zone_hours>\d\d?):?(?P<zone_minutes>\d\d)?)?"
)


def is_time_unit(units: str) -> bool:
    """Tell whether units count from an epoch."""
    return " since " in units.lower()


def iso_time(value: float, units: str, calendar: str = "") -> str | None:
    """Return a time in UTC to the second, as in 2002-01-02T11:00:00; None if units or calendar are not understood."""
    match = _UNITS.fullmatch(units.strip().lower())
    if match is None:
        return None
    unit_seconds = next((seconds for start, seconds in UNIT_SECONDS.items() if match["unit"].startswith(start)), None)
    if unit_seconds is None:  # months and years have no fixed length
        return None
    year, month, day = (int(match[part]) for part in ("year", "month", "day"))
    calendar = calendar.lower()
    try:
        seconds = round(value * unit_seconds + _seconds_from_midnight(match))
        if calendar in FIXED_CALENDARS:
            return _in_fixed_calendar(year, month, day, seconds, FIXED_CALENDARS[calendar])
        if calendar == "proleptic_gregorian" or (calendar in REAL_CALENDARS and year >= GREGORIAN_REFORM):
            return (datetime(year, month, day) + timedelta(seconds=seconds)).isoformat()
    except (ValueError, OverflowError):  # a fill, or no date
        pass
    return None


def _seconds_from_midnight(epoch: re.Match[str]) -> float:
    """Return how long after midnight in UTC the epoch lies."""
    hour, minute, second, zone_hours, zone_minutes = (
        float(epoch[part] or 0) for part in ("hour", "minute", "second", "zone_hours", "zone_minutes")
    )
    zone_seconds = (zone_hours * 3600 + zone_minutes * 60) * (-1 if epoch["zone_sign"] == "-" else 1)
    return hour * 3600 + minute * 60 + second - zone_seconds


def _in_fixed_calendar(year: int, month: int, day: int, seconds: int, month_lengths: tuple[int, ...]) -> str:
    """Return the time that lies `seconds` after the start of a day."""
    days_later, seconds = divmod(seconds, SECONDS_PER_DAY)
    days_into_year = sum(month_lengths[: month - 1]) + day - 1 + days_later
    years_later, days_into_year = divmod(days_into_year, sum(month_lengths))
    months_passed = sum(days_into_year >= end for end in itertools.accumulate(month_lengths))
    day = days_into_year - sum(month_lengths[:months_passed]) + 1
    clock = (datetime.min + timedelta(seconds=seconds)).time().isoformat()
    return f"{year + years_later:04}-{months_passed + 1:02}-{day:02}T{clock}"
