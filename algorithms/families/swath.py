"""The inputs and the metric that the swath algorithms share."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingParameterBand,
    QgsProcessingParameterCrs,
    QgsProcessingParameterFile,
    QgsProcessingParameterRasterLayer,
)

from ...core.base.feedback import Feedback
from ...core.io.readers.options import SwathInput
from ..parameters.definitions import Parameter, about, advanced, basic, box, choice, count, number, text, tr
from ..parameters.footprint import optics_numbers
from ..parameters.missing import missing_value_parameters, missing_values
from ..parameters.values import Values
from .base import GridwrightAlgorithm

# Positions among METRIC's choices.
STRUCTURE_METRIC = 0
ISOTROPIC_METRIC = 2


class SwathAlgorithm(GridwrightAlgorithm):
    """An algorithm whose input is an image in sensor geometry, with a position for each sample."""

    family = "swath"
    manual_page = "swaths"

    def group(self) -> str:
        return tr("Rectify swaths")

    def family_keywords(self) -> str:
        return tr(
            "swath,rectify,orthorectify,georeference,georeferencing,geocode,geolocation,gcp,control points,satellite,"
            "airborne,pushbroom,hyperspectral,radar,modis,viirs,sentinel,igm,glt,netcdf,hdf,curvilinear,regrid,"
            "reproject,resample,warp"
        )

    def input_help(self) -> str:
        return tr(
            "The input is an image in sensor geometry. Its coordinates are found in its metadata, its variables, its "
            "bands or its control points, or in a geolocation file beside it. Cells outside the swath and in its gaps "
            "are nodata. The log states every value that was derived from the data."
        )

    def input_parameters(self) -> list[Parameter]:
        return _input_parameters()

    def source(self, values: Values, scratch: Path, feedback: Feedback) -> SwathInput:
        return SwathInput(
            path=self.raster("INPUT").path,
            geolocation=self.raster("GEOLOCATION").path,
            geolocation_y=self.raster("GEOLOCATION_Y").path,
            layer_crs=self.raster("GEOLOCATION").crs or self.raster("INPUT").crs,
            quality=self.raster("QUALITY").path,
            control_points=values.text("CONTROL_POINTS"),
            **reading_options(values),
        )


def reading_options(values: Values) -> dict[str, Any]:
    """Return the fields of a `SwathInput` that name no file."""
    return {
        "bands": values.integers("BANDS"),
        "variables": [name.strip() for name in values.text("VARIABLES").split(",") if name.strip()],
        "x_band": values.integer("X_BAND"),
        "y_band": values.integer("Y_BAND"),
        "crs": values.crs("SOURCE_CRS"),
        "max_gap": values.number("MAX_GAP"),
        "quality_values": values.ranges("QUALITY_VALUES"),
        "quality_bits": values.integers("QUALITY_BITS"),
        "quality_flags": values.words("QUALITY_FLAGS"),
        "value_scale": values.number("VALUE_SCALE"),
        "value_offset": values.number("VALUE_OFFSET"),
        **missing_values(values),
    }


def _input_parameters() -> list[Parameter]:
    return [
        basic(
            QgsProcessingParameterRasterLayer("INPUT", tr("Image in sensor geometry")),
            tr("A raster whose rows are scan lines, a netCDF or HDF file, or a Sentinel-3 folder."),
        ),
        basic(
            text("VARIABLES", tr("Variables of a netCDF or HDF file")),
            tr("Names separated by commas; * matches any text, as in rrs_*. Each becomes a band."),
        ),
        basic(
            QgsProcessingParameterBand(
                "BANDS", tr("Bands"), parentLayerParameterName="INPUT", optional=True, allowMultiple=True
            ),
            tr("Empty: all that do not hold X or Y."),
        ),
        basic(
            QgsProcessingParameterRasterLayer("GEOLOCATION", tr("Geolocation raster"), optional=True),
            tr("Holds each sample's coordinates, such as an ENVI IGM or LOC file. Empty: found automatically."),
        ),
        basic(
            QgsProcessingParameterCrs("SOURCE_CRS", tr("CRS of the coordinates"), optional=True),
            tr("Overrides the CRS that the files state, or gives them one."),
        ),
        *about(tr("Coordinates"), _coordinate_parameters()),
        *about(tr("Quality"), _quality_parameters()),
        *missing_value_parameters(),
        *about(tr("Packed values"), _packing_parameters()),
    ]


def _coordinate_parameters() -> list[Parameter]:
    return [
        advanced(
            QgsProcessingParameterRasterLayer("GEOLOCATION_Y", tr("Separate raster for Y"), optional=True),
            tr("Holds northing or latitude, if the geolocation raster holds only X."),
        ),
        advanced(
            count("X_BAND", tr("Band that holds X")),
            tr("Easting or longitude, in the geolocation raster or else the input. Empty: found by name."),
        ),
        advanced(
            count("Y_BAND", tr("Band that holds Y")),
            tr("Northing or latitude, in the geolocation raster or else the input. Empty: found by name."),
        ),
        advanced(
            QgsProcessingParameterFile(
                "CONTROL_POINTS", tr("Control points"), optional=True, fileFilter=tr("Georeferencer points (*.points)")
            ),
            tr("A file from QGIS's Georeferencer, in place of a geolocation raster. An image's own GCPs need none."),
        ),
        advanced(
            number("MAX_GAP", tr("Widest gap to fill, in sample spacings")),
            tr("A longer step between neighbouring samples or lines stays empty. Empty: 6."),
        ),
    ]


def _packing_parameters() -> list[Parameter]:
    return [
        advanced(
            number("VALUE_SCALE", tr("Scale of the stored values"), lowest=None),
            tr("A value is the stored number times this, plus the offset. Empty: what the file says."),
        ),
        advanced(
            number("VALUE_OFFSET", tr("Offset of the stored values"), lowest=None), tr("Empty: what the file says.")
        ),
    ]


def _quality_parameters() -> list[Parameter]:
    return [
        advanced(
            QgsProcessingParameterRasterLayer("QUALITY", tr("Quality mask"), optional=True),
            tr("A raster of the image's size, or a variable of its file. The log says which of its values are kept."),
        ),
        advanced(
            text("QUALITY_VALUES", tr("Quality values to keep")),
            tr("In physical units, as in 0, 4-5, 0.75-1 or >0.5. Empty: those that the mask marks as good."),
        ),
        advanced(
            text("QUALITY_BITS", tr("Quality bits that reject")),
            tr("For a mask of flags. Bits count from 0, as in 1,3."),
        ),
        advanced(
            text("QUALITY_FLAGS", tr("Quality flags that reject")),
            tr("By their names in the file, as in LAND,CLDICE. Without a mask, the variable that has them is used."),
        ),
    ]


def _metric_numbers() -> dict[str, tuple[str, str]]:
    """Return the label and the help of each of the metric's numbers, by parameter name."""
    length = tr("In the input's units; metres if those are degrees. Empty: follows the local sample spacing.")
    return {
        "SIGMA_TANGENT": (tr("Optical footprint along the scan line (σt)"), length),
        "SIGMA_NORMAL": (tr("Optical footprint across the scan line (σn)"), length),
        "SIGMA_MOTION": (tr("Motion blur across the scan line (σl)"), length),
        "SIGMA_SURFACE": (tr("Distance over which the ground stays alike (σi)"), length),
        **optics_numbers(),
        "EDGE_STRENGTH": (
            tr("Roughness at which neighbours stop counting (λmax)"),
            tr("Squared gradient, with values scaled to 0–1 and distance in sample spacings. Empty: 0.05."),
        ),
        "STRUCTURE_WINDOW": (tr("Window in which edges are detected (σ)"), length),
    }


