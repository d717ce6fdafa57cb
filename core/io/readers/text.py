"""Reads points from CSV or XYZ text."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...base.errors import GridwrightError
from ...base.feedback import Feedback
from ...geometry.crs import assume_wgs84, is_geographic, parse_crs
from ...samples.points import MAX_COMPONENTS, Batch, Points
from .names import axis_named, is_label, is_value
from .options import PointInput
from .table import Table

BATCH_CHUNKS = 10


def text_batches(source: PointInput, feedback: Feedback) -> Iterator[Points]:
    table, crs = Table(Path(source.path)), parse_crs(source.crs)
    columns = _given(table, source.columns) if source.columns else _detected(table, source.field)
    names = [table.names[column] if table.names else f"column {column + 1}" for column in columns]
    axis, chunks, done = axis_named(names[0]), table.read(columns, feedback), 0
    if crs is None and axis and axis.angular:
        crs = assume_wgs84(feedback)
    while held := list(itertools.islice(chunks, BATCH_CHUNKS)):
        x, y, *values = np.concatenate(held, axis=1)
        if not done:
            beyond = bool((abs(y) > 90).any() and not (abs(x) > 90).any())
            swapped = beyond and is_geographic(crs) and not (axis or source.columns)
            if swapped:
                feedback.warn("The second column exceeds 90 degrees, so it is taken as the longitude.")
            (feedback.warn if table.names and not (axis or source.columns) else feedback.info)(
                f"X from {names[swapped]}, Y from {names[not swapped]}, values from {', '.join(names[2:])}."
            )
        x, y = (y, x) if swapped else (x, y)
        batch = Batch(np.array(values), x, y, crs, source.duplicates, names[2:] if table.names else "")
        batch.number(batch.rows + done)
        done += x.size
        yield batch


def _find(table: Table, wanted: str) -> int:
    names = table.names or []
    for matches in (wanted.__eq__, lambda name: name.casefold() == wanted.casefold()):
        if found := [index for index, name in enumerate(names) if matches(name)]:
            return found[0]
    if wanted.isdecimal() and 1 <= int(wanted) <= table.width:
        return int(wanted) - 1
    raise GridwrightError(f"'{table.path}' has no column '{wanted}'. Its columns are {table.describe()}.")


def _given(table: Table, text: str) -> list[int]:
    wanted = [part.strip() for part in re.split("[,;]", text)]
    if not 3 <= len(wanted) <= 2 + MAX_COMPONENTS:
        raise GridwrightError(
            f"COLUMNS must name x, y and the value, as 1,2,3, or up to three values. "
            f"The columns are {table.describe()}."
        )
    return [_find(table, part) for part in wanted]


def _detected(table: Table, field: str) -> list[int]:
    """Take the axes by name or else in order, and the value only if no other column could be meant."""
    names = table.names or ["?"] * table.width
    rest = [index for index in table.numeric if not is_label(names[index])]
    named = [(index, axis) for index in rest if (axis := axis_named(names[index]))]
    xs, ys = ([index for index, axis in named if axis.name == name] for name in "xy")
    value = [_find(table, field)] if field else [index for index in rest if is_value(names[index])]
    in_order = not named and (len(rest) == 3 or (not table.names and table.path.suffix.lower() == ".xyz"))
    if in_order:
        xs, ys = ([index for index in rest if index not in value][place : place + 1] for place in (0, 1))
    # A lone letter, such as n for a count, yields to a plainer name.
    xs, ys = ([index for index in own if names[index].lower() not in ("e", "n")] or own for own in (xs, ys))
    others = [index for index in rest if index not in xs + ys]
    value = value or (others[:1] if in_order else others)
    if len(xs) == len(ys) == len(value) == 1:
        return [*xs, *ys, *value]
    raise GridwrightError(
        f"Cannot tell which columns of '{table.path}' to grid. Set COLUMNS to x, y and the value, by name or number, "
        f"as 1,2,3. The columns are {table.describe()}."
    )
