"""Writes a design on a DEM."""

from .apply import CorrectedBlock, CorrectedDem, correct_array, correct_blocks
from .terrain import RasterTerrain, dem_of

__all__ = [
    "CorrectedBlock",
    "CorrectedDem",
    "RasterTerrain",
    "correct_array",
    "correct_blocks",
    "dem_of",
]
