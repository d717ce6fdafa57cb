"""Names that moved between QGIS 3.22 and 4."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    Qgis,
    QgsProcessing,
    QgsProcessingFeatureSource,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterNumber,
    QgsWkbTypes,
)
from qgis.PyQt import QtCore

if Qgis.QGIS_VERSION_INT >= 33600:
    ADVANCED: Any = Qgis.ProcessingParameterFlag.Advanced
    INTEGER, DOUBLE = Qgis.ProcessingNumberParameterType.Integer, Qgis.ProcessingNumberParameterType.Double
    POINTS, POLYGONS = Qgis.ProcessingSourceType.VectorPoint, Qgis.ProcessingSourceType.VectorPolygon
    RASTERS, TABLE = Qgis.ProcessingSourceType.Raster, Qgis.ProcessingSourceType.Vector
    POINT_GEOMETRY, NO_GEOMETRY = Qgis.WkbType.Point, Qgis.WkbType.NoGeometry
    NO_GEOMETRY_CHECK = Qgis.ProcessingFeatureSourceFlag.SkipGeometryValidityChecks
else:
    ADVANCED = QgsProcessingParameterDefinition.FlagAdvanced
    INTEGER, DOUBLE = QgsProcessingParameterNumber.Integer, QgsProcessingParameterNumber.Double
    POINTS, POLYGONS = QgsProcessing.TypeVectorPoint, QgsProcessing.TypeVectorPolygon
    RASTERS, TABLE = QgsProcessing.TypeRaster, QgsProcessing.TypeVector
    POINT_GEOMETRY, NO_GEOMETRY = QgsWkbTypes.Point, QgsWkbTypes.NoGeometry
    NO_GEOMETRY_CHECK = QgsProcessingFeatureSource.FlagSkipGeometryValidityChecks

_FIELD_TYPES = QtCore.QMetaType.Type if Qgis.QGIS_VERSION_INT >= 33800 else QtCore.QVariant
_TEXT = _FIELD_TYPES.QString if Qgis.QGIS_VERSION_INT >= 33800 else _FIELD_TYPES.String
FIELD_TYPES = {"f": _FIELD_TYPES.Double, "i": _FIELD_TYPES.Int, "U": _TEXT}  # by numpy's kind


def is_null(value: Any) -> bool:
    """Tell NULL, which is a QVariant under Qt 5 and None under Qt 6."""
    return value is None or (type(value).__name__ == "QVariant" and value.isNull())
