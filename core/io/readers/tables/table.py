"""What the reader of points asks of a table, whatever its format."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....base.arrays import Floats
from ....base.feedback import Feedback, first_few
from ..names import Axis, axis_named, kind_of_rows
from .angles import axis_of_angles, is_angle
from .dates import is_date
from .laboratory import NonDetects, is_result, stated_number
from .numbers import decimal_mark, is_blank, is_number, parse_numbers

POSITION_AND_VALUE = 3  # the fewest columns of numbers in a table of points
MAX_LISTED = 60  # columns in a message
JUDGED_CELLS = 50  # of a column, by which it is taken for angles or dates


@dataclass(frozen=True, eq=False)
class Column:
    """A column of a table or a field of a layer, as its first rows show it."""

    place: int  # from 0
    name: str  # empty if the table has no header
    preview: Floats  # its first numbers, with NaN for other cells
    holds_numbers: bool
    example: str = ""
    axis: Axis | None = None  # the coordinate that its name, its unit or its hemisphere letters stand for
    has_non_detects: bool = False
    holds_dates: bool = False
    texts: frozenset[str] = frozenset()  # those of its first cells that are no numbers
    unit: str = ""
    ordinate: int | None = None  # which number it takes from a cell such as POINT (1 2 3)

    @property
    def label(self) -> str:
        """Return what messages call it."""
        return self.name or f"column {self.place + 1}"

    @property
    def varies(self) -> bool:
        """Tell whether its first cells differ."""
        numbers = self.preview[np.isfinite(self.preview)]
        return bool((numbers != numbers[:1]).any()) or len(self.texts) > 1 or self.holds_dates

    @classmethod
    def of_texts(cls, place: int, name: str, cells: Sequence[str]) -> Column:
        """Describe a column by its first cells. It holds numbers if at least half of those that are filled do."""
        filled = [cell for cell in cells if not is_blank(cell)]
        others = [cell for cell in filled if not is_number(cell)]
        results = [cell for cell in others if is_result(cell)]
        angle_count = sum(map(is_angle, others))
        plain = [stated_number(cell) or cell for cell in cells] if results else cells
        preview = parse_numbers(plain, decimal_mark(plain[:JUDGED_CELLS], Feedback()))
        # A column of nothing but "ND" is more likely North Dakota.
        has_numbers = len(others) < len(filled) or angle_count > 0 or bool(np.isfinite(preview).any())
        return cls(
            place=place,
            name=name,
            preview=preview,
            holds_numbers=has_numbers and 2 * (len(others) - len(results) - angle_count) <= len(filled),
            example=cells[0] if cells else "",
            axis=(axis_of_angles(others[:JUDGED_CELLS]) if 2 * angle_count > len(filled) else None) or axis_named(name),
            texts=frozenset(others),
            has_non_detects=bool(results),
            holds_dates=len(set(others)) > 1 and all(map(is_date, others[:JUDGED_CELLS])),
        )


def mixing_fields(columns: Sequence[Column], group: str) -> dict[str, str]:
    """Return the columns besides the `group` that tell rows at one position apart, with what they tell apart."""
    kinds = {own.label: "dates" if own.holds_dates else kind_of_rows(own.name) for own in columns if own.varies}
    return {name: kind for name, kind in kinds.items() if kind and name != group}


class Selection(NamedTuple):
    """The columns to read."""

    x: Column
    y: Column
    values: list[Column]
    group: Column | None = None


class Chunk(NamedTuple):
    """Some rows of a selection."""

    numbers: Floats  # (2 + values, rows): x, y and the values, with NaN where a cell holds none
    groups: list[str] | None = None  # each row's text in the group's column


class Table(ABC):
    """Columns of equal length. `name` is the file's, for messages."""

    name: str
    columns: list[Column]

    @property
    def has_header(self) -> bool:
        """Tell whether the columns have names."""
        return any(column.name for column in self.columns)

    def describe(self) -> str:
        """List the columns for a message, each by its number and its name or first value."""
        whole = [column for column in self.columns if not column.ordinate]
        items = [f"{column.place + 1} ({column.name or f'as in {column.example[:40]}'})" for column in whole]
        return first_few(items, MAX_LISTED)

    @abstractmethod
    def read(self, selection: Selection, non_detects: NonDetects, feedback: Feedback) -> Iterator[Chunk]:
        """Yield all rows, a chunk at a time. `non_detects` gives numbers to results such as <0.5."""
