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

from ..arrays import Floats
from ..errors import GridwrightError
from ..feedback import Feedback
from .axes import axis_named
from .numbers import decimal_mark, is_number, parse_numbers

SPACES = " "
SEPARATORS = ("\t", ";", ",", "|", SPACES)
COMMENTS = ("#", "%", "//", ">")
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
        self._first = next(number for number, row in enumerate(rows) if self._is_data(row))
        self.example, self._preview = rows[self._first], full
        self.names = self._header(lines[: self._first])

    def _open(self) -> io.TextIOBase:
        return self.path.open(encoding=self._encoding, errors="replace")

    def _is_data(self, row: Sequence[str]) -> bool:
        """Tell a row of data, even with empty cells, from a title or a header that has numbers in it."""
        cells = [row[index] for index in self.numeric if index < len(row)]
        named = sum(bool(axis_named(cell)) for cell in row) >= 2
        return sum(map(is_number, cells)) >= min(2, len(self.numeric)) and _is_number_or_empty(cells[0]) and not named

    def _header(self, lines: Sequence[str]) -> list[str] | None:
        """Take the last line above the data that names the axes, or else the last that has the right width."""
        rows = [(_split(re.sub(r"^\s*(#+|%+|//) ?", "", line), self._separator), _is_content(line)) for line in lines]
        for row, content in reversed(rows):
            if {axis.name for axis in map(axis_named, row) if axis} == {"x", "y"}:
                if len(row) == self.width or (len(row) > self.width and self._separator != SPACES):
                    self.width = len(row)
                    return row
                if self._separator == "," and 1 < len(row) < self.width and content:
                    if any(any(example[len(row) :]) for example in self._preview):
                        raise GridwrightError(
                            f"The header of '{self.path}' has {len(row)} columns and its rows have {self.width}. If "
                            "commas are both the separator and the decimal mark, save it with semicolons or tabs."
                        )
                    return row + [""] * (self.width - len(row))
        return next((row for row, content in reversed(rows) if content and len(row) == self.width and all(row)), None)

    def describe(self) -> str:
        labels = self.names or [f"as in {cell}" for cell in self.example]
        return ", ".join(f"{number} ({label})" for number, label in enumerate(labels, 1))

    def read(self, columns: Sequence[int], feedback: Feedback) -> Floats:
        """Return (columns, rows). Cells that hold no number, and rows that lost their alignment, give NaN."""
        mark = decimal_mark((cell for row in self._preview for cell in row), feedback)
        parts, size, done = [], self.path.stat().st_size, 0
        with self._open() as file:
            content = filter(_is_content, itertools.islice(file, self._first, None))
            while lines := list(itertools.islice(content, CHUNK_LINES)):
                plain = self._read_plain(lines) if mark == "." else None
                parts.append(self._read_any(lines, columns, mark) if plain is None else plain[list(columns)])
                done += sum(map(len, lines))
                feedback.progress(min(done / size, 1))
        return np.concatenate(parts, axis=1)

    def _read_plain(self, lines: list[str]) -> Floats | None:
        """Use numpy's fast reader, if these lines are nothing but numbers."""
        separator = None if self._separator == SPACES else self._separator
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                numbers = np.loadtxt(lines, delimiter=separator, ndmin=2)
        except ValueError:
            return None
        return numbers.T if numbers.shape[1] == self.width else None

    def _read_any(self, lines: list[str], columns: Sequence[int], mark: str) -> Floats:
        blank = [""] * self.width
        ends_in_text = self.width - 1 not in self.numeric
        rows = []
        for row in _rows(lines, self._separator):
            # Spaces do not show which cell is missing, and one separator too many may be a decimal comma.
            shifted = (len(row) < self.width and self._separator == SPACES) or any(row[self.width :])
            if any(row):
                rows.append(blank if shifted and not ends_in_text else row + blank)
        return np.array([parse_numbers([row[column] for row in rows], mark) for column in columns])


def _is_number_or_empty(cell: str) -> bool:
    return not cell or is_number(cell)


def _holds_numbers(column: Sequence[str]) -> bool:
    filled = [cell for cell in column if cell.lower() not in ("", "na", "n/a", "null", "none", "-")]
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
    return bool(line) and not line.startswith(COMMENTS)


def _rows(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == SPACES:
        lines = (line.strip().replace("\t", " ") for line in lines)
    try:
        for row in csv.reader(lines, delimiter=separator, skipinitialspace=True):
            yield [cell.strip() for cell in row]
    except csv.Error as error:
        raise GridwrightError(f"POINT_FILE is no readable table ({error}). Check it for an unclosed quote.") from None


def _split(line: str, separator: str) -> list[str]:
    return next(_rows([line[:100_000].replace("\0", "")], separator), [])


def _fit(lines: Sequence[str], separator: str) -> int:
    """Score a separator by the numbers it sets free in rows of one width, less the cells that it leaves mangled."""
    rows = [_split(line, separator) for line in list(filter(_is_content, lines))[-200:]]
    scores: Counter[int] = Counter()
    for row in rows:
        numbers = sum(map(is_number, row))
        mangled = sum(bool(re.fullmatch(r"[-+\d.,]*\d[;|\t ]+[-+\d.,;|\t ]*", cell)) for cell in row)
        scores[len(row)] += (numbers - mangled) * (numbers >= 2)
    return max(scores.values(), default=0)
