"""Gridwright: a QGIS Processing plugin that turns points, lidar and sensor swaths into rasters."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .provider.plugin import GridwrightPlugin

__version__ = "0.1.0"


def classFactory(iface: object) -> GridwrightPlugin:
    """Let QGIS load the plugin. The import waits until now so that `core` works without QGIS."""
    from .provider.plugin import GridwrightPlugin

    return GridwrightPlugin()
