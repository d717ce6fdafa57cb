"""Finds the file behind a QGIS point-cloud layer, which the worker reads as it does any lidar."""

from __future__ import annotations

import os
from typing import NamedTuple

from qgis.core import QgsPointCloudLayer, QgsProcessingUtils

from ...core.base.errors import GridwrightError
from ..parameters.values import Values, crs_text

ENDINGS = (".las", ".laz", ".vpc", "ept.json")


class PointCloud(NamedTuple):
    """A point cloud as QGIS has it."""

    source: str
    crs: str = ""  # the layer's, which the user may have assigned
    filter: str = ""

    def path(self) -> str:
        """Return the file. Refuse a cloud that is not on the disk, or of which QGIS shows only a part."""
        if self.filter:
            raise GridwrightError(
                f"The point cloud has the filter '{self.filter}', which cannot be applied here. Clear it and set "
                "CLASSES and RETURNS, or export the filtered points."
            )
        if not os.path.isfile(self.source):
            raise GridwrightError(
                f"The point cloud '{self.source}' is no file on this machine. Export it as LAZ first."
            )
        return self.source


def optional_point_cloud(values: Values, name: str) -> PointCloud | None:
    """Return the cloud that a parameter gives as a layer or a file, or None. Call it on the main thread."""
    given = values.raw(name)
    if isinstance(given, str):
        # Loading a LAS file would have QGIS build an index beside it.
        given = QgsProcessingUtils.mapLayerFromString(given, values.context, allowLoadingNewLayers=False) or given
    if isinstance(given, QgsPointCloudLayer):
        has_filters = hasattr(given, "subsetString")  # since QGIS 3.26
        return PointCloud(given.source(), crs_text(given.crs()), given.subsetString() if has_filters else "")
    return PointCloud(given) if isinstance(given, str) and given.lower().endswith(ENDINGS) else None
