"""Reads point features: in bulk from an OGR file, or from a copy that QGIS made. Both end in one decoder."""

from __future__ import annotations

import itertools
import json
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from osgeo import gdal

from ....base.arrays import Array, Floats, Integers
from ....base.bands import BandInfo
from ....base.errors import GridwrightError
from ....base.feedback import Feedback
from ....geometry.crs import parse_crs
from ..options import PointInput
from ..tables.laboratory import NonDetects, stated_number
from ..tables.numbers import decimal_mark
from .axis_order import describe_swap, look_swapped
from .rows import Rows
from .wkb import decode_points

PIECES_PER_BATCH = 8  # a piece holds up to 65,536 features
DECIMAL_MARK_SAMPLES = 5000  # the most texts of a field that its decimal mark is judged by
Features = tuple[Sequence[Any], list[Array]]  # WKB or None for each feature, and the fields


class Vertices(NamedTuple):
    """The points of some features. All arrays are flat, with one item for each point."""

    x: Floats
    y: Floats
    z: Floats  # NaN where a point has none
    fields: dict[str, Array]
    rows: Integers  # the feature that each belongs to, from 0
    empty_features: int  # how many have no point


def feature_rows(source: PointInput, non_detects: NonDetects, feedback: Feedback) -> Iterator[Rows]:
    """Yield the points of a layer in batches, each point numbered by its feature."""
    pieces = _vertex_pieces(source, feedback)
    crs = parse_crs(source.crs)
    while batch_pieces := list(itertools.islice(pieces, PIECES_PER_BATCH)):
        vertices = _joined(batch_pieces)
        if crs and look_swapped(vertices.x, vertices.y, crs):
            feedback.warn(f"{describe_swap('x', 'y', crs)} If they are, run QGIS's 'Swap X and Y coordinates' first.")
        values = [
            _as_numbers(name, vertices.fields[name], non_detects, feedback) if name else vertices.z
            for name in source.value_fields
        ]
        yield Rows(
            x=vertices.x,
            y=vertices.y,
            values=np.ma.stack(values),
            fields=[BandInfo(name or "z") for name in source.value_fields],
            crs=crs,
            numbers=vertices.rows,
            groups=np.array(_as_texts(vertices.fields[source.group_field]), object) if source.group_field else None,
            empty_features=vertices.empty_features,
            mixing_fields=source.mixing_fields,
        )


def read_vertices(source: PointInput, feedback: Feedback) -> Vertices:
    """Return all points of a layer, whether or not they have a value."""
    return _joined(list(_vertex_pieces(source, feedback)))


def _vertex_pieces(source: PointInput, feedback: Feedback) -> Iterator[Vertices]:
    pieces = _copied_features(source) if source.is_copy else _arrow_features(source, feedback)
    features_read = 0
    for geometries, fields in pieces:
        xyz, feature_of_point = decode_points(geometries)
        x, y, z = xyz.T
        empty_features = int((np.bincount(feature_of_point, minlength=len(geometries)) == 0).sum())
        yield Vertices(
            x=x,
            y=y,
            z=z,
            fields={name: field[feature_of_point] for name, field in zip(source.fields, fields)},
            rows=(feature_of_point + features_read).astype(np.int32),
            empty_features=empty_features,
        )
        features_read += len(geometries)


def _joined(pieces: list[Vertices]) -> Vertices:
    """Join any number of pieces, even none."""
    field_names = pieces[0].fields if pieces else {}
    return Vertices(
        x=_concatenated([piece.x for piece in pieces], np.float64),
        y=_concatenated([piece.y for piece in pieces], np.float64),
        z=_concatenated([piece.z for piece in pieces], np.float64),
        fields={name: np.ma.concatenate([piece.fields[name] for piece in pieces]) for name in field_names},
        rows=_concatenated([piece.rows for piece in pieces], np.int32),
        empty_features=sum(piece.empty_features for piece in pieces),
    )


def _concatenated(arrays: Sequence[Array], dtype: type) -> Array:
    return np.concatenate([np.empty(0, dtype), *arrays])


def _arrow_features(source: PointInput, feedback: Feedback) -> Iterator[Features]:
    """Read an OGR layer in bulk, through its Arrow stream."""
    try:
        dataset = gdal.OpenEx(source.path, gdal.OF_VECTOR)
        layer = dataset.GetLayerByName(source.layer) if source.layer else dataset.GetLayer(0)
        total = max(layer.GetFeatureCount(), 1)
        done = 0
        # No field is ignored: GDAL 3.6 then streams a GeoPackage without its geometries.
        for batch in layer.GetArrowStreamAsNumPy(["INCLUDE_FID=NO"]):
            geometries = batch[layer.GetGeometryColumn() or "wkb_geometry"]
            yield np.ma.getdata(geometries).tolist(), [batch[name].copy() for name in source.fields]
            done += len(geometries)
            feedback.progress(min(done / total, 1))
    except RuntimeError as error:
        raise GridwrightError(f"'{source.path}' cannot be read: {error}. It may be damaged or in use.") from None


def _copied_features(source: PointInput) -> Iterator[Features]:
    """Read lines of JSON, each a list of hexadecimal WKB and then a list of values for each field."""
    with open(source.path, encoding="utf-8") as file:
        for geometries, *columns in map(json.loads, file):
            fields = [_mask_nulls(column) for column in columns]
            yield [bytes.fromhex(wkb) for wkb in geometries], fields


def _mask_nulls(column: list[Any]) -> Array:
    values = [0 if value is None else value for value in column]
    return np.ma.array(values, mask=[value is None for value in column])


def _as_numbers(name: str, field: Array, non_detects: NonDetects, feedback: Feedback) -> Array:
    """Give a field the same type from a file as from a copy: Int32 for integers that fit, otherwise doubles."""
    data = np.ma.getdata(field)
    missing = np.ma.getmaskarray(field)
    if data.dtype.kind in "OSU":
        texts = _as_texts(field)
        stride = len(texts) // DECIMAL_MARK_SAMPLES + 1
        mark = decimal_mark([stated_number(text) or text for text in texts[::stride]], feedback)
        data = non_detects.parse(name, texts, mark)
    elif data.dtype.kind in "biu" and (abs(data[~missing].astype(np.float64)) < 2**31).all():
        return np.ma.array(data.astype(np.int32), mask=missing)
    return np.ma.array(data.astype(np.float64), mask=missing)


def _as_texts(field: Array) -> list[str]:
    """Return a field's values as texts, which are empty for NULL."""
    values = np.where(np.ma.getmaskarray(field), "", np.ma.getdata(field).astype(object))
    return [value.decode(errors="replace") if isinstance(value, bytes) else str(value) for value in values]
