"""Reads point features: in bulk from an OGR file, or from a copy that QGIS made. Both end in one decoder."""

from __future__ import annotations

import itertools
import json
import struct
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from osgeo import gdal

from ...base.arrays import Array, Floats, Integers
from ...base.errors import GridwrightError
from ...base.feedback import Feedback
from ...samples.points import Batch, Points
from .numbers import decimal_mark, parse_numbers
from .options import PointInput

POINT, MULTIPOINT = 1, 4
BATCH_PIECES = 8  # of up to 65,536 features
Features = tuple[Sequence[Any], list[Array]]  # WKB or None for each feature, and the fields


class Vertices(NamedTuple):
    x: Floats
    y: Floats
    z: Floats
    fields: dict[str, Array]
    rows: Integers  # the feature that each belongs to
    empty: int  # features without any


def feature_batches(source: PointInput, feedback: Feedback) -> Iterator[Points]:
    pieces, names = _vertices(source, feedback), [source.field, *source.more_fields]
    if not (held := list(itertools.islice(pieces, BATCH_PIECES))):
        raise GridwrightError("INPUT holds no features. Check its selection and filter.")
    while held:
        x, y, z, fields, rows, empty = _joined(held)
        values = np.ma.stack([_as_numbers(fields[name], feedback) if name else z for name in names])
        batch = Batch(values, x, y, source.crs, source.duplicates, [name or "z" for name in names])
        batch.skipped += empty
        batch.number(rows[batch.rows])
        yield batch
        held = list(itertools.islice(pieces, BATCH_PIECES))


def read_vertices(source: PointInput, feedback: Feedback) -> Vertices:
    return _joined(list(_vertices(source, feedback)))


def _vertices(source: PointInput, feedback: Feedback) -> Iterator[Vertices]:
    features = 0
    for geometries, fields in _copied_batches(source) if source.is_copy else _arrow_batches(source, feedback):
        (x, y, z), owners = (part.T for part in _decode(geometries))
        named = {name: field[owners] for name, field in zip(source.fields, fields)}
        empty = int((np.bincount(owners, None, len(geometries)) == 0).sum())
        yield Vertices(x, y, z, named, (owners + features).astype(np.int32), empty)
        features += len(geometries)


def _joined(pieces: list[Vertices]) -> Vertices:
    x, y, z = (np.concatenate([np.empty(0), *(getattr(own, axis) for own in pieces)]) for axis in "xyz")
    names = pieces[0].fields if pieces else {}
    fields = {name: np.ma.concatenate([own.fields[name] for own in pieces]) for name in names}
    rows = np.concatenate([np.empty(0, np.int32), *(own.rows for own in pieces)])
    return Vertices(x, y, z, fields, rows, sum(own.empty for own in pieces))


def _arrow_batches(source: PointInput, feedback: Feedback) -> Iterator[Features]:
    try:
        dataset = gdal.OpenEx(source.path, gdal.OF_VECTOR)
        layer = dataset.GetLayerByName(source.layer) if source.layer else dataset.GetLayer(0)
        # No field is ignored: GDAL 3.6 then streams a GeoPackage without its geometries.
        total, done = max(layer.GetFeatureCount(), 1), 0
        for batch in layer.GetArrowStreamAsNumPy(["INCLUDE_FID=NO"]):
            geometries = batch[layer.GetGeometryColumn() or "wkb_geometry"]
            yield np.ma.getdata(geometries).tolist(), [batch[name].copy() for name in source.fields]
            done += len(geometries)
            feedback.progress(min(done / total, 1))
    except RuntimeError as error:
        raise GridwrightError(f"'{source.path}' cannot be read: {error}. It may be damaged or in use.") from None


def _copied_batches(source: PointInput) -> Iterator[Features]:
    """Read lines of JSON, each a list of hexadecimal WKB and then a list of values for each field."""
    with open(source.path, encoding="utf-8") as file:
        for geometries, *columns in map(json.loads, file):
            fields: list[Array] = [
                np.ma.array([0 if v is None else v for v in own], mask=[v is None for v in own]) for own in columns
            ]
            yield [bytes.fromhex(wkb) for wkb in geometries], fields


def _as_numbers(field: Array, feedback: Feedback) -> Array:
    """Give both paths the same type: Int32 for whole numbers that fit, otherwise doubles."""
    data, missing = np.ma.getdata(field), np.ma.getmaskarray(field)
    if data.dtype.kind in "OSU":
        texts = [text.decode(errors="replace") if isinstance(text, bytes) else str(text) for text in data.tolist()]
        data = parse_numbers(texts, decimal_mark(texts[:: len(texts) // 5000 + 1], feedback))
    elif data.dtype.kind in "biu" and (abs(data[~missing].astype(np.float64)) < 2**31).all():
        return np.ma.array(data.astype(np.int32), mask=missing)
    return np.ma.array(data.astype(np.float64), mask=missing)


def _decode(geometries: Sequence[Any]) -> tuple[Floats, Integers]:
    """Return (points, 3) coordinates, with NaN for a missing Z, and the feature that each belongs to."""
    if None not in geometries and len(set(map(len, geometries))) == 1 and len(geometries[0]) in (21, 29, 37):
        rows = np.frombuffer(b"".join(geometries), np.uint8).reshape(len(geometries), -1)
        order, kind, has_z, _ = _header(bytes(rows[0]), 0)
        if kind == POINT and (rows[:, :5] == rows[0, :5]).all():
            xyz = np.full((len(rows), 3), np.nan)
            xyz[:, : 2 + has_z] = rows[:, 5:].copy().view(order + "f8")[:, : 2 + has_z]
            return xyz, np.arange(len(rows))
    found = [(*point, owner) for owner, wkb in enumerate(geometries) if wkb for point in _points_of(bytes(wkb))]
    table = np.array(found, np.float64).reshape(-1, 4)
    return table[:, :3], table[:, 3].astype(np.int64)


def _header(wkb: bytes, at: int) -> tuple[str, int, bool, int]:
    """Return the byte order, geometry type, whether it has Z, and its dimensions, from ISO or older codes."""
    order = "<" if wkb[at] else ">"
    (code,) = struct.unpack_from(order + "I", wkb, at + 1)
    extra, kind = divmod(code & 0xFFFF, 1000)
    has_z, has_m = bool(extra & 1 or code >> 31), bool(extra & 2 or code >> 30 & 1)
    return order, kind, has_z, 2 + has_z + has_m


def _points_of(wkb: bytes) -> Iterator[tuple[float, float, float]]:
    at = 9 if _header(wkb, 0)[1] == MULTIPOINT else 0
    while at < len(wkb):
        order, kind, has_z, dimensions = _header(wkb, at)
        if kind != POINT:
            raise GridwrightError("INPUT holds lines or polygons. Extract their vertices or centroids first.")
        coordinates = struct.unpack_from(f"{order}{dimensions}d", wkb, at + 5)
        yield coordinates[0], coordinates[1], coordinates[2] if has_z else np.nan
        at += 5 + 8 * dimensions
