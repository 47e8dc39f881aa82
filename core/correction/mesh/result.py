"""What every way of correcting a mesh is given, and what it gives back."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Indices, Mask, marked, norm
from ...geometry.faces import split_faces
from ...geometry.segments import index_segments
from ...grid import Window
from ...work import SILENT, Progress
from ..checks.draining import add_ponds
from ..checks.tally import Tally
from ..correction import Correction
from ..lines.breaklines import breaklines
from ..lines.daylight import DaylightLines, daylight_lines
from ..model.targets import HEIGHT_TOLERANCE
from .terrain import TinTerrain


@dataclass(frozen=True)
class Job:
    """A mesh to correct.

    Attributes
    ----------
    polygons, face
        Its faces, padded with -1, and the face of each of the terrain's triangles.
    kept_edges
        (n, 2) nodes of edges that no face may come to cross, such as those between materials.
    """

    terrain: TinTerrain
    polygons: Indices
    face: Indices
    tolerance: float
    min_edge: float | None
    kept_edges: Indices
    per_target: bool = True

    def in_reach(self, correction: Correction, lines: Floats | None = None) -> tuple[Mask, Mask]:
        """Which triangles the targets' edges may cross, and which may change at all."""
        terrain = self.terrain
        plan = self.terrain.plan
        lines = breaklines(correction) if lines is None else lines
        typical = float(np.median(norm(plan.high - plan.low))) + terrain.resolution
        crossing, _ = index_segments(lines[:, 0], lines[:, 1], typical, terrain.snap)
        crossed = marked(plan.index.pairs(crossing)[0], len(self.face))
        reached = crossed.copy()
        for stage in correction.stages:
            reached[stage.design.index.at_points(plan.corners.mean(axis=1)).place] = True
            reached |= stage.blender.reaches(plan.low, plan.high)
        return crossed, reached


@dataclass(frozen=True)
class CorrectedMesh:
    """A mesh that follows a correction.

    Attributes
    ----------
    vertices
        (n, 3): the given ones in their order, then the new ones.
    faces
        Padded with -1: the given faces or their first pieces in order, then the other pieces.
    parent
        The given face that each face is, or is part of.
    tally
        The design's volumes, and what became of each target.
    correction
        The continuous surface that the mesh follows.
    bed
        The height of each face, if the mesh keeps its bed there.
    """

    vertices: Floats
    faces: Indices
    parent: Indices
    tally: Tally
    correction: Correction
    bed: Floats | None = None

    def daylight_lines(self, progress: Progress = SILENT) -> DaylightLines:
        """The lines at which the design meets the untouched ground."""
        return daylight_lines(self.correction, progress)

    def add_ponds(self, progress: Progress = SILENT) -> None:
        """Add those of the mesh to its tally, from a lattice about a metre apart."""
        terrain = self.correction.terrain
        grid = terrain.lattice_over(*self.correction.boxes, terrain.spacing)
        triangles, _ = split_faces(self.vertices, self.faces)
        before = terrain.on_grid(grid)
        after = TinTerrain(self.vertices, triangles, terrain.resolution).on_grid(grid)

        def heights(window: Window) -> tuple[Floats, Floats]:
            # Pieces of a face give its plane only to rounding.
            old, new = before.read(window), after.read(window)
            return old, np.where(np.abs(new - old) < HEIGHT_TOLERANCE / 10, old, new)

        add_ponds(self.tally, self.correction, grid, heights, True, progress)


def in_parents_order(faces: Indices, parent: Indices) -> tuple[Indices, Indices]:
    """One piece of each face in that face's place, and the other pieces after them."""
    first = np.unique(parent, return_index=True)[1]
    order = np.append(first, np.setdiff1d(np.arange(len(parent)), first))
    return faces[order], parent[order]
