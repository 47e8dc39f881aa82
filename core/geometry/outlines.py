"""The rings of edges that bound a TIN."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Indices
from .chains import join_segments
from .wedges import following, twins_of, wedges_between


def outline_rings(vertices: Floats, triangles: Indices) -> list[Floats]:
    """Closed rings around anticlockwise triangles: anticlockwise outside, clockwise round holes.

    Examples
    --------
    >>> square = np.array([(0, 0, 5), (1, 0, 5), (1, 1, 5), (0, 1, 5.0)])
    >>> [len(ring) for ring in outline_rings(square, np.array([(0, 1, 2), (0, 2, 3)]))]
    [5]
    """
    twin = twins_of(triangles)
    free = np.flatnonzero(twin < 0)
    # Where two parts touch at a vertex, each has a wedge of its own there, and so its own ring.
    wedge = wedges_between(twin, np.zeros(len(twin), bool))
    paths = join_segments(wedge[free, None], wedge[following(free), None])
    corner = triangles.ravel()
    return paths.chains(vertices[corner[free]], vertices[corner[following(free)]], 0 * free).split()
