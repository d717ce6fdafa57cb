"""Works out how a text table is laid out, and reads columns of numbers from it."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
import re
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

SPACES = " "
SEPARATORS = ("\t", ";", ",", "|", SPACES)
COMMENTS = ("#", "%", "//", ">")
MISSING = ("", "na", "n/a", "null", "none", "-")
SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?])")
TOTALS = ("total", "totals", "total:", "grand total", "sum", "mean", "average")
PREVIEW_LINES, CHUNK_LINES = 2000, 100_000


class Table:
    """`names` is None without a header. `numeric` lists the columns that hold numbers."""

    def __init__(self, path: Path) -> None:
        self.path, self._encoding = path, _encoding(path)
        with self._open() as file:
            lines = [line.rstrip("\n") for line in itertools.islice(file, PREVIEW_LINES)]
        self._separator = max(SEPARATORS, key=lambda separator: _fit(lines, separator))
        rows = [_split(line, self._separator) if _is_content(line) else [] for line in lines]
        counts = [sum(map(is_number, row)) for row in rows]
        widths = Counter(len(row) for row, count in zip(rows, counts) if count >= 2)
        if not widths:
            raise GridwrightError(
                f"'{path}' holds no table of numbers. POINT_FILE takes LAS, LAZ, or text with x, y and a value in each "
                "row; give other formats as INPUT."
            )
        self.width = widths.most_common(1)[0][0]
        full = [row for row, count in zip(rows, counts) if count >= 2 and len(row) == self.width]
        self.numeric = [index for index, column in enumerate(zip(*full)) if _holds_numbers(column)]
        self._first = next((number for number, row in enumerate(rows) if self._is_data(row)), rows.index(full[0]))
        self.example, self._preview = rows[self._first], full
        self.names: list[str] | None = None
        if header := self._header(lines[: self._first]):
            self._first, self.names = header[0] + 1, header[1]

    def _open(self) -> io.TextIOBase:
        return self.path.open(encoding=self._encoding, errors="replace")

    def _is_data(self, row: Sequence[str]) -> bool:
        """Tell a row of data, even with empty cells, from a title or a header that has numbers in it."""
        cells = [row[index] for index in self.numeric if index < len(row)]
        named = sum(bool(axis_named(cell)) for cell in row) >= 2
        return (
            sum(map(is_number, cells)) >= min(2, len(self.numeric)) > 0 and _is_number_or_empty(cells[0]) and not named
        )

    def _header(self, lines: Sequence[str]) -> tuple[int, list[str]] | None:
        """Find the last line above the data that names the axes, or else the last that has the right width."""
        rows = [_split(re.sub(r"^\s*(#+|%+|//) ?", "", line), self._separator) for line in lines]
        upwards = list(enumerate(rows))[::-1]
        for number, row in upwards:
            if {axis.name for axis in map(axis_named, row) if axis} != {"x", "y"}:
                continue
            if len(row) == self.width or (len(row) > self.width and self._separator != SPACES):
                self.width = len(row)
                return number, row
            if self._separator == "," and len(row) < self.width and _is_content(lines[number]):
                if any(any(example[len(row) :]) for example in self._preview):
                    raise GridwrightError(
                        f"The header of '{self.path}' has {len(row)} columns and its rows have {self.width}. If "
                        "commas are both the separator and the decimal mark, save it with semicolons or tabs."
                    )
                return number, row + [""] * (self.width - len(row))
        named = ((number, row) for number, row in upwards if len(row) == self.width and all(row))
        return next(((number, row) for number, row in named if _is_content(lines[number])), None)

    def describe(self) -> str:
        labels = self.names or [f"as in {cell}" for cell in self.example]
        return ", ".join(f"{number} ({label})" for number, label in enumerate(labels, 1))

    def read(self, columns: Sequence[int], feedback: Feedback) -> Iterator[Floats]:
        """Yield (columns, rows). Cells that hold no number, and rows that lost their alignment, give NaN."""
        cells = [cell for row in self._preview for cell in row]
        own = [[row[column] for row in self._preview if column < len(row)] for column in columns]
        for number, column in zip(columns, own):
            # Where semicolons separate, a point is as likely to group thousands as a comma is elsewhere.
            if may_group_thousands(column, "." if self._separator == ";" else ","):
                raise GridwrightError(
                    f"Column {number + 1} of '{self.path}' has numbers such as {max(column, key=len)}, which could "
                    "be thousands or decimals. Save it without thousands marks, or with all decimals written out."
                )
        if sum(map(is_number, self.names or [])) >= 2:
            feedback.warn(f"The line '{' '.join(self.names or [])}' is taken for the header, and not as a point.")
        marks = [decimal_mark(column, feedback, cells) for column in own]
        size, done, comments = self.path.stat().st_size, 0, 0
        with self._open() as file:
            rest = itertools.islice(file, self._first, None)
            while chunk := list(itertools.islice(rest, CHUNK_LINES)):
                lines = list(filter(_is_content, chunk))
                comments += sum(not line.isspace() for line in chunk) - len(lines)
                plain = None if "," in marks else self._read_plain(lines)
                yield self._read_any(lines, columns, marks) if plain is None else plain[list(columns)]
                done += sum(map(len, chunk))
                feedback.progress(min(done / size, 1))
        if comments:
            feedback.warn(f"Passed over {comments:,} lines among the data that start with {' or '.join(COMMENTS)}.")

    def _read_plain(self, lines: list[str]) -> Floats | None:
        """Use numpy's fast reader, if these lines are nothing but numbers."""
        separator = None if self._separator == SPACES else self._separator
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                numbers = np.loadtxt(lines, delimiter=separator, ndmin=2, comments=None)
        except ValueError:
            return None
        return numbers.T if numbers.shape[1] == self.width else None

    def _read_any(self, lines: list[str], columns: Sequence[int], marks: Sequence[str]) -> Floats:
        blank = [""] * self.width
        rows = filter(any, _rows(lines, self._separator))
        kept = [row + blank if self._is_aligned(row) and row[0].lower() not in TOTALS else blank for row in rows]
        return np.array([parse_numbers([row[column] for row in kept], mark) for column, mark in zip(columns, marks)])

    def _is_aligned(self, row: Sequence[str]) -> bool:
        """Spaces do not show which cell is missing, and one separator too many may be a decimal comma."""
        if not any(row[self.width :]) and (len(row) >= self.width or self._separator != SPACES):
            return True
        # A last column of remarks may be absent or run on, as long as the numbers are where they belong.
        numbers = [index for index, cell in enumerate(row[: self.width]) if is_number(cell)]
        return self.width - 1 not in self.numeric and numbers == self.numeric


