"""Decodes points, lines and polygons from well-known binary (WKB)."""

from __future__ import annotations

import struct
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from osgeo import ogr

from ....base.arrays import Floats, Integers
from ....base.errors import GridwrightError

POINT, LINE, POLYGON, MULTIPOINT, MULTILINE, MULTIPOLYGON, COLLECTION = range(1, 8)  # geometry types
HEADER_BYTES = 5  # the byte order and the type code
COUNT_BYTES = 4  # the number of a geometry's points, rings or parts
COORDINATE_BYTES = 8
POINT_LENGTHS = [HEADER_BYTES + COORDINATE_BYTES * dimensions for dimensions in (2, 3, 4)]
# ISO codes add 1000 to the type for Z and 2000 for M. Older codes set the highest bits instead.
ISO_Z, ISO_M = 1, 2  # bits of the thousands
OLD_Z, OLD_M = 1 << 31, 1 << 30
TYPE_BITS = 0xFFFF


def decode_points(geometries: Sequence[Any]) -> tuple[Floats, Integers]:
    """Return (points, 3) coordinates, with NaN for a missing Z, and the index of each point's geometry.

    Each geometry is WKB, or else None or empty. Lines and polygons are refused.
    """
    xyz = _decode_uniform_points(geometries)
    if xyz is not None:
        return xyz, np.arange(len(xyz))
    points = []
    for index, wkb in enumerate(geometries):
        if wkb:
            for x, y, z in _points_of(bytes(wkb)):
                points.append((x, y, z, index))
    table = np.array(points, np.float64).reshape(-1, 4)
    return table[:, :3], table[:, 3].astype(np.int64)


def _decode_uniform_points(geometries: Sequence[Any]) -> Floats | None:
    """Decode all geometries at once if they are single points with the same header. Otherwise return None."""
    try:
        joined = b"".join(geometries)
    except TypeError:  # one is None
        return None
    if not joined or len(geometries[0]) not in POINT_LENGTHS or len(joined) != len(geometries) * len(geometries[0]):
        return None
    # A header gives a point's length, so if each record starts with the same one, the records are the geometries.
    records = np.frombuffer(joined, np.uint8).reshape(len(geometries), -1)
    byte_order, geometry_type, has_z, _ = _read_header(bytes(records[0]), 0)
    if geometry_type != POINT or not (records[:, :HEADER_BYTES] == records[0, :HEADER_BYTES]).all():
        return None
    axes = 3 if has_z else 2
    xyz = np.full((len(records), 3), np.nan)
    strides = records.shape[1], COORDINATE_BYTES
    xyz[:, :axes] = np.ndarray((len(records), axes), byte_order + "f8", joined, HEADER_BYTES, strides)
    return xyz


def _read_header(wkb: bytes, offset: int) -> tuple[str, int, bool, int]:
    """Return the byte order, the geometry type, whether it has Z, and the number of coordinates of a point."""
    byte_order = "<" if wkb[offset] else ">"
    (code,) = struct.unpack_from(byte_order + "I", wkb, offset + 1)
    thousands, geometry_type = divmod(code & TYPE_BITS, 1000)
    has_z = bool(thousands & ISO_Z or code & OLD_Z)
    has_m = bool(thousands & ISO_M or code & OLD_M)
    dimensions = 3 if has_z else 2
    if has_m:
        dimensions += 1
    return byte_order, geometry_type, has_z, dimensions


def _points_of(wkb: bytes) -> Iterator[tuple[float, float, float]]:
    """Yield x, y and z of a point, or of each point of a multipoint."""
    _, outer_type, _, _ = _read_header(wkb, 0)
    offset = HEADER_BYTES + COUNT_BYTES if outer_type == MULTIPOINT else 0
    while offset < len(wkb):
        byte_order, geometry_type, has_z, dimensions = _read_header(wkb, offset)
        if geometry_type != POINT:
            raise GridwrightError(
                "A layer that is to hold points has lines or polygons. Extract one kind of geometry first."
            )
        coordinates = struct.unpack_from(f"{byte_order}{dimensions}d", wkb, offset + HEADER_BYTES)
        yield coordinates[0], coordinates[1], coordinates[2] if has_z else np.nan
        offset += HEADER_BYTES + COORDINATE_BYTES * dimensions


def holds_paths(geometries: Sequence[Any]) -> bool:
    """Tell whether the first geometry that there is holds lines or polygons."""
    first = next((bytes(wkb) for wkb in geometries if wkb), None)
    return first is not None and _read_header(first, 0)[1] not in (POINT, MULTIPOINT)


def decode_paths(wkb: Any) -> tuple[list[Floats], list[list[Floats]]]:
    """Return a geometry's lines, and its polygons as lists of rings. Each is (vertices, 3), with NaN for a missing Z.

    Curves are cut into straight pieces. Points are refused.
    """
    lines: list[Floats] = []
    polygons: list[list[Floats]] = []
    if not wkb:
        return lines, polygons
    wkb = bytes(wkb)
    if _read_header(wkb, 0)[1] >= COLLECTION:
        wkb = bytes(ogr.CreateGeometryFromWkb(wkb).GetLinearGeometry().ExportToIsoWkb())
    offset = 0
    while offset < len(wkb):  # the parts of a collection simply follow its header
        byte_order, geometry_type, has_z, dimensions = _read_header(wkb, offset)
        offset += HEADER_BYTES
        if geometry_type == LINE:
            line, offset = _read_path(wkb, offset, byte_order, has_z, dimensions)
            lines += [line] if len(line) else []
            continue
        if geometry_type not in (POLYGON, MULTILINE, MULTIPOLYGON, COLLECTION):
            raise GridwrightError(
                "A layer that is to hold lines has points or solids. Extract its lines or polygons first."
            )
        (count,) = struct.unpack_from(byte_order + "I", wkb, offset)
        offset += COUNT_BYTES
        if geometry_type == POLYGON and count:
            polygons.append([])
            for _ in range(count):
                ring, offset = _read_path(wkb, offset, byte_order, has_z, dimensions)
                polygons[-1].append(ring)
    return lines, polygons


def _read_path(wkb: bytes, offset: int, byte_order: str, has_z: bool, dimensions: int) -> tuple[Floats, int]:
    """Return the vertices that a count at `offset` announces, and the offset after them."""
    (count,) = struct.unpack_from(byte_order + "I", wkb, offset)
    stored = np.frombuffer(wkb, byte_order + "f8", count * dimensions, offset + COUNT_BYTES).reshape(count, dimensions)
    vertices = np.full((count, 3), np.nan)
    vertices[:, : 2 + has_z] = stored[:, : 2 + has_z]
    return vertices, offset + COUNT_BYTES + stored.nbytes
