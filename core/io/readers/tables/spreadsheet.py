"""A sheet of an Excel or OpenDocument workbook, as a table. GDAL reads the cells, which are then taken as text."""

from __future__ import annotations

import csv
import io

from osgeo import gdal, ogr

from ....base.errors import GridwrightError
from ....base.feedback import Feedback
from ....base.gdal_setup import gdal_options
from ..names import have_both_axes
from .table import POSITION_AND_VALUE
from .text_table import TextTable

DRIVERS = ["XLSX", "ODS", "XLS"]
# Left alone, GDAL guesses a header and a type for each column, and a title or a <0.5 would lead it astray.
AS_TEXT = {
    f"OGR_{driver}_{option}": value
    for driver in DRIVERS
    for option, value in (("HEADERS", "DISABLE"), ("FIELD_TYPES", "STRING"))
}


def open_sheet(path: str, sheet: str, feedback: Feedback) -> TextTable:
    """Return the sheet with this name or number, from 1; by default the first that holds points."""
    with gdal_options(**AS_TEXT):
        try:
            workbook = gdal.OpenEx(path, gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR, allowed_drivers=DRIVERS)
            layers = [workbook.GetLayer(index) for index in range(workbook.GetLayerCount())]
            if sheet:
                return _as_table(path, _named(layers, sheet, path))
            return _first_with_points(path, layers, feedback)
        except RuntimeError as error:
            raise GridwrightError(
                f"'{path}' cannot be read as a spreadsheet: {str(error).rstrip('.')}. It may be damaged or have a "
                "password. Save it again, or as CSV."
            ) from None


def _named(layers: list[ogr.Layer], sheet: str, path: str) -> ogr.Layer:
    for layer in layers:
        if layer.GetName().casefold() == sheet.casefold():
            return layer
    if sheet.isdecimal() and 1 <= int(sheet) <= len(layers):
        return layers[int(sheet) - 1]
    raise GridwrightError(f"'{path}' has no SHEET '{sheet}'. Its sheets are: {_names(layers)}.")


def _first_with_points(path: str, layers: list[ogr.Layer], feedback: Feedback) -> TextTable:
    """Prefer a sheet that names both coordinates, since a summary before it may have numbers too."""
    candidates = []
    for layer in layers:
        try:
            table = _as_table(path, layer)
        except GridwrightError:
            if len(layers) == 1:
                raise
            continue
        if have_both_axes(column.axis for column in table.columns):
            candidates = [(layer, table)]
            break
        if len(layers) == 1 or sum(column.holds_numbers for column in table.columns) >= POSITION_AND_VALUE:
            candidates.append((layer, table))
    if not candidates:
        raise GridwrightError(f"No sheet of '{path}' holds x, y and a value. Its sheets are: {_names(layers)}.")
    layer, table = candidates[0]
    if others := [other for other in layers if other is not layer]:
        feedback.warn(f"Reading the sheet '{layer.GetName()}'. SHEET chooses another: {_names(others)}.")
    return table


def _as_table(path: str, layer: ogr.Layer) -> TextTable:
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for feature in layer:
        writer.writerow(" ".join(feature.GetFieldAsString(index).split()) for index in range(feature.GetFieldCount()))
    contents = text.getvalue().encode(errors="replace")
    return TextTable(
        f"{path}, sheet {layer.GetName()}", lambda: io.BytesIO(contents), len(contents), separator="\t", native_mark="."
    )


def _names(layers: list[ogr.Layer]) -> str:
    return ", ".join(layer.GetName() for layer in layers)