def metric_values(values: Values) -> dict[str, Any]:
    """Return the method's field "metric", with None for each number that was left empty."""
    numbers = {name.lower(): values.number(name) for name in _metric_numbers()}
    return {"metric": {"kind": values.choice("METRIC"), **numbers}}


def metric_parameters(default: int = STRUCTURE_METRIC) -> list[Parameter]:
    """Return the parameters of the distance metric. `default` is a position among METRIC's choices."""
    choices = [tr("Footprint and surface structure"), tr("Footprint only"), tr("Isotropic")]
    parameters = [
        advanced(
            choice("METRIC", tr("Distance metric"), choices, default),
            tr(
                "The footprint stretches distance to the shape of the sensor's pixels. Surface structure also makes "
                "samples count along edges rather than across them (Ringaby et al. 2014)."
            ),
        ),
        advanced(
            box("TUNE", tr("Tune the widths first")),
            tr(
                "Widths left empty are tuned by cross-validation, and used if they lower the error by 5 %. That pays "
                "for splatting of noisy scenes, such as radar. Kriging learns from the scene by itself, and needs none."
            ),
        ),
        *(advanced(number(name, label), help_text) for name, (label, help_text) in _metric_numbers().items()),
    ]
    return about(tr("How distance is measured"), parameters)
