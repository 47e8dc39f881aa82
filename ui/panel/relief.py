"""Shaded relief and contours of a DEM, as layers of their own, so that its style is left alone."""

from __future__ import annotations

from typing import Any

from qgis.core import Qgis, QgsLineSymbol, QgsProject, QgsRasterContourRenderer, QgsRasterLayer

from ..styles import shaded_relief
from ..translation import tr

_MARK = "terrainfit/relief"
_INDEX_EVERY = 5


def relief_layers() -> list[QgsRasterLayer]:
    """Those that the panel has added to the project."""
    layers = QgsProject.instance().mapLayers().values()
    return [layer for layer in layers if layer.customProperty(_MARK)]


def remove_relief() -> None:
    """Take them out again."""
    QgsProject.instance().removeMapLayers([layer.id() for layer in relief_layers()])


def add_relief(dem: QgsRasterLayer, interval: float, unit: str) -> None:
    """Put both just above the DEM."""
    relief = _another(dem, tr("Relief"))
    shaded_relief(relief)
    contours = _another(dem, f"{tr('Contours')}, {interval:g} {unit}")
    # Or the contours would go round each cell once the map is zoomed in.
    provider: Any = contours.dataProvider()
    provider.setZoomedInResamplingMethod(provider.ResamplingMethod.Bilinear)
    contours.setResamplingStage(Qgis.RasterResamplingStage.Provider)
    renderer = QgsRasterContourRenderer(contours.dataProvider())
    renderer.setInputBand(1)
    renderer.setDownscale(2)
    renderer.setContourInterval(interval)
    renderer.setContourIndexInterval(_INDEX_EVERY * interval)
    renderer.setContourSymbol(
        QgsLineSymbol.createSimple({"color": "110,70,30,150", "width": "0.12"})
    )
    renderer.setContourIndexSymbol(
        QgsLineSymbol.createSimple({"color": "110,70,30", "width": "0.3"})
    )
    contours.setRenderer(renderer)
    for layer in (contours, relief):
        add_above(dem.id(), layer)


def add_above(layer_id: str, layer: QgsRasterLayer) -> None:
    """Add a layer to the project just above another, if that is still there."""
    project = QgsProject.instance()
    node = project.layerTreeRoot().findLayer(layer_id)
    if node is not None:
        project.addMapLayer(layer, False)
        group: Any = node.parent()
        group.insertLayer(group.children().index(node), layer)


def _another(dem: QgsRasterLayer, name: str) -> QgsRasterLayer:
    layer: Any = dem.clone()  # which keeps the CRS and the nodata that the user has set
    layer.setName(name)
    layer.setCustomProperty(_MARK, True)
    return layer