def _is_number_or_empty(cell: str) -> bool:
    return cell.lower() in MISSING or is_number(cell) or bool(SPREADSHEET_ERROR.match(cell))


def _holds_numbers(column: Sequence[str]) -> bool:
    filled = [cell for cell in column if cell.lower() not in MISSING]
    return 2 * sum(map(is_number, filled)) >= len(filled) > 0


def _encoding(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(65536)
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"  # digits are the same in every legacy code page; only names could come out wrong
    return "utf-8-sig"


def _is_content(line: str) -> bool:
    line = line.lstrip()
    return bool(line) and (not line.startswith(COMMENTS) or bool(SPREADSHEET_ERROR.match(line)))


def _rows(lines: Sequence[str], separator: str) -> list[list[str]]:
    """Let a quoted cell run over several lines, unless a stray quote would then swallow rows."""
    try:
        return _parse(lines, separator, strict=True)
    except csv.Error:
        return [_split(line, separator) for line in lines]


def _split(line: str, separator: str) -> list[str]:
    return _parse([line[:100_000].replace("\0", "")], separator, strict=False)[0]


def _parse(lines: Iterable[str], separator: str, strict: bool) -> list[list[str]]:
    if separator == SPACES:
        lines = (line.strip().replace("\t", " ") for line in lines)
    rows = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    return [[cell.strip() for cell in row] for row in rows]


def _fit(lines: Sequence[str], separator: str) -> int:
    """Score a separator by the numbers it sets free in rows of one width, less the cells that it leaves mangled."""
    rows = [_split(line, separator) for line in list(filter(_is_content, lines))[-200:]]
    scores: Counter[int] = Counter()
    for row in rows:
        numbers = sum(map(is_number, row))
        mangled = sum(bool(re.fullmatch(r"[-+\d.,]*\d[;|\t ]+[-+\d.,;|\t ]*", cell)) for cell in row)
        scores[len(row)] += (numbers - mangled) * (numbers >= 2)
    return max(scores.values(), default=0)
