"""A small survey, and the means to write and read it as a table."""

import numpy as np

from gridwright.core import read_points
from helpers import EAST, NORTH, Log, scatter, scene

X, Y = (np.round(origin + 10 * axis, 2) for origin, axis in zip((EAST, NORTH), scatter(count=60)))
Z = scene(X, Y).round(2)


def as_text(header, *columns, separator=","):
    """Return the lines of a table. An empty header is left out."""
    lines = [header] if header else []
    lines += [separator.join(map(str, row)) for row in zip(*columns)]
    return "\n".join(lines) + "\n"


def read_text(folder, text, name="points.csv", **options):
    """Return the points in a text, and the log."""
    (folder / name).write_text(text, encoding="utf-8")
    log = Log()
    return read_points(folder / name, feedback=log, **options), log.text


def assert_is_survey(points):
    np.testing.assert_array_equal([points.x, points.y, points.values], [X, Y, Z])
