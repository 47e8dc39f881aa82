"""Shaded relief and contours of a DEM, as layers of their own, so that its style is left alone."""

from __future__ import annotations

from typing import Any

from qgis.core import Qgis, QgsLineSymbol, QgsProject, QgsRasterContourRenderer, QgsRasterLayer
from qgis.gui import QgsMapLayerComboBox
from qgis.PyQt.QtWidgets import QToolButton

from ...core.units import round_step
from ..styles import shaded_relief
from ..translation import tr

_MARK = "terrainfit/relief"
_INDEX_EVERY = 5


def relief_layers() -> list[QgsRasterLayer]:
    """Those that the panel has added to the project."""
    layers = QgsProject.instance().mapLayers().values()
    return [layer for layer in layers if layer.customProperty(_MARK)]


class ReliefButton(QToolButton):
    """Adds the relief of the DEM that a box shows, and takes it out again."""

    def __init__(self, dem: QgsMapLayerComboBox) -> None:
        super().__init__()
        self._dem = dem
        self._ids: list[str] = []
        self.setText(tr("Relief"))
        self.setCheckable(True)
        self.setToolTip(tr("Add shaded relief and contours; the DEM keeps its own style."))

    def follow(self) -> None:
        """Show whether there is any, and keep it out of the box."""
        added = relief_layers()
        self.setChecked(bool(added))
        # By id, and never read back: the box keeps pointers to layers that have been deleted.
        if (ids := [layer.id() for layer in added]) != self._ids:
            self._ids = ids
            self._dem.setExceptedLayerList(added)

    def switch(self, cell_size: float | None, unit: str) -> None:
        """Contours are about a cell apart; without a ``cell_size`` nothing is added."""
        dem: Any = self._dem.currentLayer()
        if added := relief_layers():
            QgsProject.instance().removeMapLayers([layer.id() for layer in added])
        elif dem is not None and cell_size:
            _add_relief(dem, round_step(cell_size), unit)
        self.follow()


def _add_relief(dem: QgsRasterLayer, interval: float, unit: str) -> None:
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
