"""Hands a QGIS point source to the worker: by name if it is a plain file, and otherwise as a copy."""

from __future__ import annotations

import dataclasses
import itertools
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from osgeo import gdal
from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsProcessingFeatureSource,
    QgsProcessingFeatureSourceDefinition,
    QgsProviderRegistry,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ...core.base.errors import GridwrightError
from ...core.base.feedback import Feedback
from ...core.io.readers.names import axis_named, is_label, is_value
from ...core.io.readers.options import PointInput
from ..compat import NO_GEOMETRY, NO_GEOMETRY_CHECK, is_null, present
from ..parameters.values import Values, crs_text

BULK_FORMATS = ("GPKG", "ESRI Shapefile")
BATCH = 20_000


class PlainFile(NamedTuple):
    path: str
    layer: str
    fields: list[str]  # those that the file itself stores


class PointLayer:
    """Made on the main thread, where layers may be touched. Its methods may then run on any."""

    def __init__(self, values: Values, name: str) -> None:
        self._name, self._given = name, values.raw(name)
        self._source = values.algorithm.parameterAsSource(values.parameters, name, values.context)
        layer = _layer(values, name) if self._source is not None else None
        self.path, self._file = (
            layer.source().split("|")[0] if layer is not None else "",
            _plain_file(self._given, layer),
        )

    @property
    def source(self) -> QgsProcessingFeatureSource:
        """Return the features. A bad input is refused only here, as QGIS hides an error from the main thread."""
        if self._source is None or self._source.wkbType() == NO_GEOMETRY:
            remedy = (
                "Give LAS, LAZ, CSV or XYZ as POINT_FILE" if self._name == "INPUT" else "Choose one with geometries"
            )
            raise GridwrightError(f"{self._name} '{self._given}' is no point layer. {remedy}.")
        return self._source

    def choose_field(self, wanted: str, feedback: Feedback) -> str:
        """Return the field to grid; empty for Z."""
        fields = self.source.fields()
        if wanted:
            if fields.lookupField(wanted) < 0:
                raise GridwrightError(
                    f"{self._name} has no field '{wanted}'. Its fields are: {', '.join(fields.names())}."
                )
            return fields.at(fields.lookupField(wanted)).name()
        if QgsWkbTypes.hasZ(self.source.wkbType()):
            feedback.info("Gridding the points' Z.")
            return ""
        numeric = [field.name() for field in fields.toList() if field.isNumeric()]
        numeric = [name for name in numeric if not (is_label(name) or axis_named(name))]
        numeric = list(filter(is_value, numeric)) or numeric
        if len(numeric) != 1:
            raise GridwrightError(
                f"The points have no Z. Set FIELD to one of: {', '.join(fields.names()) or '(none)'}."
            )
        feedback.info(f"The points have no Z, so the field '{numeric[0]}' is gridded.")
        return numeric[0]

    def described(self, source: PointInput, copy: Path, feedback: Feedback, in_order: bool) -> PointInput:
        """Say where the worker finds the layer. With `in_order`, its rows must be those of `features`."""
        source = dataclasses.replace(source, is_layer=True, crs=source.crs or crs_text(self.source.sourceCrs()))
        if self._file and not in_order and set(source.fields) <= set(self._file.fields):
            feedback.info("Reading the layer's file directly.")
            return dataclasses.replace(source, path=self._file.path, layer=self._file.layer)
        self._copy_to(copy, source.fields, feedback)
        return dataclasses.replace(source, path=str(copy), is_copy=True)

    def features(self, indices: list[int] | None = None) -> Iterator[QgsFeature]:
        request = QgsFeatureRequest() if indices is None else QgsFeatureRequest().setSubsetOfAttributes(indices)
        return self.source.getFeatures(request, NO_GEOMETRY_CHECK)

    def _copy_to(self, path: Path, fields: list[str], feedback: Feedback) -> None:
        """Write the form that `core.readers.vector` reads."""
        indices = [self.source.fields().lookupField(field) for field in fields]
        features, done = self.features(indices), 0
        with path.open("w", encoding="utf-8") as file:
            while batch := list(itertools.islice(features, BATCH)):
                geometries = [feature.geometry().asWkb().data().hex() for feature in batch]
                columns = ([_plain(feature[index]) for feature in batch] for index in indices)
                print(json.dumps([geometries, *columns]), file=file)
                done += len(batch)
                feedback.progress(done / max(self.source.featureCount(), done))


def _plain(value: Any) -> Any:
    return None if is_null(value) else value if isinstance(value, (int, float, str)) else ""


def _layer(values: Values, name: str) -> QgsVectorLayer | None:
    given = values.raw(name)
    parameters = {name: given.source} if isinstance(given, QgsProcessingFeatureSourceDefinition) else values.parameters
    return values.algorithm.parameterAsVectorLayer(parameters, name, values.context)


def _plain_file(given: Any, layer: QgsVectorLayer | None) -> PlainFile | None:
    """Return the file behind the input, if reading it directly gives the same points."""
    if isinstance(given, QgsProcessingFeatureSourceDefinition) and (
        given.selectedFeaturesOnly or given.featureLimit != -1 or bool(getattr(given, "filterExpression", None))
    ):
        return None
    if not isinstance(layer, QgsVectorLayer) or layer.providerType() != "ogr" or layer.subsetString():
        return None
    if layer.isEditable() or layer.storageType() not in BULK_FORMATS or int(gdal.VersionInfo()) < 3060000:
        return None
    parts = present(QgsProviderRegistry.instance()).decodeUri("ogr", layer.source())
    qualifiers = [part for part in layer.source().split("|")[1:] if not part.startswith("layername=")]
    if qualifiers or not os.path.isfile(parts["path"]) or parts["path"].lower().endswith("zip"):
        return None
    # A GeoPackage's key is a field to QGIS only. Names beyond ASCII may be decoded differently.
    provider = present(layer.dataProvider())
    keys = provider.pkAttributeIndexes()
    stored = [field for index, field in enumerate(provider.fields().toList()) if index not in keys]
    simple = [
        field for field in stored if field.name().isascii() and (field.isNumeric() or field.typeName() == "String")
    ]
    return PlainFile(os.path.abspath(parts["path"]), parts.get("layerName") or "", [field.name() for field in simple])
