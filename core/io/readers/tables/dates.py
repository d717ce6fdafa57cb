"""Recognises dates in a column of text."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import datetime, timedelta

MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
LAST_YEAR_OF_THIS_CENTURY = 68  # of those written with two digits, as POSIX has it

_CLOCK = r"(?:[T\s]+(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*([AP]M)?\s*(?:Z|UTC|([-+]\d\d):?(\d\d)?)?)?"
_MONTH = re.compile(rf"({'|'.join(MONTHS)})[a-z]{{0,6}}[-/. ]*(\d*)", re.IGNORECASE)
_YEAR_FIRST = re.compile(rf"(\d{{4}})[-/.](\d\d?)[-/.](\d\d?){_CLOCK}", re.IGNORECASE)
_YEAR_LAST = re.compile(rf"(\d\d?)[-/. ](\d\d?|[a-z]{{3,9}})[-/. ](\d{{4}}|\d\d){_CLOCK}", re.IGNORECASE)


def is_date(text: str) -> bool:
    """Tell whether a text is a date, with or without a time."""
    return bool(parse_dates([text], day_first=True) or parse_dates([text], day_first=False))


def parse_dates(texts: Sequence[str], day_first: bool) -> list[datetime]:
    """Return the date in each text; nothing unless all are dates. `day_first` settles what 03/04/2020 means."""
    try:
        return [_parse_date(text.strip(), day_first) for text in texts]
    except (ValueError, OverflowError):
        return []


def _parse_date(text: str, day_first: bool) -> datetime:
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = map(int, match.groups()[:3])
    elif match := _YEAR_LAST.fullmatch(text):
        day = int(match[1])
        month = int(match[2]) if match[2].isdecimal() else MONTHS.index(match[2][:3].lower()) + 1
        if not day_first and match[2].isdecimal() and "." not in text[:3]:  # with points, the day is always first
            day, month = month, day
        year = int(match[3])
        if len(match[3]) == 2:
            year += 2000 if year <= LAST_YEAR_OF_THIS_CENTURY else 1900
    else:
        raise ValueError(text)
    hour, minute, second = (int(part or 0) for part in match.groups()[3:6])
    if match[7]:
        hour = hour % 12 + (12 if match[7].upper() == "PM" else 0)
    zone_hours, zone_minutes = match[8] or "+0", match[9] or "0"
    ahead_of_utc = timedelta(hours=int(zone_hours), minutes=int(zone_hours[0] + zone_minutes))
    return datetime(year, month, day, hour, minute, second) - ahead_of_utc


def parse_months(texts: Sequence[str]) -> list[tuple[int, int]]:
    """Return the year, or 0, and the month of each text such as "April" or "Apr-23"; nothing unless all are such."""
    matches = [match for text in texts if (match := _MONTH.fullmatch(text))]
    months = [(int(match[2] or 0), MONTHS.index(match[1].lower()) + 1) for match in matches]
    return months if len(months) == len(texts) else []
