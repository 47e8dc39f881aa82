"""TerrainFit: fit terrain to designs, surfaces to measurements and meshes to the ground."""

from __future__ import annotations

from typing import Any


def classFactory(iface: Any) -> Any:
    """The entry point for QGIS, which is imported only here so that the core runs without it."""
    from .plugin import TerrainFitPlugin

    return TerrainFitPlugin(iface)
