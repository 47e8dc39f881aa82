"""Dynamic terrain correction: fit a DEM or a TIN to target polygons, lines, points and surfaces."""

from ..options import Balance, Blend, InPads, Kind, Level, LineEnds, Mode, Overlaps, Profile, Refine
from .checks.outcome import Outcome
from .checks.tally import Tally
from .correction import Correction
from .mesh import CorrectedMesh, TinTerrain, correct_mesh
from .model.edge_slopes import EdgeSlope
from .model.targets import Target
from .model.work_area import WorkArea
from .quantities.strata import Stratum
from .raster import CorrectedBlock, RasterTerrain, correct_array, correct_blocks

__all__ = [
    "Balance",
    "Blend",
    "CorrectedBlock",
    "CorrectedMesh",
    "Correction",
    "EdgeSlope",
    "InPads",
    "Kind",
    "Level",
    "LineEnds",
    "Mode",
    "Outcome",
    "Overlaps",
    "Profile",
    "RasterTerrain",
    "Refine",
    "Stratum",
    "Tally",
    "Target",
    "TinTerrain",
    "WorkArea",
    "correct_array",
    "correct_blocks",
    "correct_mesh",
]
