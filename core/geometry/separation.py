"""Tells at once how thousands of small polygons lie to each other, as a TIN's triangles do.

Two polygons are apart if their shadows on some line are. The lines tried are those square to their
edges, which is enough for convex ones.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import CACHE_ELEMENTS, Floats, Indices, Mask, norm, ratio, slices
from .chains import Chains

_MOST_CORNERS = 5  # a closed quadrilateral's


class Separation(NamedTuple):
    """For each pair: the least that they are apart, or −∞; and whether they share a corner."""

    gap: Floats
    share_a_corner: Mask


def separation(polygons: Sequence[Sequence[Sequence[Floats]]], pairs: Indices) -> Separation:
    """That of (n, 2) ``pairs`` of polygons, each given by its parts' rings.

    Nothing is found for one that has many corners, or not exactly one part.

    Examples
    --------
    >>> triangle = np.array([(0.0, 0, 0), (2, 0, 0), (0, 2, 0)])
    >>> separation([[[triangle]], [[triangle + (5, 0, 0)]]], np.array([(0, 1)])).gap
    array([3.])
    """
    small = [n for n, p in enumerate(polygons) if len(p) == 1 and len(p[0][0]) <= _MOST_CORNERS]
    rings = Chains.of([polygons[n][0][0] for n in small], small)
    corner = np.arange(rings.sizes.max(initial=1)) % rings.sizes[:, None]
    corners = np.full((len(polygons), corner.shape[1], 2), np.nan)
    corners[small] = rings.vertices[rings.starts[:, None] + corner, :2]

    found = Separation(np.full(len(pairs), -np.inf), np.zeros(len(pairs), bool))
    known = np.flatnonzero(np.isfinite(corners[pairs, 0, 0]).all(axis=1))
    for part in slices(len(known), CACHE_ELEMENTS // _MOST_CORNERS**2):
        both = corners[pairs[known[part]]]
        both = both - both[:, :1, :1]  # as map coordinates would lose digits
        edges = (np.roll(both, -1, axis=2) - both).reshape(len(both), -1, 2)
        normals = ratio(edges[..., ::-1] * (1, -1), norm(edges)[..., None])
        x, y = both.transpose(3, 1, 2, 0)[..., None]
        first, second = x * normals[..., 0] + y * normals[..., 1]  # by corner, pair and normal
        gaps = np.maximum(first.min(0) - second.max(0), second.min(0) - first.max(0))
        found.gap[known[part]] = np.where(norm(edges) > 0, gaps, -np.inf).max(axis=1)
        places = both @ (1, 1j)
        found.share_a_corner[known[part]] = (places[:, 0, None] == places[:, 1, :, None]).any(
            (1, 2)
        )
    return found
