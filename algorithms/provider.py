"""The TerrainFit entry in the Processing toolbox."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..ui.icons import icon_path
from .correct_terrain import CorrectTerrain

ALGORITHMS = (CorrectTerrain,)


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "terrainfit"

    def name(self) -> str:
        return "TerrainFit"

    def icon(self) -> QIcon:
        return QIcon(icon_path())

    def svgIconPath(self) -> str:
        return icon_path()

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())
