"""Applies a correction to a surface mesh."""

from .apply import CorrectedMesh, correct_mesh
from .terrain import TinTerrain

__all__ = ["CorrectedMesh", "TinTerrain", "correct_mesh"]
