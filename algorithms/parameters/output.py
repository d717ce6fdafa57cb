"""The parameters that say how a raster is written, and how much of the machine that may take."""

from __future__ import annotations

import os

from qgis.core import (
    QgsProcessingParameterRasterDestination,
)

from ...core.io.output.request import OutputRequest
from ...core.jobs.job import ValueRequest
from ...core.pipeline.resources import Resources
from ..compat import chosen_format
from .definitions import Parameter, about, advanced, basic, box, choice, count, number, report, text, tr
from .values import Values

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


def angles_parameter() -> Parameter:
    """Return ANGLES, for the methods that mix the values of several samples."""
    angles = advanced(
        box("ANGLES", tr("The values are angles")),
        tr("Such as wind directions, so that 359 and 1 average to 0. In degrees, unless a band's unit is radians."),
    )
    return about(tr("Directions"), [angles])[0]


def output_parameters() -> list[Parameter]:
    """Return OUTPUT, with the parameters of its file and of the run."""
    output = basic(
        QgsProcessingParameterRasterDestination("OUTPUT", tr("Map")),
        tr("The extension chooses the format; .tif gives a tiled GeoTIFF."),
    )
    return [*about(tr("Output file"), _file_parameters()), *about(tr("Computer"), _machine_parameters()), output]


def trust_report_parameter(by_default: bool) -> Parameter:
    """Return the OUTPUT_REPORT of a map."""
    return basic(
        report(by_default),
        tr("Says whether the map can be trusted: its errors on left-out samples, suspect samples and the model."),
    )


def _file_parameters() -> list[Parameter]:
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
            text("CREATE_OPTIONS", tr("GDAL creation options")),
            tr("For example COMPRESS=DEFLATE|PREDICTOR=3."),
        ),
        advanced(
            box("OVERVIEWS", tr("Build overviews")),
            tr("They make a large raster quick to draw."),
        ),
        advanced(
            box("CLOUD_OPTIMIZED", tr("Cloud Optimized GeoTIFF")),
            tr("Compressed, with overviews, and laid out for reading over the web."),
        ),
    ]


def _machine_parameters() -> list[Parameter]:
    return [
        advanced(
            count("MEMORY", tr("Memory budget, MB")),
            tr("A larger input is gridded in parts. QGIS's own memory comes on top. Empty: 1000."),
        ),
        advanced(count("THREADS", tr("Threads")), tr("Empty: one for each core; on a cluster, one for each task.")),
        advanced(
            text("SCHEDULER", tr("Dask scheduler")),
            tr("As tcp://host:8786. Its workers must see the plugin, the input and the output under the same paths."),
        ),
    ]


def output_request(values: Values, extra_output: str) -> OutputRequest:
    """Return the files to write. `extra_output` names the parameter of a second raster, or is empty."""
    names = filter(values.algorithm.parameterDefinition, ("OUTPUT", extra_output, "OUTPUT_PROBABILITY"))
    paths = {name: _raster_path(values, name) for name in names}
    return OutputRequest(
        path=paths["OUTPUT"],
        extra_path=paths.get(extra_output, ""),
        probability_path=paths.get("OUTPUT_PROBABILITY", ""),
        drivers={path: chosen_format(values.raw(name)) for name, path in paths.items() if path},
        create_options=values.text("CREATE_OPTIONS"),
        overviews=values.flag("OVERVIEWS"),
        cloud_optimised=values.flag("CLOUD_OPTIMIZED"),
        report_path=report_path(values),
    )


def value_request(values: Values, extra: str) -> ValueRequest:
    """Return what the cells are to hold. `extra` names a member of the core's `Extra`, or is empty."""
    data_types = ["", *DATA_TYPES.values()]  # empty for Automatic
    data_type = data_types[values.choice("DATA_TYPE")]
    return ValueRequest(data_type, values.number("NODATA"), extra, exceeds=values.number("EXCEEDS"))


def resources(values: Values) -> Resources:
    """Return the memory, the threads and the cluster that the run may use."""
    return Resources(
        memory=values.number("MEMORY") or Resources.memory,
        threads=values.integer("THREADS"),
        scheduler=values.text("SCHEDULER"),
    )


def report_path(values: Values) -> str:
    """Return the report's absolute path; empty if none is wanted."""
    if values.raw("OUTPUT_REPORT") is None:
        return ""
    return os.path.abspath(values.algorithm.parameterAsFileOutput(values.parameters, "OUTPUT_REPORT", values.context))


def _raster_path(values: Values, name: str) -> str:
    if name != "OUTPUT" and values.raw(name) is None:
        return ""  # asking QGIS would make it expect a layer
    path = values.algorithm.parameterAsOutputLayer(values.parameters, name, values.context)
    if path and not os.path.isabs(path):
        return os.path.abspath(path)
    return str(path)
