"""Adds the sample data to the project, and brings it into view."""

from __future__ import annotations

from qgis import utils
from qgis.core import QgsMapLayer, QgsProcessingContext, QgsProcessingLayerPostProcessorInterface, QgsProject
from qgis.PyQt.QtCore import QTimer

from ..compat import present
from ..parameters.definitions import tr

SETTLING_MILLISECONDS = 200  # QGIS sets the CRS and the extent of an empty project by itself, a moment after loading
MARGIN = 1.05


class _Hider(QgsProcessingLayerPostProcessorInterface):
    """Unticks a layer. An image in sensor geometry lies at 0, 0, and a map that showed it too would look empty."""

    def postProcessLayer(self, layer: QgsMapLayer | None, context: object, feedback: object) -> None:
        root = present(present(QgsProject.instance()).layerTreeRoot())
        if layer is not None and (node := root.findLayer(layer.id())) is not None:
            node.setItemVisibilityChecked(False)


class _Presenter(QgsProcessingLayerPostProcessorInterface):
    """Makes a layer the active one, and zooms to it."""

    def postProcessLayer(self, layer: QgsMapLayer | None, context: object, feedback: object) -> None:
        if layer is not None and utils.iface:
            layer_id = layer.id()
            QTimer.singleShot(SETTLING_MILLISECONDS, lambda: _show(layer_id))


def _show(layer_id: str) -> None:
    project = present(QgsProject.instance())
    layer = project.mapLayer(layer_id)
    if layer is None:
        return
    if not project.crs().isValid():
        project.setCrs(layer.crs())
    canvas = utils.iface.mapCanvas()
    extent = canvas.mapSettings().layerExtentToOutputExtent(layer, layer.extent())
    extent.scale(MARGIN)
    canvas.setExtent(extent)
    canvas.refresh()
    utils.iface.setActiveLayer(layer)


# QGIS holds only the C++ half of a post-processor; the Python half must be kept alive until it runs.
_post_processors: dict[str, QgsProcessingLayerPostProcessorInterface] = {}


def load_samples(context: QgsProcessingContext, files: dict[str, str]) -> None:
    """Have QGIS load the sample layers after the run. `files` holds their paths by output name."""
    names = {
        "FLIGHT": tr("Sample flight"),
        "SURVEY": tr("Sample survey"),
        "CONTOURS": tr("Sample contours"),
        "BREAKLINE": tr("Sample breakline"),
    }
    _post_processors.update(FLIGHT=_Hider(), SURVEY=_Presenter())
    for output, name in names.items():
        details = context.LayerDetails(name, context.project(), output)
        details.forceName = True  # the tutorials go by these names, and QGIS would prefer the files'
        context.addLayerToLoadOnCompletion(files[output], details)
        if output in _post_processors:
            context.layerToLoadOnCompletionDetails(files[output]).setPostProcessor(_post_processors[output])
