"""The algorithm that makes one map of many swaths."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingParameterMultipleLayers

from ..core.base.errors import GridwrightError
from ..core.base.feedback import Feedback
from ..core.io.readers.options import MosaicInput
from .compat import RASTERS
from .families.swath import SwathAlgorithm, reading_options
from .parameters.definitions import (
    Parameter,
    about,
    advanced,
    basic,
    choice,
    optional_raster,
    text,
    tr,
)
from .parameters.footprint import (
    deconvolution_outputs,
    deconvolution_values,
    footprint_parameters,
    ifov_parameters,
    regulariser_parameters,
)
from .parameters.values import Values, without_none

METHODS = ("areaorkriging", "nearest", "idw", "kriging", "area", "deconvolution")  # in the order of METHOD's choices
PARTNERS = ("GEOLOCATION", "GEOLOCATION_Y", "QUALITY", "CONTROL_POINTS")  # which each swath has its own of


class MosaicSwaths(SwathAlgorithm):
    method = "swaths"
    manual_page = "mosaics"
    extra_output = "OUTPUT_COUNT"
    extra = "SWATH_COUNT"

    def name(self) -> str:
        return "mosaicswaths"

    def displayName(self) -> str:
        return tr("Mosaic swaths")

    def method_keywords(self) -> str:
        return tr("mosaic,merge,composite,flight lines,granules,orbits,level 3,daily,monthly,feather,blend")

    def summary(self) -> str:
        return tr(
            "Makes one map of many flight lines, granules or orbits, or one band for each day or month. Overlaps are "
            "blended without a seam, and consecutive granules are joined. A file that cannot be read, or has other "
            "bands than most, is named in the log and skipped."
        )

    def input_help(self) -> str:
        return tr("Give layers, or a folder or a wildcard. Each file is read as the other swath algorithms read one.")

    def input_parameters(self) -> list[Parameter]:
        of_one_swath = [own for own in super().input_parameters() if own.name() != "INPUT"]
        return [
            basic(
                QgsProcessingParameterMultipleLayers("INPUTS", tr("Swaths"), RASTERS, optional=True),
                tr("Images in sensor geometry, or netCDF or HDF files."),
            ),
            basic(
                text("FILES", tr("Folder or wildcard")),
                tr("All swaths in a folder, or those that match, as in data/*.nc. With ** it searches subfolders too."),
            ),
            *map(_for_many_files, of_one_swath),
        ]

    def source(self, values: Values, scratch: Path, feedback: Feedback) -> MosaicInput:
        layers = self.rasters("INPUTS")
        partners: dict[str, Any] = {
            name.lower(): next((own.path for own in values.rasters(name)), "") for name in PARTNERS
        }
        return MosaicInput(
            path=values.text("FILES"),
            paths=[layer.path for layer in layers],
            layer_crss={layer.path: layer.crs for layer in layers if layer.crs},
            combine=values.choice("COMBINE"),
            period=values.choice("PERIOD"),
            **reading_options(values),
            **partners,
        )

    def method_parameters(self) -> list[Parameter]:
        methods = [
            tr("Automatic"),
            tr("Nearest neighbour"),
            tr("Inverse distance"),
            tr("Kriging"),
            tr("Area weighting"),
            tr("Deconvolution of all passes together"),
        ]
        ways = [tr("Feathered mean"), tr("Nearest to nadir"), tr("Latest"), tr("Median"), tr("Maximum"), tr("Minimum")]
        footprint = footprint_parameters(
            tr("the track"), tr("For deconvolution. Empty: from the IFOV, or the spacing.")
        )
        advanced_footprint = [advanced(parameter, parameter.help()) for parameter in footprint]
        return [
            basic(
                choice("METHOD", tr("Method"), methods),
                tr("Automatic weights by area where cells are larger than pixels, and uses kriging otherwise."),
            ),
            basic(
                choice("COMBINE", tr("Where swaths overlap"), ways),
                tr("In the feathered mean, a swath fades towards its edges, and smaller pixels weigh more."),
            ),
            basic(
                choice("PERIOD", tr("One map for"), [tr("All swaths"), tr("Each day"), tr("Each month")]),
                tr("A swath counts for the day in UTC on which it starts, by its metadata or else its name."),
            ),
            *about(tr("Deconvolution"), [*advanced_footprint, *ifov_parameters(), *regulariser_parameters()]),
            basic(
                optional_raster("OUTPUT_COUNT", tr("Count of swaths")),
                tr("How many swaths saw each cell, with one band for each period."),
            ),
        ]

    def numeric_outputs(self) -> dict[str, str]:
        return deconvolution_outputs()

    def core_method(self, values: Values) -> str:
        return METHODS[values.choice("METHOD")]

    def method_values(self, values: Values) -> dict[str, Any]:
        given = without_none(deconvolution_values(values))
        if given and self.core_method(values) != "deconvolution":
            name = next(iter(given)).upper()
            raise GridwrightError(f"{name} applies to deconvolution. Set METHOD to that (5), or leave it empty.")
        return given


def _for_many_files(parameter: Parameter) -> Parameter:
    """Return a parameter of one swath, as a text if it belongs to one file."""
    name = parameter.name()
    if name == "BANDS":
        help_text = tr("Numbers or ranges, as in 1,4-6.") + " " + parameter.help()
    elif name in PARTNERS:
        help_text = f"{parameter.help()} " + tr("A * stands for each swath's path without its extension: *_mask.tif.")
    else:
        return parameter
    as_text = advanced(text(name, parameter.description()), help_text)
    as_text.setMetadata(parameter.metadata())  # which holds its subject
    return as_text
