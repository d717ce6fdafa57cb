"""Hands a QGIS point source to the worker: by name if it is a plain file, and otherwise as a copy."""

from __future__ import annotations

import itertools
import json
import os
from pathlib import Path
from typing import Any, NamedTuple

from osgeo import gdal
from qgis.core import (
    QgsFeatureRequest,
    QgsProcessingFeatureSourceDefinition,
    QgsProviderRegistry,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ..core.errors import GridwrightError
from ..core.feedback import Feedback
from ..core.readers.names import axis_named, is_label, is_value
from .compat import NO_GEOMETRY_CHECK, is_null
from .parameters import Values, crs_text

BULK_FORMATS = ("GPKG", "ESRI Shapefile")
BATCH = 20_000


class PlainFile(NamedTuple):
    path: str
    layer: str
    fields: list[str]  # those that the file itself stores


class PointLayer:
    """Made on the main thread, where layers may be touched. Its methods may then run on any."""

    def __init__(self, values: Values) -> None:
        self._given = values.raw("INPUT")
        self._source = values.algorithm.parameterAsSource(values.parameters, "INPUT", values.context)
        self._file = _plain_file(values) if self._source is not None else None

    @property
    def crs(self) -> str:
        return crs_text(self._source.sourceCrs())

    def choose_field(self, wanted: str, feedback: Feedback) -> str:
        """Return the field to grid; empty for Z."""
        if self._source is None or QgsWkbTypes.displayString(self._source.wkbType()).startswith("NoGeometry"):
            raise GridwrightError(f"INPUT '{self._given}' is no point layer. Give LAS, LAZ, CSV or XYZ as POINT_FILE.")
        fields = self._source.fields()
        if wanted:
            if fields.lookupField(wanted) < 0:
                raise GridwrightError(f"INPUT has no field '{wanted}'. Its fields are: {', '.join(fields.names())}.")
            return fields.at(fields.lookupField(wanted)).name()
        if QgsWkbTypes.hasZ(self._source.wkbType()):
            feedback.info("Gridding the points' Z.")
            return ""
        numeric = [field.name() for field in fields if field.isNumeric()]
        numeric = [name for name in numeric if not (is_label(name) or axis_named(name))]
        numeric = list(filter(is_value, numeric)) or numeric
        if len(numeric) != 1:
            raise GridwrightError(
                f"The points have no Z. Set FIELD to one of: {', '.join(fields.names()) or '(none)'}."
            )
        feedback.info(f"The points have no Z, so the field '{numeric[0]}' is gridded.")
        return numeric[0]

    def plain_file(self, field: str) -> PlainFile | None:
        return self._file if self._file and (not field or field in self._file.fields) else None

    def copy_to(self, path: Path, field: str, feedback: Feedback) -> None:
        """Write the form that `core.readers.vector` reads."""
        index = self._source.fields().lookupField(field) if field else -1
        request = QgsFeatureRequest().setSubsetOfAttributes([index] if field else [])
        features, done = self._source.getFeatures(request, NO_GEOMETRY_CHECK), 0
        with path.open("w", encoding="utf-8") as file:
            while batch := list(itertools.islice(features, BATCH)):
                geometries = [bytes(feature.geometry().asWkb()).hex() for feature in batch]
                print(json.dumps([geometries, [_plain(feature[index]) for feature in batch if field]]), file=file)
                done += len(batch)
                feedback.progress(done / max(self._source.featureCount(), done))


def _plain(value: Any) -> Any:
    return None if is_null(value) else value if isinstance(value, (int, float, str)) else ""


def _plain_file(values: Values) -> PlainFile | None:
    """Return the file behind the input, if reading it directly gives the same points."""
    given, parameters = values.raw("INPUT"), values.parameters
    if isinstance(given, QgsProcessingFeatureSourceDefinition):
        if given.selectedFeaturesOnly or given.featureLimit != -1 or getattr(given, "filterExpression", ""):
            return None
        parameters = {"INPUT": given.source}
    layer = values.algorithm.parameterAsVectorLayer(parameters, "INPUT", values.context)
    if not isinstance(layer, QgsVectorLayer) or layer.providerType() != "ogr" or layer.subsetString():
        return None
    if layer.isEditable() or layer.storageType() not in BULK_FORMATS or int(gdal.VersionInfo()) < 3060000:
        return None
    parts = QgsProviderRegistry.instance().decodeUri("ogr", layer.source())
    qualifiers = [part for part in layer.source().split("|")[1:] if not part.startswith("layername=")]
    if qualifiers or not os.path.isfile(parts["path"]) or parts["path"].lower().endswith("zip"):
        return None
    # A GeoPackage's key is a field to QGIS only. Names beyond ASCII may be decoded differently.
    keys = layer.dataProvider().pkAttributeIndexes()
    stored = [field for index, field in enumerate(layer.dataProvider().fields()) if index not in keys]
    simple = [
        field for field in stored if field.name().isascii() and (field.isNumeric() or field.typeName() == "String")
    ]
    return PlainFile(os.path.abspath(parts["path"]), parts.get("layerName") or "", [field.name() for field in simple])
