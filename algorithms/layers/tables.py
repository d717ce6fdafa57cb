"""Writes the worker's tables to feature sinks, alone or added to the features that they came from."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureSink,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsPointXY,
)

from ...core.base.arrays import Array
from ...core.base.errors import GridwrightError
from ...core.base.feedback import Feedback
from ..compat import FIELD_TYPES, NO_GEOMETRY, POINT_GEOMETRY
from ..parameters.values import Values
from .point_layer import PointLayer

Columns = dict[str, Array]
Row = tuple[Any, list[Any]]  # a geometry or None, and attributes
BATCH = 10_000


def read_tables(path: str) -> dict[str, Columns]:
    tables: dict[str, Columns] = {}
    with np.load(path) as stored:
        for key in stored.files:
            output, column = key.split("/")
            tables.setdefault(output, {})[column] = stored[key]
    return tables


def write_table(
    values: Values, output: str, table: Columns, layer: PointLayer | None, crs: str, feedback: Feedback
) -> str:
    """Return the new layer's id. A table with "row", "x" and "y" becomes points."""
    own = {name: column for name, column in table.items() if name not in ("row", "x", "y")}
    fields = QgsFields(layer.source.fields()) if layer else QgsFields()
    taken, prefix = {name.lower() for name in fields.names()}, ""
    while taken & {prefix + name for name in own}:
        prefix += "ls_"
    if prefix:
        feedback.info(f"The new fields of {output} start with '{prefix}', as the input has some of their names.")
    for name, column in own.items():
        fields.append(QgsField(prefix + name, FIELD_TYPES[column.dtype.kind]))

    attributes = (
        [None if isinstance(cell, float) and math.isnan(cell) else cell.item() for cell in row]
        for row in zip(*own.values())
    )
    rows: Iterator[Row]
    if layer:
        rows, kind = _joined(layer, table, attributes, len(own)), layer.source.wkbType()
    elif "x" in table:
        points = (QgsGeometry.fromPointXY(QgsPointXY(x, y)) for x, y in zip(table["x"], table["y"]))
        rows, kind = zip(points, attributes), POINT_GEOMETRY
    else:
        rows, kind = zip(itertools.repeat(None), attributes), NO_GEOMETRY
    system = QgsCoordinateReferenceSystem.fromWkt(crs) if crs else QgsCoordinateReferenceSystem()
    if layer and output != "OUTPUT" and layer.source.sourceCrs().isValid():
        system = layer.source.sourceCrs()

    arguments = values.parameters, output, values.context, fields, kind, system
    sink, identifier = values.algorithm.parameterAsSink(*arguments, QgsFeatureSink.SinkFlag.RegeneratePrimaryKey)
    done = 0
    while batch := [_feature(fields, *row) for row in itertools.islice(rows, BATCH)]:
        if sink is None or not sink.addFeatures(batch, QgsFeatureSink.Flag.FastInsert):
            raise GridwrightError(f"Cannot write {output}: {sink and sink.lastError()}. Choose another file or format.")
        done += len(batch)
        feedback.progress(done / max(done, len(next(iter(own.values())))))
    return str(identifier)


def _feature(fields: QgsFields, geometry: Any, attributes: list[Any]) -> QgsFeature:
    feature = QgsFeature(fields)
    if geometry is not None:
        feature.setGeometry(geometry)
    feature.setAttributes(attributes)
    return feature


def _joined(layer: PointLayer, table: Columns, added: Iterator[list[Any]], width: int) -> Iterator[Row]:
    """Yield every feature: with NULLs if it was skipped, and point by point if it has several."""
    counts, at = map(int, np.bincount(table["row"])), 0
    for feature, count in zip(layer.features(), itertools.chain(counts, itertools.repeat(0))):
        whole = feature.geometry()
        if not count:
            yield whole, feature.attributes() + [None] * width
        for index in range(at, at + count):
            geometry = whole
            if whole.isMultipart():
                vertex = whole.closestVertex(QgsPointXY(table["x"][index], table["y"][index]))[1]
                geometry = QgsGeometry(whole.vertexAt(vertex))
                geometry.convertToMultiType()
            yield geometry, feature.attributes() + next(added)
        at += count
