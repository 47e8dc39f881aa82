"""Applies a correction to a DEM."""

from .apply import CorrectedBlock, correct_array, correct_blocks, daylight_lines, raster_earthworks
from .terrain import RasterTerrain

__all__ = [
    "CorrectedBlock",
    "RasterTerrain",
    "correct_array",
    "correct_blocks",
    "daylight_lines",
    "raster_earthworks",
]
