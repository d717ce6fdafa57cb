"""Works out how a text table is laid out, and reads columns of numbers from it."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
import re
import statistics
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from ...base.arrays import Floats
from ...base.errors import GridwrightError
from ...base.feedback import Feedback
from .names import axis_named
from .numbers import decimal_mark, is_number, may_group_thousands, parse_numbers

SPACES = " "  # as a separator, any run of spaces and tabs
SEPARATORS = ("\t", ";", ",", "|", SPACES)
COMMENTS = ("#", "%", "//", ">")
MISSING = ("", "na", "n/a", "null", "none", "-")
SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?])")
TOTALS = ("total", "totals", "total:", "grand total", "sum", "mean", "average")
COMMENT_MARK = re.compile(r"^\s*(#+|%+|//) ?")  # may stand in front of a header
UNSPLIT_NUMBERS = re.compile(r"[-+\d.,]*\d[;|\t ]+[-+\d.,;|\t ]*")  # a cell that still has a separator in it
PREVIEW_LINES = 2000  # from which the layout is worked out
SEPARATOR_LINES = 200  # at the end of the preview, on which the separators are tried
CHUNK_LINES = 100_000
ENCODING_BYTES = 65_536  # from which the encoding is guessed
MAX_LINE_LENGTH = 100_000  # keeps a cell within the csv module's limit


class Table:
    """A text file of numbers, whose encoding, separator and header are worked out from its first lines.

    Attributes:
        width: the number of columns.
        numeric: the indices of the columns that hold numbers.
        names: the names of the columns; None without a header.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._encoding = _guess_encoding(path)
        with self._open() as file:
            lines = [line.rstrip("\n") for line in itertools.islice(file, PREVIEW_LINES)]
        self._separator = max(SEPARATORS, key=lambda separator: _separator_score(lines, separator))
        rows = [_split_line(line, self._separator) if _is_content(line) else [] for line in lines]
        rows_of_numbers = [row for row in rows if _count_numbers(row) >= 2]
        if not rows_of_numbers:
            raise GridwrightError(
                f"'{path}' holds no table of numbers. POINT_FILE takes LAS, LAZ, or text with x, y and a value in each "
                "row; give other formats as INPUT."
            )
        self.width = statistics.mode(map(len, rows_of_numbers))
        self._preview = [row for row in rows_of_numbers if len(row) == self.width]
        self.numeric = [index for index, column in enumerate(zip(*self._preview)) if _holds_numbers(column)]
        self._first_line = self._first_data_line(rows)
        self._first_row = rows[self._first_line]
        self.names: list[str] | None = None
        header = self._find_header(lines[: self._first_line])
        if header:
            header_line, self.names = header
            self.width = len(self.names)
            self._first_line = header_line + 1

    def describe(self) -> str:
        """List the columns for a message, each by its number and its name or first value."""
        labels = self.names or [f"as in {cell}" for cell in self._first_row]
        return ", ".join(f"{number} ({label})" for number, label in enumerate(labels, 1))

    def read(self, columns: Sequence[int], feedback: Feedback) -> Iterator[Floats]:
        """Yield the columns with these indices as (columns, rows), a chunk of lines at a time.

        Cells that hold no number, and rows that lost their alignment, give NaN.
        """
        for column in columns:
            self._refuse_ambiguous_thousands(column)
        if self.names and _count_numbers(self.names) >= 2:
            feedback.warn(f"The line '{' '.join(self.names)}' is taken for the header, and not as a point.")
        all_cells = [cell for row in self._preview for cell in row]
        marks = [decimal_mark(self._preview_column(column), feedback, all_cells) for column in columns]

        file_size = self.path.stat().st_size
        characters_read = 0
        comments = 0
        with self._open() as file:
            data_lines = itertools.islice(file, self._first_line, None)
            while chunk := list(itertools.islice(data_lines, CHUNK_LINES)):
                lines = list(filter(_is_content, chunk))
                comments += sum(not line.isspace() for line in chunk) - len(lines)
                plain = None if "," in marks else self._read_plain(lines)
                yield self._read_any(lines, columns, marks) if plain is None else plain[list(columns)]
                characters_read += sum(map(len, chunk))
                feedback.progress(min(characters_read / file_size, 1))
        if comments:
            feedback.warn(f"Passed over {comments:,} lines among the data that start with {' or '.join(COMMENTS)}.")

    def _open(self) -> io.TextIOBase:
        return self.path.open(encoding=self._encoding, errors="replace")

    def _first_data_line(self, rows: list[list[str]]) -> int:
        for number, row in enumerate(rows):
            if self._is_data(row):
                return number
        return rows.index(self._preview[0])

    def _is_data(self, row: Sequence[str]) -> bool:
        """Tell a row of data, even with empty cells, from a title or a header that has numbers in it."""
        cells = [row[index] for index in self.numeric if index < len(row)]
        if not cells or _count_numbers(cells) < min(2, len(self.numeric)):
            return False
        axis_names = [cell for cell in row if axis_named(cell)]
        return _is_number_or_empty(cells[0]) and len(axis_names) < 2

    def _find_header(self, lines: Sequence[str]) -> tuple[int, list[str]] | None:
        """Return the index and the names of the header among the lines above the data.

        It is the last line that names the axes, or else the last that has the right width.
        """
        rows = [_split_line(COMMENT_MARK.sub("", line), self._separator) for line in lines]
        upwards = list(enumerate(rows))[::-1]
        for number, row in upwards:
            if not _names_both_axes(row):
                continue
            if len(row) == self.width or (len(row) > self.width and self._separator != SPACES):
                return number, row
            if self._separator == "," and len(row) < self.width and _is_content(lines[number]):
                return number, self._padded_header(row)
        for number, row in upwards:
            if len(row) == self.width and all(row) and _is_content(lines[number]):
                return number, row
        return None

    def _padded_header(self, names: list[str]) -> list[str]:
        """Widen a header that is shorter than the rows, provided that their further cells are empty."""
        for row in self._preview:
            if any(row[len(names) :]):
                raise GridwrightError(
                    f"The header of '{self.path}' has {len(names)} columns and its rows have {self.width}. If "
                    "commas are both the separator and the decimal mark, save it with semicolons or tabs."
                )
        return names + [""] * (self.width - len(names))

    def _preview_column(self, column: int) -> list[str]:
        return [row[column] for row in self._preview if column < len(row)]

    def _refuse_ambiguous_thousands(self, column: int) -> None:
        cells = self._preview_column(column)
        # Where semicolons separate, a point is as likely to group thousands as a comma is elsewhere.
        if may_group_thousands(cells, "." if self._separator == ";" else ","):
            raise GridwrightError(
                f"Column {column + 1} of '{self.path}' has numbers such as {max(cells, key=len)}, which could "
                "be thousands or decimals. Save it without thousands marks, or with all decimals written out."
            )

    def _read_plain(self, lines: list[str]) -> Floats | None:
        """Return all columns by numpy's fast reader; None unless these lines are nothing but numbers."""
        separator = None if self._separator == SPACES else self._separator
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                numbers = np.loadtxt(lines, delimiter=separator, ndmin=2, comments=None)
        except ValueError:
            return None
        return numbers.T if numbers.shape[1] == self.width else None

    def _read_any(self, lines: list[str], columns: Sequence[int], marks: Sequence[str]) -> Floats:
        """Parse some columns cell by cell, each with its decimal mark. Misaligned rows and totals become NaN."""
        blank = [""] * self.width
        rows = []
        for row in filter(any, _split_lines(lines, self._separator)):
            is_point = self._is_aligned(row) and row[0].lower() not in TOTALS
            rows.append(row + blank if is_point else blank)  # padded, since a row may be short
        return np.array([parse_numbers([row[column] for row in rows], mark) for column, mark in zip(columns, marks)])

    def _is_aligned(self, row: Sequence[str]) -> bool:
        """Tell whether a row's cells are sure to lie in their columns."""
        # Spaces do not show which cell is missing, and one separator too many may be a decimal comma.
        is_too_short = len(row) < self.width and self._separator == SPACES
        is_too_long = any(row[self.width :])
        if not (is_too_short or is_too_long):
            return True
        # A last column of remarks may be absent or run on, as long as the numbers are where they belong.
        ends_in_remarks = self.width - 1 not in self.numeric
        number_columns = [index for index, cell in enumerate(row[: self.width]) if is_number(cell)]
        return ends_in_remarks and number_columns == self.numeric


