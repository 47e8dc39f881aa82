"""The TerrainFit entry in the Processing toolbox."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..ui.icons import icon_path
from .build_tin import BuildTin
from .compare_methods import CompareMethods
from .correct_mesh import CorrectMesh
from .correct_terrain import CorrectTerrain
from .deform_layer import DeformLayer
from .deform_mesh import DeformMesh
from .fit_mesh_to_terrain import FitMeshToTerrain
from .grid_to_points import GridToPoints
from .interpolate_at_points import InterpolateAtPoints
from .mesh_quality import MeshQuality
from .points_to_grid import PointsToGrid
from .surface_from_points import SurfaceFromPoints

ALGORITHMS = (
    CorrectTerrain,
    CorrectMesh,
    SurfaceFromPoints,
    InterpolateAtPoints,
    CompareMethods,
    BuildTin,
    PointsToGrid,
    GridToPoints,
    DeformMesh,
    DeformLayer,
    FitMeshToTerrain,
    MeshQuality,
)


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
