"""Corrections that keep a mesh fit for a solver: no small elements, or no new ones at all."""

from .heights import keep_nodes, on_faces, remesh

__all__ = ["keep_nodes", "on_faces", "remesh"]