def _count_numbers(cells: Iterable[str]) -> int:
    return sum(map(is_number, cells))


def _names_both_axes(row: Sequence[str]) -> bool:
    return {axis.name for axis in map(axis_named, row) if axis} == {"x", "y"}


def _is_number_or_empty(cell: str) -> bool:
    return cell.lower() in MISSING or is_number(cell) or bool(SPREADSHEET_ERROR.match(cell))


def _holds_numbers(column: Sequence[str]) -> bool:
    """Tell whether at least half of the cells that are filled hold numbers."""
    filled = [cell for cell in column if cell.lower() not in MISSING]
    return bool(filled) and 2 * _count_numbers(filled) >= len(filled)


def _guess_encoding(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(ENCODING_BYTES)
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


def _is_content(line: str) -> bool:
    """Tell whether a line is neither blank nor a comment. An error such as #N/A starts no comment."""
    line = line.lstrip()
    return bool(line) and (not line.startswith(COMMENTS) or bool(SPREADSHEET_ERROR.match(line)))


def _split_lines(lines: Sequence[str], separator: str) -> list[list[str]]:
    """Let a quoted cell run over several lines, unless a stray quote would then swallow rows."""
    try:
        return _parse(lines, separator, strict=True)
    except csv.Error:
        return [_split_line(line, separator) for line in lines]


def _split_line(line: str, separator: str) -> list[str]:
    return _parse([line[:MAX_LINE_LENGTH].replace("\0", "")], separator, strict=False)[0]


def _parse(lines: Iterable[str], separator: str, strict: bool) -> list[list[str]]:
    if separator == SPACES:
        lines = (line.strip().replace("\t", " ") for line in lines)
    rows = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    return [[cell.strip() for cell in row] for row in rows]


def _separator_score(lines: Sequence[str], separator: str) -> int:
    """Score a separator by the numbers it sets free in rows of one width, less the cells that it leaves unsplit."""
    content = list(filter(_is_content, lines))
    score_by_width: Counter[int] = Counter()
    for line in content[-SEPARATOR_LINES:]:
        row = _split_line(line, separator)
        numbers = _count_numbers(row)
        unsplit = [cell for cell in row if UNSPLIT_NUMBERS.fullmatch(cell)]
        score_by_width[len(row)] += numbers - len(unsplit) if numbers >= 2 else 0
    return max(score_by_width.values(), default=0)
