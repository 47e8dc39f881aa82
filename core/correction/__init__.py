"""Dynamic terrain correction: fit a DEM or a TIN to target polygons, lines, points and surfaces."""

from ..options import Balance, Blend, Kind, Level, Mode, Overlaps, Profile, Refine
from .correction import Correction
from .mesh import CorrectedMesh, TinTerrain, correct_mesh
from .quantities import Outcome, Tally
from .raster import CorrectedBlock, RasterTerrain, correct_array, correct_blocks
from .targets import Target
from .work_area import WorkArea

__all__ = [
    "Balance",
    "Blend",
    "CorrectedBlock",
    "CorrectedMesh",
    "Correction",
    "Kind",
    "Level",
    "Mode",
    "Outcome",
    "Overlaps",
    "Profile",
    "RasterTerrain",
    "Refine",
    "Tally",
    "Target",
    "TinTerrain",
    "WorkArea",
    "correct_array",
    "correct_blocks",
    "correct_mesh",
]
