"""The TerrainFit entry in the Processing toolbox."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..ui.icons import icon_path
from .correction.correct_mesh import CorrectMesh
from .correction.correct_terrain import CorrectTerrain
from .correction.measure_volumes import MeasureVolumes
from .correction.stage_storage import StageStorage
from .exchange.export_landxml import ExportLandXml
from .exchange.import_landxml import ImportLandXml
from .exchange.import_points import ImportPoints
from .meshes.deform_layer import DeformLayer
from .meshes.deform_mesh import DeformMesh
from .meshes.fit_mesh_to_terrain import FitMeshToTerrain
from .meshes.mesh_quality import MeshQuality
from .surfaces.build_tin import BuildTin
from .surfaces.compare_methods import CompareMethods
from .surfaces.interpolate_at_points import InterpolateAtPoints
from .surfaces.river_bed import RiverBed
from .surfaces.stack_layers import StackLayers
from .surfaces.surface_from_points import SurfaceFromPoints
from .surfaces.tin_from_raster import TinFromRaster
from .tools.adjust_terrain import AdjustTerrain
from .tools.build_design import BuildDesign
from .tools.build_levees import BuildLevees
from .tools.build_roads import BuildRoads
from .tools.burn_streams import BurnStreams
from .tools.find_route import FindRoute
from .tools.flatten_water import FlattenWater
from .tools.grade_pads import GradePads
from .tools.merge_dems import MergeDems
from .tools.remove_objects import RemoveObjects
from .transfer.grid_to_points import GridToPoints
from .transfer.points_to_grid import PointsToGrid

ALGORITHMS = (
    GradePads,
    BuildRoads,
    BuildLevees,
    BurnStreams,
    FlattenWater,
    RemoveObjects,
    MergeDems,
    AdjustTerrain,
    BuildDesign,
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
    ImportPoints,
    MeasureVolumes,
    ImportLandXml,
    ExportLandXml,
    StageStorage,
    TinFromRaster,
    RiverBed,
    StackLayers,
    FindRoute,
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
