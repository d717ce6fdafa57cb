"""Closes the layers that show an output while its file is replaced, and opens them on the new one.

Windows cannot replace a file that is open, and elsewhere a layer would go on showing the old data.
"""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path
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
    QgsRasterRange,
)
from qgis.PyQt.QtGui import QColor

from ..compat import present
from .main_thread import call_on_main_thread

PATIENCE = 5  # seconds, for the main thread


class _BandLayout(NamedTuple):
    """A layer's style suits another raster only if both are alike in these."""

    band_count: int
    palette: list[int]


class _Nodata(NamedTuple):
    """What the user set for one band on the Transparency tab, which is not part of the style."""

    ignores_file_nodata: bool
    further_ranges: list[QgsRasterRange]


class _ClosedLayer(NamedTuple):
    """What it takes to open a layer again."""

    layer_id: str  # and not the layer, which the user may remove meanwhile
    source: str
    file_crs: QgsCoordinateReferenceSystem
    layer_crs: QgsCoordinateReferenceSystem  # differs if the user assigned it
    band_layout: _BandLayout
    style: QgsMapLayerStyle
    nodata: list[_Nodata]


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
            reopened.result()  # raises what went wrong on the main thread


def _close_on_map(store: QgsMapLayerStore, paths: list[str]) -> list[_ClosedLayer]:
    """Close layers as `_close` does, and wait until the map canvas has let go of them."""
    closed = _close(store, paths)
    if closed and utils.iface:
        utils.iface.mapCanvas().waitWhileRendering()  # drawing opens the file once more
    return closed


def _close(store: QgsMapLayerStore, paths: list[str]) -> list[_ClosedLayer]:
    """Close the store's raster layers that show any of these files, and return what it takes to reopen them."""
    closed = []
    for layer in store.mapLayers().values():
        if isinstance(layer, QgsRasterLayer) and layer.isValid() and layer.providerType() == "gdal":
            file = _file_of(layer)
            if any(_is_same_file(file, path) for path in paths):
                closed.append(_record_settings(layer))
                with _kept_unchanged(Path(f"{file}.aux.xml")):
                    _set_source(layer, "")
    return closed


@contextlib.contextmanager
def _kept_unchanged(sidecar: Path) -> Iterator[None]:
    """Undo what the block writes to a sidecar file.

    A closing layer saves its statistics there. If the raster has been replaced already, they would be wrong.
    """
    before = sidecar.read_bytes() if sidecar.is_file() else None
    yield
    with contextlib.suppress(OSError):
        if before is None:
            sidecar.unlink(missing_ok=True)
        else:
            sidecar.write_bytes(before)


def _record_settings(layer: QgsRasterLayer) -> _ClosedLayer:
    provider = present(layer.dataProvider())
    style = QgsMapLayerStyle()
    style.readFromLayer(layer)
    nodata = []
    for band in range(1, layer.bandCount() + 1):
        ignored = provider.sourceHasNoDataValue(band) and not provider.useSourceNoDataValue(band)
        nodata.append(_Nodata(ignores_file_nodata=ignored, further_ranges=provider.userNoDataValues(band)))
    return _ClosedLayer(
        layer_id=layer.id(),
        source=layer.source(),
        file_crs=provider.crs(),
        layer_crs=layer.crs(),
        band_layout=_band_layout(layer),
        style=style,
        nodata=nodata,
    )


def _reopen(store: QgsMapLayerStore, closed_layers: list[_ClosedLayer]) -> None:
    for closed in closed_layers:
        layer = store.mapLayer(closed.layer_id)
        if isinstance(layer, QgsRasterLayer):
            _set_source(layer, closed.source)
            if layer.isValid():
                _restore_settings(layer, closed)
            layer.triggerRepaint()


def _restore_settings(layer: QgsRasterLayer, closed: _ClosedLayer) -> None:
    """Bring back what the user had set, as far as it suits the new file."""
    provider = present(layer.dataProvider())
    if provider.crs() == closed.file_crs:
        layer.setCrs(closed.layer_crs)
    if _band_layout(layer) == closed.band_layout:
        closed.style.writeToLayer(layer)
        for band, nodata in enumerate(closed.nodata, 1):
            provider.setUserNoDataValue(band, nodata.further_ranges)
            if nodata.ignores_file_nodata:
                provider.setUseSourceNoDataValue(band, False)


def _file_of(layer: QgsRasterLayer) -> str:
    # QGIS 3.22 does not take the name of a variable apart, as in NETCDF:"map.nc":values.
    if quoted := re.match(r'\w+:"(?P<path>.+)":', layer.source()):
        return quoted["path"]
    uri_parts = present(QgsProviderRegistry.instance()).decodeUri("gdal", layer.source())
    return str(uri_parts.get("path") or "")


def _is_same_file(first: str, second: str) -> bool:
    try:
        return os.path.samefile(first, second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


def _band_layout(layer: QgsRasterLayer) -> _BandLayout:
    entries = present(layer.dataProvider()).colorTable(1)
    return _BandLayout(band_count=layer.bandCount(), palette=[QColor(entry.color).rgba() for entry in entries])


def _set_source(layer: QgsRasterLayer, source: str) -> None:
    """Open a layer on another source, in its default style. An empty source closes its file."""
    layer.setDataSource(source, layer.name(), "gdal", QgsDataProvider.ProviderOptions(), loadDefaultStyleFlag=True)
