"""Takes out the needles that are left where a target's edge passes close to a vertex.

The new end of such a short edge is merged into the other, if that turns no triangle over.
"""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from ....arrays import Floats, Indices, marked, norm
from ....geometry.segments import face_edge_keys, key_edges
from ....geometry.triangles import signed_areas
from ....work import Progress
from .refinement import Refined


def without_needles(
    mesh: Refined, scale: Floats, shortest: float, step: float, progress: Progress
) -> Refined:
    """No new edge is under the ``shortest``, unless its ends differ by a ``step`` in height."""
    triangles, parent = mesh.triangles.copy(), mesh.parent
    plan = (mesh.points - mesh.points[:1]) * scale
    while True:
        keys, uses = np.unique(face_edge_keys(triangles), return_counts=True)
        edges = key_edges(keys)
        length = norm(plan[edges[:, 0]] - plan[edges[:, 1]])
        rise = np.abs(np.diff(mesh.heights[edges]))[:, 0]
        short = np.flatnonzero((length < shortest) & (rise < step))
        short = short[np.argsort(length[short])]
        is_on_outline = marked(edges[uses == 1].ravel(), len(plan))
        around = _triangles_around(np.unique(edges[short]), triangles)
        is_edited = np.zeros(len(triangles), bool)
        is_gone = np.zeros(len(triangles), bool)
        for (one, other), is_outer in zip(edges[short].tolist(), uses[short] == 1):
            progress.check()
            # The later vertex goes first, as the earlier is more likely to be a target's corner.
            for gone, kept in sorted([(one, other), (other, one)], reverse=True):
                fan = np.array(around[gone])
                is_fixed = mesh.original[gone] >= 0 or (is_on_outline[gone] and not is_outer)
                if is_fixed or is_edited[fan].any():
                    continue
                vanishes = (triangles[fan] == kept).any(axis=1)
                moved = np.where(triangles[fan] == gone, kept, triangles[fan])
                if (signed_areas(plan[moved[~vanishes]]) > 0).all():
                    triangles[fan] = moved
                    is_gone[fan[vanishes]] = True
                    is_edited[fan] = True
                    break
        if not is_gone.any():
            return mesh._replace(triangles=triangles, parent=parent)
        triangles, parent = triangles[~is_gone], parent[~is_gone]


def _triangles_around(vertices: Indices, triangles: Indices) -> dict[int, list[int]]:
    around = defaultdict(list)
    for triangle, corner in np.argwhere(np.isin(triangles, vertices)).tolist():
        around[int(triangles[triangle, corner])].append(triangle)
    return around
