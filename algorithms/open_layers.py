"""Closes the layers that show an output while its file is replaced, and opens them on the new one.

Windows cannot replace a file that is open, and elsewhere a layer would go on showing the old data.
"""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator
from typing import NamedTuple

from qgis import utils
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsDataProvider,
    QgsMapLayerStore,
    QgsMapLayerStyle,
    QgsProcessingContext,
    QgsProject,
    QgsProviderRegistry,
    QgsRasterLayer,
)
from qgis.PyQt.QtGui import QColor

from .compat import present
from .main_thread import call_on_main_thread

PATIENCE = 5  # seconds, for the main thread


class _Kind(NamedTuple):
    """A layer's style suits another raster only if both are alike in these."""

    band_count: int
    palette: list[int]


class _ClosedLayer(NamedTuple):
    """What it takes to open a layer again."""

    layer_id: str  # and not the layer, which the user may remove meanwhile
    source: str
    crs: QgsCoordinateReferenceSystem  # which the user may have assigned
    style: QgsMapLayerStyle
    kind: _Kind


@contextlib.contextmanager
def layers_closed(context: QgsProcessingContext, paths: list[str]) -> Iterator[None]:
    """Keep all raster layers on these files closed inside the block. Call it on the algorithm's thread."""
    # Only a file that exists can be locked. A layer may still be showing one that was deleted.
    patience = PATIENCE if any(map(os.path.exists, paths)) else 0
    project = present(context.project() or QgsProject.instance())
    project_store = present(project.layerStore())
    # Earlier steps of a model or script leave their inputs open in this store, which belongs to our own thread.
    run_store = present(context.temporaryLayerStore())
    closed_in_run = _close(run_store, paths)
    closed_in_project = call_on_main_thread(lambda: _close_on_map(project_store, paths), patience)
    try:
        yield
    finally:
        _reopen(run_store, closed_in_run)
        reopened = call_on_main_thread(lambda: _reopen(project_store, closed_in_project.result(timeout=0)), patience)
        if reopened.done():
            reopened.result()  # raises what went wrong over there


def _close_on_map(store: QgsMapLayerStore, paths: list[str]) -> list[_ClosedLayer]:
    closed = _close(store, paths)
    if closed and utils.iface:
        utils.iface.mapCanvas().waitWhileRendering()  # drawing opens the file once more
    return closed


def _close(store: QgsMapLayerStore, paths: list[str]) -> list[_ClosedLayer]:
    closed = []
    for layer in store.mapLayers().values():
        if isinstance(layer, QgsRasterLayer) and layer.isValid() and _shows(layer, paths):
            style = QgsMapLayerStyle()
            style.readFromLayer(layer)
            closed.append(_ClosedLayer(layer.id(), layer.source(), layer.crs(), style, _kind(layer)))
            _set_source(layer, "")
    return closed


def _reopen(store: QgsMapLayerStore, closed: list[_ClosedLayer]) -> None:
    for layer_id, source, crs, style, kind in closed:
        layer = store.mapLayer(layer_id)
        if isinstance(layer, QgsRasterLayer):
            _set_source(layer, source)
            if not layer.crs().isValid():
                layer.setCrs(crs)
            if _kind(layer) == kind:
                style.writeToLayer(layer)
            layer.triggerRepaint()


def _shows(layer: QgsRasterLayer, paths: list[str]) -> bool:
    if layer.providerType() != "gdal":
        return False
    file = present(QgsProviderRegistry.instance()).decodeUri("gdal", layer.source()).get("path") or ""
    return any(_is_same_file(file, path) for path in paths)


def _is_same_file(first: str, second: str) -> bool:
    try:
        return os.path.samefile(first, second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


def _kind(layer: QgsRasterLayer) -> _Kind:
    entries = present(layer.dataProvider()).colorTable(1) if layer.isValid() else []
    return _Kind(layer.bandCount(), [QColor(entry.color).rgba() for entry in entries])


def _set_source(layer: QgsRasterLayer, source: str) -> None:
    layer.setDataSource(source, layer.name(), "gdal", QgsDataProvider.ProviderOptions(), True)
