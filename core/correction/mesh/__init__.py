"""Applies a correction to a surface mesh."""

from .apply import correct_mesh
from .result import CorrectedMesh
from .terrain import TinTerrain

__all__ = ["CorrectedMesh", "TinTerrain", "correct_mesh"]
