"""Declares parameters in one line each, and reads what the user gave."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingUtils,
    QgsProperty,
    QgsRasterLayer,
)
from qgis.core import QgsProcessingParameterDefinition as Parameter
from qgis.PyQt.QtCore import QCoreApplication

from ...core.base.errors import GridwrightError
from ..compat import ADVANCED, DOUBLE, INTEGER, PREFERRED_WKT, is_null


def tr(text: str) -> str:
    return str(QCoreApplication.translate("Gridwright", text))


def basic(parameter: Parameter, help_text: str) -> Parameter:
    parameter.setHelp(help_text)
    return parameter


def advanced(parameter: Parameter, help_text: str) -> Parameter:
    parameter.setFlags(parameter.flags() | ADVANCED)
    return basic(parameter, help_text)


def number(name: str, label: str, default: float | None = None, lowest: float | None = 0) -> Parameter:
    parameter = QgsProcessingParameterNumber(name, label, DOUBLE, default, optional=True)
    parameter.setMetadata({"widget_wrapper": {"decimals": 9}})  # cells in degrees need them
    if lowest is not None:
        parameter.setMinimum(lowest)
    return parameter


def count(name: str, label: str, default: int | None = None, lowest: int = 1) -> Parameter:
    return QgsProcessingParameterNumber(name, label, INTEGER, default, optional=True, minValue=lowest)


def choice(name: str, label: str, options: list[str], default: int = 0) -> Parameter:
    """Saved models hold the options' positions, so new ones go last."""
    return QgsProcessingParameterEnum(name, label, options, False, default)


def optional_raster(name: str, label: str) -> Parameter:
    return QgsProcessingParameterRasterDestination(name, label, None, True, False)


def report(by_default: bool = False) -> Parameter:
    return QgsProcessingParameterFileDestination(
        "OUTPUT_REPORT", tr("Report"), tr("HTML files (*.html)"), None, True, by_default
    )


def without_none(settings: dict[str, Any]) -> dict[str, Any]:
    """Leave what is empty to the core's defaults."""
    return {name: value for name, value in settings.items() if value is not None}


def crs_text(crs: QgsCoordinateReferenceSystem) -> str:
    if not crs.isValid():
        return ""
    # The worker knows public codes, but not this profile's USER: ones.
    return str(crs.authid() if crs.authid().startswith("EPSG:") else crs.toWkt(PREFERRED_WKT))


class RasterReference(NamedTuple):
    """A raster as the worker can open it."""

    path: str = ""
    crs: str = ""  # the layer's, if the raster is one
    provider: str = "gdal"


class Values:
    """The parameters of one run. Anything left empty reads as None or as empty."""

    def __init__(self, algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any], context: QgsProcessingContext):
        self.algorithm, self.parameters, self.context = algorithm, parameters, context

    def raw(self, name: str) -> Any:
        value: Any = self.parameters.get(name) if self.algorithm.parameterDefinition(name) else None
        if isinstance(value, QgsProperty):
            value = value.value(self.context.expressionContext())[0]
        return None if is_null(value) or (isinstance(value, str) and not value.strip()) else value

    def number(self, name: str) -> float | None:
        """Read a decimal comma too. QGIS itself would take any text that it cannot parse for 0."""
        value = self.raw(name)
        try:
            return None if value is None else float(str(value).replace(",", "."))
        except ValueError:
            raise GridwrightError(f"{name} '{value}' is no number. Write, for example, 2.5.") from None

    def integer(self, name: str) -> int | None:
        value = self.number(name)
        if value is not None and not value.is_integer():
            raise GridwrightError(f"{name} must be a whole number, not {value:g}.")
        return None if value is None else int(value)

    def choice(self, name: str) -> int:
        if not self.algorithm.parameterDefinition(name):
            return 0
        return int(self.algorithm.parameterAsEnum(self.parameters, name, self.context))

    def flag(self, name: str) -> bool:
        return bool(
            self.algorithm.parameterDefinition(name)
            and self.algorithm.parameterAsBoolean(self.parameters, name, self.context)
        )

    def text(self, name: str) -> str:
        return "" if self.raw(name) is None else str(self.raw(name)).strip()

    def crs(self, name: str) -> str:
        value = self.raw(name)
        if value is None or isinstance(value, QgsCoordinateReferenceSystem):
            return crs_text(value) if value is not None else ""
        found = crs_text(self.algorithm.parameterAsCrs(self.parameters, name, self.context))
        if not found and value != "ProjectCrs":
            raise GridwrightError(f"{name} '{value}' is no known CRS. Give a code such as EPSG:4326.")
        return found

    def numbers(self, name: str) -> list[int]:
        """Read a list of numbers, or text such as 1,4-6."""
        value = self.raw(name)
        numbers: list[int] = []
        items = value if isinstance(value, (list, tuple)) else [] if value is None else [value]
        for part in re.findall(r"[^\s,;\[\]]+", ",".join(map(str, items))):
            match = re.fullmatch(r"(\d{1,6})(?:\.0)?(?:-(\d{1,6}))?", part)
            if not match or int(match[2] or match[1]) < int(match[1]):
                raise GridwrightError(f"{name} '{part}' is no number or range. Write, for example, 1,4-6.")
            numbers += range(int(match[1]), int(match[2] or match[1]) + 1)
        return numbers

    def destination(self, name: str) -> str:
        """Return where an output goes, as the user gave it."""
        value = self.raw(name)
        return str(value.sink.staticValue() if isinstance(value, QgsProcessingOutputLayerDefinition) else value or "")

    def rasters(self, name: str) -> list[RasterReference]:
        """Refer to rasters without loading them: QGIS cannot load a netCDF file of several variables, and we can."""
        given = self.raw(name)
        if given is None or isinstance(given, (list, tuple)):
            return [self._raster(layer) for layer in given or ()]
        if isinstance(given, QgsProcessingOutputLayerDefinition):
            given = self.destination(name)
        return [self._raster(given)]

    def _raster(self, layer: Any) -> RasterReference:
        if not isinstance(layer, QgsRasterLayer):
            text = str(layer)
            layer = QgsProcessingUtils.mapLayerFromString(text, self.context, False)
            if not isinstance(layer, QgsRasterLayer):
                return RasterReference(text)
        return RasterReference(layer.source().split("|")[0], crs_text(layer.crs()), layer.providerType())
