"""The variables along one dimension of a netCDF or HDF file, as a table: soundings, stations or a ship's track."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ....base.arrays import Floats
from ....base.bands import MissingMasks
from ....base.errors import GridwrightError
from ....base.feedback import Feedback, first_few
from ..attributes import as_text
from ..containers.container import Container
from ..containers.coordinate_pairs import axis_of_variable
from ..containers.times import is_time_unit, iso_time
from ..containers.variable import Variable
from ..cube import Dimension
from ..names import have_both_axes
from ..storage import Storage, stated_range, stored_type
from .laboratory import NonDetects
from .table import Chunk, Column, Selection, Table

PREVIEW_ROWS = 2000
CHUNK_ROWS = 1_000_000


class NetcdfTable(Table):
    """The variables on the longest dimension that has an X and a Y."""

    def __init__(self, path: str) -> None:
        self.name = path
        self._container = Container(path, "POINT_FILE")
        by_dimension: dict[Dimension, list[Variable]] = {}
        for variable in self._container.variables:
            if len(variable.long_axes) == 1 and all(variable.shape):
                by_dimension.setdefault(variable.dimensions[variable.long_axes[0]], []).append(variable)
        located = [
            dimension
            for dimension, variables in by_dimension.items()
            if have_both_axes(map(axis_of_variable, variables))
        ]
        if not located:
            raise GridwrightError(
                f"'{path}' has no longitude and latitude along one dimension. If it holds an image or a grid, give it "
                f"to a swath algorithm. Its variables are: {self._container.listing(self._container.variables)}."
            )
        dimension = max(located, key=lambda dimension: dimension.size)
        self._row_count = dimension.size
        self._variables = by_dimension[dimension]
        self.columns = [self._column(place, variable) for place, variable in enumerate(self._variables)]
        self._deeper = [own.name for own in self._container.images if dimension in own.dimensions]

    def describe(self) -> str:
        return f"{super().describe()}. {self._note_on_deeper()[:-1]}" if self._deeper else super().describe()

    def _note_on_deeper(self) -> str:
        return f"Variables with a second dimension cannot be gridded as points: {first_few(self._deeper)}."

    def _column(self, place: int, variable: Variable) -> Column:
        units = variable.attributes.text("units")
        holds_numbers = variable.is_numeric and not is_time_unit(units)
        return Column(
            place=place,
            name=self._container.short_name(variable),
            preview=self._numbers(variable, range(min(self._row_count, PREVIEW_ROWS)))
            if holds_numbers
            else np.empty(0),
            holds_numbers=holds_numbers,
            axis=axis_of_variable(variable),
            holds_dates=is_time_unit(units),
            unit=units,
        )

    def read(self, selection: Selection, non_detects: NonDetects, feedback: Feedback) -> Iterator[Chunk]:
        variables = [self._variables[column.place] for column in (selection.x, selection.y, *selection.values)]
        if texts := [variable.name for variable in variables if not variable.is_numeric]:
            raise GridwrightError(f"The variable {texts[0]} of '{self.name}' holds text. Choose one of numbers.")
        if self._deeper:
            feedback.warn(f"{self._note_on_deeper()} For those, save a table with a row for each place and time.")
        for start in range(0, self._row_count, CHUNK_ROWS):
            rows = range(start, min(start + CHUNK_ROWS, self._row_count))
            groups = self._texts(self._variables[selection.group.place], rows) if selection.group else None
            yield Chunk(np.array([self._numbers(variable, rows) for variable in variables]), groups)
            feedback.progress(rows.stop / self._row_count)

    def _numbers(self, variable: Variable, rows: range) -> Floats:
        """Return some rows of a variable, unpacked, with NaN for fills and for values outside its valid range."""
        attributes = variable.attributes
        dtype = stored_type(variable.dtype, attributes)
        scale = attributes.number("scale_factor", default=1.0) or 1.0
        offset = attributes.number("add_offset", default=0.0)
        storage = Storage(
            dtype=dtype,
            fills=tuple(self._container.fills_of(variable)),
            stored_range=stated_range(attributes, dtype, scale, offset),
            scale=scale,
            offset=offset,
        )
        start = [rows.start if size > 1 else 0 for size in variable.shape]
        count = [len(rows) if size > 1 else 1 for size in variable.shape]
        return storage.as_band(variable.read(start, count), 0, MissingMasks()).unpack()

    def _texts(self, variable: Variable, rows: range) -> list[str]:
        """Return some rows of a variable as text, with times as dates and nothing for a fill."""
        if not variable.is_numeric:
            return variable.texts()[rows.start : rows.stop]
        units, calendar = variable.attributes.text("units"), variable.attributes.text("calendar")
        values, places = np.unique(self._numbers(variable, rows), return_inverse=True)
        texts = [
            "" if np.isnan(value) else iso_time(value, units, calendar) or as_text(value)
            for value in map(float, values)
        ]
        return [texts[place] for place in places]
