"""A table in a text file."""

from __future__ import annotations

import codecs
import io
import itertools
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import IO

import numpy as np

from ....base.arrays import Floats
from ....base.errors import GridwrightError
from ....base.feedback import Feedback
from ..names import EASTING, NORTHING, is_german_or_dutch
from .angles import hemisphere_of, parse_angle
from .cells import COMMENTS, SPACES, WKT_POINT, count_numbers, is_comment, is_content, ordinate_of, split_lines
from .laboratory import NonDetects, stated_number
from .numbers import decimal_mark, may_group_thousands, parse_numbers
from .table import Chunk, Column, Selection, Table
from .text_layout import TextLayout

PREVIEW_LINES = 2000  # from which the layout is worked out
PREVIEW_CHARACTERS = 400_000  # cut the preview of a wide table short
CHUNK_CHARACTERS = 3_000_000
MAX_LINE_LENGTH = 1_000_000  # characters
ENCODING_BYTES = 65_536  # from which the encoding is guessed
WKT_COLUMNS = (("x", EASTING), ("y", NORTHING), ("z", None))


class TextTable(Table):
    """Text whose encoding, separator and header are worked out from its first lines.

    `open_bytes` opens it anew at each call. `size` is its length in bytes, as far as that is known beforehand.
    """

    def __init__(self, name: str, open_bytes: Callable[[], IO[bytes]], size: int, separator: str = "") -> None:
        self.name = name
        self._open_bytes = open_bytes
        self._size = size
        with open_bytes() as file:
            self._encoding = _guess_encoding(file.read(ENCODING_BYTES))
        with self._open() as file:
            lines = self._read_lines(file, PREVIEW_CHARACTERS)[:PREVIEW_LINES]
        self._layout = TextLayout(name, [line.rstrip("\n") for line in lines], separator)
        self.columns = []
        for place, column_name in enumerate(self._layout.names or [""] * self._layout.width):
            self.columns += _columns_of(place, column_name, self._preview_cells(place))

    def read(self, selection: Selection, non_detects: NonDetects, feedback: Feedback) -> Iterator[Chunk]:
        """Cells that hold no number, and rows that lost their alignment, give NaN."""
        columns = [selection.x, selection.y, *selection.values]
        marks = self._decimal_marks(columns, feedback)
        names = self._layout.names
        if names and count_numbers(names) >= 2 and not (selection.x.axis and selection.y.axis):
            feedback.warn(f"The line '{' '.join(names)[:200]}' is taken for the header, and not as a point.")
        is_plain = "," not in marks and selection.group is None
        characters_read = 0
        comments = 0
        with self._open() as file:
            for _ in range(self._layout.first_line):
                file.readline()
            while chunk := self._read_lines(file, CHUNK_CHARACTERS):
                lines = list(filter(is_content, chunk))
                if len(lines) < len(chunk):
                    comments += sum(map(is_comment, chunk))
                plain = self._read_plain(lines) if is_plain else None
                if plain is None:
                    yield self._read_any(lines, selection, marks, non_detects, feedback)
                else:
                    yield Chunk(plain[[column.place for column in columns]])
                characters_read += sum(map(len, chunk))
                feedback.progress(min(characters_read / max(self._size, 1), 1))
        if comments:
            feedback.warn(f"Passed over {comments:,} lines among the data that start with {' or '.join(COMMENTS)}.")

    def _open(self) -> io.TextIOWrapper:
        return io.TextIOWrapper(self._open_bytes(), encoding=self._encoding, errors="replace")

    def _read_lines(self, file: io.TextIOWrapper, characters: int) -> list[str]:
        """Return the next whole lines, about so many characters in all, and refuse one that is too long."""
        text = file.read(characters) + file.readline(MAX_LINE_LENGTH + 1)
        # A quoted cell may run over several lines.
        for _ in range(PREVIEW_LINES if text.count('"') % 2 else 0):
            text += (line := file.readline(MAX_LINE_LENGTH + 1))
            if '"' in line or len(text) > characters + MAX_LINE_LENGTH:
                break
        lines = io.StringIO(text).readlines()
        if max(map(len, lines), default=0) > MAX_LINE_LENGTH:
            raise GridwrightError(
                f"'{self.name}' has a line of over {MAX_LINE_LENGTH:,} characters. POINT_FILE takes text with a point "
                "on each line; give other formats as INPUT."
            )
        return lines

    def _preview_cells(self, place: int) -> list[str]:
        return [row[place] for row in self._layout.preview if any(row)]

    def _decimal_marks(self, columns: Sequence[Column], feedback: Feedback) -> list[str]:
        """Return each column's decimal mark, and refuse a column whose marks could as well group thousands."""
        all_cells = list(itertools.chain.from_iterable(self._layout.preview))
        marks = []
        for column in columns:
            cells = self._preview_cells(column.place)
            if column.has_non_detects:
                cells = [stated_number(cell) or cell for cell in cells]
            # Where semicolons separate, a point is as likely to group thousands as a comma is elsewhere.
            if may_group_thousands(cells, "." if self._layout.separator == ";" else ","):
                raise GridwrightError(
                    f"Column {column.place + 1} of '{self.name}' has numbers such as {max(cells, key=len)}, which "
                    "could be thousands or decimals. Save it without thousands marks, or with all decimals written out."
                )
            marks.append(decimal_mark(cells, feedback, all_cells) if column.ordinate is None else ".")
        return marks

    def _read_plain(self, lines: list[str]) -> Floats | None:
        """Return all columns by numpy's fast reader; None unless these lines are nothing but numbers."""
        separator = None if self._layout.separator == SPACES else self._layout.separator
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                numbers = np.loadtxt(lines, delimiter=separator, ndmin=2, comments=None)
        except ValueError:
            return None
        return numbers.T if numbers.shape[1] == self._layout.width else None

    def _read_any(
        self, lines: list[str], selection: Selection, marks: Sequence[str], non_detects: NonDetects, feedback: Feedback
    ) -> Chunk:
        """Parse the selection cell by cell, each column with its decimal mark."""
        rows = [self._layout.aligned(row) for row in split_lines(lines, self._layout.separator) if any(row)]
        numbers = [self._coordinates(rows, column, mark, feedback) for column, mark in zip(selection[:2], marks)]
        for column, mark in zip(selection.values, marks[2:]):
            numbers.append(non_detects.parse(column.label, _cells(rows, column), mark))
        return Chunk(np.array(numbers), _cells(rows, selection.group) if selection.group else None)

    def _coordinates(self, rows: list[list[str]], column: Column, mark: str, feedback: Feedback) -> Floats:
        """Return a column's numbers or angles, with the sign of any hemisphere in them or in the next column."""
        cells = _cells(rows, column)
        if self._is_followed_by_hemisphere(column):
            feedback.info(f"The column after {column.label} gives its hemisphere.")
            cells = [f"{cell} {row[column.place + 1]}".strip() for cell, row in zip(cells, rows)]
        coordinates = parse_numbers(cells, mark)
        # O is Oeste or Ouest, but Ost in German and Oost in Dutch.
        o_is_east = is_german_or_dutch(column.name)
        angle_rows = np.flatnonzero(np.isnan(coordinates))
        coordinates[angle_rows] = [parse_angle(cells[row], "SW" if o_is_east else "SWO") for row in angle_rows]
        if any(hemisphere_of(cells[row]) == "O" for row in angle_rows[:PREVIEW_LINES]):
            feedback.warn(
                f"O in {column.label} is read as {'east' if o_is_east else 'west'}. If it is not, write E or W."
            )
        return coordinates

    def _is_followed_by_hemisphere(self, column: Column) -> bool:
        """Tell whether a column of unsigned degrees is followed by one of N and S, or of E and W, as loggers write."""
        if column.place + 1 >= self._layout.width or ((column.preview < 0) | (column.preview > 180)).any():
            return False
        letters = {cell.upper() for cell in self._preview_cells(column.place + 1)} - {""}
        return bool(letters) and (letters <= set("NS") or letters <= set("EWO"))


def _cells(rows: Sequence[Sequence[str]], column: Column) -> list[str]:
    cells = [row[column.place] for row in rows]
    return cells if column.ordinate is None else [ordinate_of(cell, column.ordinate) for cell in cells]


def _columns_of(place: int, name: str, cells: list[str]) -> list[Column]:
    """Return the column with these first cells. Points in WKT make one for each of x, y and any z."""
    if 2 * sum(bool(WKT_POINT.fullmatch(cell)) for cell in cells) <= sum(map(bool, cells)):
        return [Column.of_texts(place, name, cells)]
    columns = []
    for ordinate, (letter, axis) in enumerate(WKT_COLUMNS):
        column = Column.of_texts(place, name, [ordinate_of(cell, ordinate) for cell in cells])
        if column.holds_numbers:
            columns.append(
                replace(column, name=f"{name} {letter}".strip() if ordinate else name, axis=axis, ordinate=ordinate)
            )
    return columns


def _guess_encoding(start: bytes) -> str:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if start.count(0) > len(start) / 4:  # in UTF-16, every other byte of ASCII text is zero
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"  # digits are the same in every legacy code page; only names could come out wrong
    return "utf-8-sig"
