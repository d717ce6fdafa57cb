"""Styles a result as it loads: a colour ramp for one band, true colour for three."""

from __future__ import annotations

import os
from typing import Any

from qgis.core import (
    QgsColorRampShader,
    QgsContrastEnhancement,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsMapLayer,
    QgsMultiBandColorRenderer,
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsRasterLayer,
    QgsRasterShader,
    QgsSingleBandPseudoColorRenderer,
)
from qgis.PyQt.QtGui import QColor

from ..compat import present

VIRIDIS = ("#440154", "#3b528b", "#21918c", "#5ec962", "#fde725")

# QGIS holds only the C++ half of a post-processor; the Python half must be kept alive until it runs.
_stylers: dict[str, Styler] = {}


def style_on_load(context: QgsProcessingContext, path: str, style: dict[str, Any]) -> None:
    """Have a raster styled if QGIS is to load it after the run.

    `style` holds "bands", one or three numbers from 1, and "ranges", the lowest and highest value to show of each.
    """
    for name in context.layersToLoadOnCompletion():
        if os.path.abspath(name) == os.path.abspath(path):
            _stylers[path] = Styler(style)
            context.layerToLoadOnCompletionDetails(name).setPostProcessor(_stylers[path])


class Styler(QgsProcessingLayerPostProcessorInterface):
    """Sets the renderer of a layer that has just loaded, unless it has a colour table."""

    def __init__(self, style: dict[str, Any]) -> None:
        super().__init__()
        self._bands = style["bands"]
        self._ranges = style["ranges"]

    def postProcessLayer(self, layer: QgsMapLayer | None, context: object, feedback: object) -> None:
        if not isinstance(layer, QgsRasterLayer) or not layer.isValid():
            return
        if present(layer.renderer()).type() != "paletted" and max(self._bands) <= layer.bandCount():
            layer.setRenderer(self._true_colour(layer) if len(self._bands) == 3 else self._ramp(layer))
            layer.triggerRepaint()

    def _true_colour(self, layer: QgsRasterLayer) -> QgsMultiBandColorRenderer:
        red, green, blue = self._bands
        renderer = QgsMultiBandColorRenderer(layer.dataProvider(), red, green, blue)
        renderer.setAlphaBand(present(layer.renderer()).alphaBand())
        setters = (
            renderer.setRedContrastEnhancement,
            renderer.setGreenContrastEnhancement,
            renderer.setBlueContrastEnhancement,
        )
        for band, (low, high), set_stretch in zip(self._bands, self._ranges, setters):
            stretch = QgsContrastEnhancement(present(layer.dataProvider()).dataType(band))
            stretch.setMinimumValue(low)
            stretch.setMaximumValue(high)
            stretch.setContrastEnhancementAlgorithm(stretch.ContrastEnhancementAlgorithm.StretchToMinimumMaximum)
            set_stretch(stretch)
        return renderer

    def _ramp(self, layer: QgsRasterLayer) -> QgsSingleBandPseudoColorRenderer:
        low, high = self._ranges[0]
        shader = QgsRasterShader(low, high)
        shader.setRasterShaderFunction(_viridis(low, high))
        renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), self._bands[0], shader)
        renderer.setClassificationMin(low)
        renderer.setClassificationMax(high)
        renderer.setAlphaBand(present(layer.renderer()).alphaBand())
        return renderer


def _viridis(low: float, high: float) -> QgsColorRampShader:
    """Return the colours of VIRIDIS, spread evenly over the values from `low` to `high`."""
    colours = [QColor(colour) for colour in VIRIDIS]
    stops = []
    items = []
    for index, colour in enumerate(colours):
        fraction = index / (len(colours) - 1)
        level = low + fraction * (high - low)
        stops.append(QgsGradientStop(fraction, colour))
        items.append(QgsColorRampShader.ColorRampItem(level, colour, f"{level:.5g}"))
    ramp = QgsGradientColorRamp(colours[0], colours[-1], discrete=False, stops=stops[1:-1])
    shader = QgsColorRampShader(low, high, ramp)
    shader.setColorRampItemList(items)
    return shader
