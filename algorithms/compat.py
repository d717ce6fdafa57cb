"""Names that moved between QGIS 3.22 and 4."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    Qgis,
    QgsProcessing,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterNumber,
)

if Qgis.QGIS_VERSION_INT >= 33600:
    ADVANCED: Any = Qgis.ProcessingParameterFlag.Advanced
    INTEGER, DOUBLE = Qgis.ProcessingNumberParameterType.Integer, Qgis.ProcessingNumberParameterType.Double
    POLYGONS = Qgis.ProcessingSourceType.VectorPolygon
else:
    ADVANCED = QgsProcessingParameterDefinition.FlagAdvanced
    INTEGER, DOUBLE = QgsProcessingParameterNumber.Integer, QgsProcessingParameterNumber.Double
    POLYGONS = QgsProcessing.TypeVectorPolygon
