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
_waiting: dict[str, Styler] = {}


def style_on_load(context: QgsProcessingContext, path: str, style: dict[str, Any]) -> None:
    for name in context.layersToLoadOnCompletion():
        if os.path.abspath(name) == os.path.abspath(path):
            _waiting[path] = Styler(style)
            context.layerToLoadOnCompletionDetails(name).setPostProcessor(_waiting[path])


class Styler(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, style: dict[str, Any]) -> None:
        super().__init__()
        self._bands, self._ranges = style["bands"], style["ranges"]

    def postProcessLayer(self, layer: QgsMapLayer | None, context: object, feedback: object) -> None:
        if not isinstance(layer, QgsRasterLayer) or not layer.isValid():
            return
        if present(layer.renderer()).type() != "paletted" and max(self._bands) <= layer.bandCount():
            layer.setRenderer(self._true_colour(layer) if len(self._bands) == 3 else self._ramp(layer))
            layer.triggerRepaint()

    def _true_colour(self, layer: QgsRasterLayer) -> QgsMultiBandColorRenderer:
        renderer = QgsMultiBandColorRenderer(layer.dataProvider(), *self._bands)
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
        (low, high), colours = self._ranges[0], [QColor(colour) for colour in VIRIDIS]
        stops = [(index / (len(colours) - 1), colour) for index, colour in enumerate(colours)]
        ramp = QgsGradientColorRamp(colours[0], colours[-1], False, [QgsGradientStop(*stop) for stop in stops[1:-1]])
        function = QgsColorRampShader(low, high, ramp)
        levels = [(low + share * (high - low), colour) for share, colour in stops]
        function.setColorRampItemList(
            [function.ColorRampItem(level, colour, f"{level:.5g}") for level, colour in levels]
        )
        shader = QgsRasterShader(low, high)
        shader.setRasterShaderFunction(function)
        renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), self._bands[0], shader)
        renderer.setClassificationMin(low)
        renderer.setClassificationMax(high)
        renderer.setAlphaBand(present(layer.renderer()).alphaBand())
        return renderer
