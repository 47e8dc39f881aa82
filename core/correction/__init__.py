"""Dynamic terrain correction: fit a DEM or a TIN to target polygons, lines and points."""

from .correction import Correction
from .raster import CorrectedBlock, correct_array, correct_blocks
from .tally import Outcome, Tally
from .targets import Blend, Kind, Level, Target
from .terrain import RasterTerrain, TinTerrain
from .tin import CorrectedMesh, correct_mesh

__all__ = [
    "Blend",
    "CorrectedBlock",
    "CorrectedMesh",
    "Correction",
    "Kind",
    "Level",
    "Outcome",
    "RasterTerrain",
    "Tally",
    "Target",
    "TinTerrain",
    "correct_array",
    "correct_blocks",
    "correct_mesh",
]
