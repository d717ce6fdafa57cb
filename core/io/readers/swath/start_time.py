"""Finds when a swath's first line was taken, in UTC. A time without an offset is taken to be in UTC."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..attributes import Attributes
from ..containers.times import is_time_unit, iso_time
from ..containers.variable_cube import VariableCube
from ..cube import Cube

# The attributes that hold a date, each with the one that may hold the time of day.
START_ATTRIBUTES = (
    ("time_coverage_start", ""),
    ("RangeBeginningDate", "RangeBeginningTime"),
    ("AggregateBeginningDate", "AggregateBeginningTime"),
    ("start_date", "start_time"),
    ("start_time", ""),
    ("Product_StartTime", ""),
    ("First_Data_Time", ""),
    ("acquisition_time", ""),
    ("AcquisitionDateTime", ""),
    ("acquisition_date", "acquisition_time"),
    ("time", ""),
    ("date", "time"),
)
YEARS = range(1900, 2200)
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

_CLOCK = r"(?:[-_. ]?[TtS]?(?P<hour>[01]\d|2[0-3])[-_:]?(?P<minute>[0-5]\d)(?:[-_:]?(?P<second>[0-5]\d))?)?"
# By the day of the year, as in A2019217.1350 or 1996-259T03:43; as in 14-APR-2017; and as in 2019-08-05 or 2020m0101.
DATE_FORMS = (
    re.compile(r"(?<![A-Za-z])[AVT](?P<year>\d{4})(?P<day_of_year>\d{3})" + _CLOCK + r"(?!\d)"),
    re.compile(r"^(?P<year>\d{4})-(?P<day_of_year>\d{3})(?!\d)" + _CLOCK),
    re.compile(r"(?P<day>\d\d)-(?P<month_name>[A-Za-z]{3})-(?P<year>\d{4})" + _CLOCK),
    re.compile(r"(?<!\d)(?=(?P<year>\d{4})[-_/:.m]?(?P<month>\d\d)[-_/:.]?(?P<day>\d\d)" + _CLOCK + ")"),
)
# After seconds or an ISO time of day, since 10:00-10:05 alone is a span.
_OFFSET = re.compile(
    r"(?:T\d\d|:\d\d):\d\d(?:\.\d+)? ?(?P<sign>[-+])(?P<hours>0\d|1[0-4])(?::?(?P<minutes>[0-5]\d))?\s*$"
)
# In the long texts of HDF-EOS and of GPM.
_INVENTORY = re.compile(r'\bOBJECT\s*=\s*(RANGEBEGINNING(?:DATE|TIME))\b.*?VALUE\s*=\s*"([^"]*)"', re.DOTALL)
_HEADER = re.compile(r"StartGranuleDateTime=([^;]*);")


class StartTime(NamedTuple):
    """A time, and for the log where it was found."""

    time: datetime
    origin: str


def start_time(cube: Cube, name: str) -> StartTime | None:
    """Return the time by the files' attributes, else by a variable of times, else by the `name` of the file."""
    for text, origin in _candidates(cube, name):
        if time := parse_time(text):
            return StartTime(time, origin)
    return None


def parse_time(text: str) -> datetime | None:
    """Return the first date in a text, with the time of day if that follows; None if it holds no date."""
    for form in DATE_FORMS:
        for match in form.finditer(text):
            with contextlib.suppress(ValueError):
                return _as_time(match.groupdict()) - _offset_from_utc(text)
    return None


def _offset_from_utc(text: str) -> timedelta:
    """Return the offset that ends a time such as 23:30:00-05:00; zero without one."""
    match = _OFFSET.search(text)
    if match is None:
        return timedelta(0)
    offset = timedelta(hours=int(match["hours"]), minutes=int(match["minutes"] or 0))
    return -offset if match["sign"] == "-" else offset


def _as_time(parts: dict[str, str | None]) -> datetime:
    month_name = parts.pop("month_name", None)
    numbers = {name: int(digits) for name, digits in parts.items() if digits}
    if month_name:
        numbers["month"] = MONTHS.index(month_name.lower()) + 1
    days = numbers.pop("day_of_year", 1) - 1
    if numbers["year"] not in YEARS or days not in range(366):
        raise ValueError("no date")
    date = datetime(numbers.pop("year"), numbers.pop("month", 1), numbers.pop("day", 1))
    return date + timedelta(days, **{f"{unit}s": number for unit, number in numbers.items()})


def _candidates(cube: Cube, name: str) -> Iterator[tuple[str, str]]:
    """Yield texts that may hold the time, the most trustworthy first, each with its origin."""
    groups = [_with_long_texts(group) for group in cube.file_attributes]
    groups.append(Attributes(cube.storage(0).info.metadata))
    for date_name, clock_name in START_ATTRIBUTES:
        for group in groups:
            if date_name in group:
                clock = group.text(clock_name) if clock_name else ""
                yield f"{group.text(date_name)} {clock}", f"the attribute {date_name}"
    if isinstance(cube, VariableCube):
        yield from _in_variables(cube)
    for path in (name, *cube.paths[:1]):
        yield Path(path).name, "the file's name"
    for group in groups:  # often the day on which the file was written, so it comes last
        yield group.text("TIFFTAG_DATETIME"), "the TIFF tag DateTime"


def _with_long_texts(group: Attributes) -> Attributes:
    """Add the times that some products bury in one long attribute."""
    inventory = dict(_INVENTORY.findall(group.text("CoreMetadata.0", "CoreMetadata")))
    header = _HEADER.search(group.text("FileHeader"))
    return group.updated(inventory | ({"start_time": header[1]} if header else {}))


def _in_variables(cube: VariableCube) -> Iterator[tuple[str, str]]:
    for variable in cube.container.variables:
        units = variable.attributes.text("units")
        if variable.is_numeric and "time" in variable.name.lower() and is_time_unit(units):
            earliest = float(np.fmin.reduce(variable.physical_values(), initial=np.inf))
            yield iso_time(earliest, units, variable.attributes.text("calendar")) or "", f"the variable {variable.name}"
