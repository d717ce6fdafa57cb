"""Reads points from CSV or XYZ text."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...base.arrays import Floats
from ...base.errors import GridwrightError
from ...base.feedback import Feedback
from ...geometry.crs import assume_wgs84, is_geographic, parse_crs
from ...samples.points import MAX_COMPONENTS, Batch, Points
from .names import axis_named, is_label, is_value
from .options import PointInput
from .table import Table

CHUNKS_PER_BATCH = 10  # of the chunks of lines that a table reads at a time


def text_batches(source: PointInput, feedback: Feedback) -> Iterator[Points]:
    """Yield the points of one text file in batches, each point numbered by its row among the data."""
    table = Table(Path(source.path))
    crs = parse_crs(source.crs)
    columns = _given_columns(table, source.columns) if source.columns else _detected_columns(table, source.field)
    names = [table.names[column] if table.names else f"column {column + 1}" for column in columns]
    x_name, y_name, *value_names = names
    x_axis = axis_named(x_name)
    if crs is None and x_axis and x_axis.angular:
        crs = assume_wgs84(feedback)
    order_is_guessed = not (x_axis or source.columns)

    chunks = table.read(columns, feedback)
    rows_read = 0
    while batch_chunks := list(itertools.islice(chunks, CHUNKS_PER_BATCH)):
        x, y, *values = np.concatenate(batch_chunks, axis=1)
        if not rows_read:  # the first rows settle the order of the axes
            swapped = order_is_guessed and is_geographic(crs) and _latitude_comes_first(x, y)
            if swapped:
                feedback.warn("The second column exceeds 90 degrees, so it is taken as the longitude.")
            x_label, y_label = (y_name, x_name) if swapped else (x_name, y_name)
            log = feedback.warn if table.names and order_is_guessed else feedback.info
            log(f"X from {x_label}, Y from {y_label}, values from {', '.join(value_names)}.")
        if swapped:
            x, y = y, x
        batch = Batch(np.array(values), x, y, crs, source.duplicates, value_names if table.names else "")
        batch.number(batch.rows + rows_read)
        rows_read += x.size
        yield batch


def _latitude_comes_first(first: Floats, second: Floats) -> bool:
    """Tell whether only the second of two coordinates exceeds 90 degrees."""
    return bool((abs(second) > 90).any() and not (abs(first) > 90).any())


def _find_column(table: Table, wanted: str) -> int:
    """Return the index of a column, given by its exact name, its name in any case, or its number from 1."""
    names = table.names or []
    if wanted in names:
        return names.index(wanted)
    folded_names = [name.casefold() for name in names]
    if wanted.casefold() in folded_names:
        return folded_names.index(wanted.casefold())
    if wanted.isdecimal() and 1 <= int(wanted) <= table.width:
        return int(wanted) - 1
    raise GridwrightError(f"'{table.path}' has no column '{wanted}'. Its columns are {table.describe()}.")


def _given_columns(table: Table, text: str) -> list[int]:
    """Return the indices of x, y and the values, from the text of COLUMNS."""
    wanted = [item.strip() for item in re.split("[,;]", text)]
    value_count = len(wanted) - 2
    if not 1 <= value_count <= MAX_COMPONENTS:
        raise GridwrightError(
            f"COLUMNS must name x, y and the value, as 1,2,3, or up to three values. "
            f"The columns are {table.describe()}."
        )
    return [_find_column(table, item) for item in wanted]


def _detected_columns(table: Table, field: str) -> list[int]:
    """Take the axes by name or else in order, and the value only if no other column could be meant."""
    names = table.names or ["?"] * table.width
    candidates = [index for index in table.numeric if not is_label(names[index])]
    x_columns = [index for index in candidates if _names_axis(names[index], "x")]
    y_columns = [index for index in candidates if _names_axis(names[index], "y")]
    named_as_values = [index for index in candidates if is_value(names[index])]
    value_columns = [_find_column(table, field)] if field else named_as_values

    is_bare_xyz = not table.names and table.path.suffix.lower() == ".xyz"
    in_order = not (x_columns or y_columns) and (len(candidates) == 3 or is_bare_xyz)
    if in_order:
        unassigned = [index for index in candidates if index not in value_columns]
        x_columns, y_columns = unassigned[:1], unassigned[1:2]
    x_columns = _prefer_plain_names(x_columns, names)
    y_columns = _prefer_plain_names(y_columns, names)
    if not value_columns:
        remaining = [index for index in candidates if index not in x_columns + y_columns]
        value_columns = remaining[:1] if in_order else remaining

    if len(x_columns) == len(y_columns) == len(value_columns) == 1:
        return x_columns + y_columns + value_columns
    raise GridwrightError(
        f"Cannot tell which columns of '{table.path}' to grid. Set COLUMNS to x, y and the value, by name or number, "
        f"as 1,2,3. The columns are {table.describe()}."
    )


def _names_axis(name: str, axis_name: str) -> bool:
    axis = axis_named(name)
    return axis is not None and axis.name == axis_name


def _prefer_plain_names(columns: list[int], names: list[str]) -> list[int]:
    """Drop the columns called e or n, which may be an error or a count, if that leaves any."""
    return [index for index in columns if names[index].lower() not in ("e", "n")] or columns
