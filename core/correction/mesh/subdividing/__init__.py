"""Corrects a mesh to a tolerance: repair it, insert the targets as edges, and split its faces."""

from .subdivide import subdivide

__all__ = ["subdivide"]
