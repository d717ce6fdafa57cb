"""Reads a layer of lines or polygons: contours to be gridded, breaklines or faults."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ....base.arrays import Array, Floats, Integers
from ....base.feedback import Feedback
from ....base.gdal_setup import gdal_errors
from ....geometry.crs import Crs, parse_crs
from ....samples.lines import Lines
from ..options import PointInput
from ..tables.laboratory import NonDetects
from .features import Features, as_numbers, feature_pieces, stated_crs
from .wkb import decode_paths


class LineFeatures(NamedTuple):
    """The lines and polygons of a layer. Each line or ring is (vertices, 3), with NaN if it has no Z."""

    lines: list[Floats]
    polygons: list[list[Floats]]
    line_features: Integers  # the feature of each line, from 0
    polygon_features: Integers
    fields: dict[str, Array]  # with a value for each feature
    empty_features: int

    @classmethod
    def of(cls, pieces: Iterable[Features], field_names: list[str]) -> LineFeatures:
        """Decode all the pieces of a layer."""
        pieces = list(pieces)
        lines: list[Floats] = []
        polygons: list[list[Floats]] = []
        line_features: list[int] = []
        polygon_features: list[int] = []
        empty_features = 0
        for feature, wkb in enumerate(wkb for geometries, _ in pieces for wkb in geometries):
            own_lines, own_polygons = decode_paths(wkb)
            lines += own_lines
            polygons += own_polygons
            line_features += [feature] * len(own_lines)
            polygon_features += [feature] * len(own_polygons)
            empty_features += not (own_lines or own_polygons)
        columns = zip(*(fields for _, fields in pieces))
        fields = {name: np.ma.concatenate(column) for name, column in zip(field_names, columns)}
        return cls(
            lines,
            polygons,
            np.array(line_features, np.int64),
            np.array(polygon_features, np.int64),
            fields,
            empty_features,
        )

    def as_lines(self, values: Array | None, crs: Crs | None) -> Lines:
        """Return the lines with one of the `values` for each feature, or else with their Z."""
        if values is None:
            return Lines(self.lines, crs, self.polygons)
        numbers = np.ma.filled(values.astype(np.float64), np.nan)

        def with_value(vertices: Floats, feature: int) -> Floats:
            return np.column_stack([vertices[:, :2], np.full(len(vertices), numbers[feature])])

        polygons = [
            [with_value(ring, own) for ring in rings] for rings, own in zip(self.polygons, self.polygon_features)
        ]
        return Lines(map(with_value, self.lines, self.line_features), crs, polygons)


def read_lines(
    path: str | os.PathLike[str], *, field: str = "", layer: str = "", crs: str = "", feedback: Feedback | None = None
) -> Lines:
    """Read the lines and polygons of a vector file, with their values from a `field` or else from their Z.

    `layer` names one of several in the file, and `crs` overrides the file's.
    """
    source = PointInput(os.fspath(path), crs=crs, field=field, is_layer=True, layer=layer)
    with gdal_errors():
        return load_lines(source, feedback or Feedback())


def load_lines(source: PointInput, feedback: Feedback) -> Lines:
    """Return all lines and polygons of a layer."""
    features = LineFeatures.of(feature_pieces(source, feedback), source.fields)
    values = None
    if source.field and features.fields:
        values = as_numbers(source.field, features.fields[source.field], NonDetects(0), feedback)
    return features.as_lines(values, parse_crs(source.crs) or stated_crs(source))
