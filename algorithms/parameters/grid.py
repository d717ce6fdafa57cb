"""The grid and output parameters that every algorithm shares."""

from __future__ import annotations

import os
import re

from qgis.core import (
    QgsFeatureRequest,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
    QgsRectangle,
)

from ...core.base.errors import GridwrightError
from ...core.io.output.request import OutputRequest
from ...core.jobs.job import GridRequest, ValueRequest
from ...core.pipeline.resources import Resources
from ..compat import NO_GEOMETRY_CHECK, POLYGONS, chosen_format
from .values import Parameter, RasterReference, Values, advanced, basic, choice, count, crs_text, number, tr

# In the order of QGIS's own GDAL tools, after "Automatic". Saved models hold the positions.
DATA_TYPES = {
    "Byte": "uint8",
    "Int16": "int16",
    "UInt16": "uint16",
    "UInt32": "uint32",
    "Int32": "int32",
    "Float32": "float32",
    "Float64": "float64",
}


def grid_parameters() -> list[Parameter]:
    return [
        basic(
            number("CELL_SIZE", tr("Cell size")),
            tr("In the units of the target CRS. Empty: the spacing of the samples."),
        ),
        basic(
            QgsProcessingParameterCrs("TARGET_CRS", tr("Target CRS"), optional=True),
            tr("Empty: the CRS of the input's coordinates."),
        ),
        basic(
            QgsProcessingParameterExtent("EXTENT", tr("Extent"), optional=True),
            tr("As xmin,xmax,ymin,ymax. Keeps its upper-left corner and grows to whole cells. Empty: all the data."),
        ),
        advanced(
            QgsProcessingParameterRasterLayer("TEMPLATE", tr("Match the grid of this raster"), optional=True),
            tr("The output copies its CRS, extent and cells, in place of the three parameters above."),
        ),
        advanced(
            QgsProcessingParameterFeatureSource("MASK", tr("Stay inside these polygons"), [POLYGONS], optional=True),
            tr("Cells whose centre lies in no polygon are nodata."),
        ),
        advanced(
            number("MAX_DISTANCE", tr("Greatest distance from a sample")),
            tr("Cells farther from a valid sample are nodata. In the input's units; metres if those are degrees."),
        ),
    ]


def angles_parameter() -> Parameter:
    return advanced(
        QgsProcessingParameterBoolean("ANGLES", tr("The values are angles"), False),
        tr("Such as wind directions, so that 359 and 1 average to 0. In degrees, unless a band's unit is radians."),
    )


def output_parameters(method: str) -> list[Parameter]:
    names = {
        "auto": tr("the best method"),
        "energy": tr("energy minimisation"),
        "idw": tr("inverse distance"),
        "leastsquares": tr("least squares"),
        "linear": tr("linear interpolation"),
        "naturalneighbour": tr("natural neighbour"),
        "nearest": tr("nearest neighbour"),
        "optimal": tr("the optimal estimator"),
        "splat": tr("splatting"),
    }
    return [
        advanced(
            number("NODATA", tr("Nodata value"), lowest=None),
            tr("Empty: NaN for floating point (-9999 in formats without it), and for integers an unused value."),
        ),
        advanced(
            choice("DATA_TYPE", tr("Data type"), [tr("Automatic"), *DATA_TYPES]),
            tr(
                "Automatic keeps the input's type for nearest neighbour, and is otherwise Float32, or Float64 where "
                "Float32 would lose the signal. Integers are rounded and clamped."
            ),
        ),
        advanced(
            QgsProcessingParameterString("CREATE_OPTIONS", tr("GDAL creation options"), optional=True),
            tr("For example COMPRESS=DEFLATE|PREDICTOR=3."),
        ),
        advanced(
            QgsProcessingParameterBoolean("OVERVIEWS", tr("Build overviews"), False),
            tr("They make a large raster quick to draw."),
        ),
        advanced(
            QgsProcessingParameterBoolean("CLOUD_OPTIMIZED", tr("Cloud Optimized GeoTIFF"), False),
            tr("Compressed, with overviews, and laid out for reading over the web."),
        ),
        advanced(
            count("MEMORY", tr("Memory budget, MB")),
            tr("A larger input is gridded in parts. QGIS's own memory comes on top. Empty: 1000."),
        ),
        advanced(count("THREADS", tr("Threads")), tr("Empty: one for each core; on a cluster, one for each task.")),
        advanced(
            QgsProcessingParameterString("SCHEDULER", tr("Dask scheduler"), optional=True),
            tr("As tcp://host:8786. Its workers must see the plugin, the input and the output under the same paths."),
        ),
        basic(
            QgsProcessingParameterRasterDestination("OUTPUT", tr("Raster by {}").format(names.get(method, method))),
            tr("The extension chooses the format; .tif gives a tiled GeoTIFF."),
        ),
    ]


