"""Short ways to declare a parameter, with its label and its help."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingParameterDefinition as Parameter
from qgis.core import (
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
)
from qgis.PyQt.QtCore import QCoreApplication

from ..compat import ADVANCED, DOUBLE, INTEGER


def tr(text: str) -> str:
    """Return a text in the user's language, if there is a translation."""
    return str(QCoreApplication.translate("Gridwright", text))


def basic(parameter: Parameter, help_text: str) -> Parameter:
    """Give a parameter its help, and return it."""
    parameter.setHelp(help_text)
    return parameter


def advanced(parameter: Parameter, help_text: str) -> Parameter:
    """Give a parameter its help, put it in the dialog's advanced section, and return it."""
    parameter.setFlags(parameter.flags() | ADVANCED)
    return basic(parameter, help_text)


def number(name: str, label: str, default: float | None = None, lowest: float | None = 0) -> Parameter:
    """Return an optional real number of at least `lowest`. None sets no limit."""
    parameter = QgsProcessingParameterNumber(name, label, DOUBLE, default, optional=True)
    parameter.setMetadata({"widget_wrapper": {"decimals": 9}})  # cells in degrees need them
    if lowest is not None:
        parameter.setMinimum(lowest)
    return parameter


def count(name: str, label: str, default: int | None = None, lowest: int = 1) -> Parameter:
    """Return an optional whole number of at least `lowest`."""
    return QgsProcessingParameterNumber(name, label, INTEGER, default, optional=True, minValue=lowest)


def choice(name: str, label: str, options: list[str], default: int = 0) -> Parameter:
    """Return a choice of one option. Saved models hold the options' positions, so new ones go last."""
    return QgsProcessingParameterEnum(name, label, options, allowMultiple=False, defaultValue=default)


def optional_choice(name: str, label: str, options: list[str]) -> Parameter:
    """Return a choice that a saved model may lack. The first option is the default."""
    return QgsProcessingParameterEnum(name, label, options, allowMultiple=False, defaultValue=0, optional=True)


def optional_raster(name: str, label: str) -> Parameter:
    """Return a raster output that is made only if the user asks for it."""
    return QgsProcessingParameterRasterDestination(name, label, optional=True, createByDefault=False)


def report(by_default: bool = False) -> Parameter:
    """Return OUTPUT_REPORT, an optional HTML file."""
    return QgsProcessingParameterFileDestination(
        "OUTPUT_REPORT", tr("Report"), tr("HTML files (*.html)"), optional=True, createByDefault=by_default
    )


def sink(name: str, label: str, source_type: Any, optional: bool = False) -> Parameter:
    """Return a vector output that is made by default. `source_type` is POINTS or TABLE, from `compat`."""
    return QgsProcessingParameterFeatureSink(name, label, source_type, optional=optional, createByDefault=True)