def grid_request(values: Values, template: RasterReference) -> GridRequest:
    extent, extent_crs = _extent(values)
    mask, mask_crs = _mask(values)
    return GridRequest(
        cell_size=values.number("CELL_SIZE"),
        crs=values.crs("TARGET_CRS"),
        extent=extent,
        extent_crs=extent_crs,
        template=template.path,
        template_crs=template.crs,
        mask=mask,
        mask_crs=mask_crs,
        max_distance=values.number("MAX_DISTANCE"),
    )


def output_request(values: Values, extra_output: str) -> OutputRequest:
    paths = {name: _raster_path(values, name) for name in ("OUTPUT", extra_output) if name}
    return OutputRequest(
        path=paths["OUTPUT"],
        extra_path=paths.get(extra_output, ""),
        drivers={path: chosen_format(values.raw(name)) for name, path in paths.items() if path},
        create_options=values.text("CREATE_OPTIONS"),
        overviews=values.flag("OVERVIEWS"),
        cloud_optimised=values.flag("CLOUD_OPTIMIZED"),
        report_path=report_path(values),
    )


def value_request(values: Values, extra: str) -> ValueRequest:
    data_type = ["", *DATA_TYPES.values()][values.choice("DATA_TYPE")]
    return ValueRequest(data_type=data_type, nodata=values.number("NODATA"), extra=extra)


def resources(values: Values) -> Resources:
    return Resources(values.number("MEMORY") or Resources.memory, values.integer("THREADS"), values.text("SCHEDULER"))


def report_path(values: Values) -> str:
    if values.raw("OUTPUT_REPORT") is None:
        return ""
    return os.path.abspath(values.algorithm.parameterAsFileOutput(values.parameters, "OUTPUT_REPORT", values.context))


def _raster_path(values: Values, name: str) -> str:
    chosen = values.algorithm.parameterAsOutputLayer(values.parameters, name, values.context)
    return str(chosen) if not chosen or os.path.isabs(chosen) else os.path.abspath(chosen)


def _extent(values: Values) -> tuple[list[float], str]:
    given = values.raw("EXTENT")
    if given is None:
        return [], ""
    arguments = values.parameters, "EXTENT", values.context
    box = values.algorithm.parameterAsExtent(*arguments)
    # For bare numbers QGIS answers with the project's CRS, but they are meant in the target's.
    bare = type(given) is QgsRectangle or (isinstance(given, str) and re.fullmatch(r"[-+\d.eE,\s]+(\[\s*\])?", given))
    crs = "" if bare else crs_text(values.algorithm.parameterAsExtentCrs(*arguments))
    return [box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()], crs


def _mask(values: Values) -> tuple[list[str] | None, str]:
    if values.raw("MASK") is None:
        return None, ""
    source = values.algorithm.parameterAsSource(values.parameters, "MASK", values.context)
    if source is None:
        raise GridwrightError(f"MASK '{values.raw('MASK')}' cannot be opened. Choose a polygon layer.")
    features = source.getFeatures(QgsFeatureRequest().setNoAttributes(), NO_GEOMETRY_CHECK)
    polygons = [feature.geometry().asWkb().data().hex() for feature in features if not feature.geometry().isEmpty()]
    return polygons, crs_text(source.sourceCrs())
