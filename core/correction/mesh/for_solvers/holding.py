"""Holds a remeshed surface to the targets' modes between its nodes too.

Moving a node or an edge off a ridge lowers the ground there, though every node keeps to its mode.
Beside a fill-only levee, that would notch an existing bank.
"""

from __future__ import annotations

import numpy as np

from ....arrays import Floats, Indices, cross, dot, greatest_per_group, ratio
from ....geometry.faces import split_faces
from ....geometry.triangles import signed_areas
from ....volumes import Tin
from ....volumes.prisms import overlay
from ...correction import Correction
from ...model.modes import allowed

_ROUNDING = 1e-6


def held_at_nodes(correction: Correction, vertices: Floats, faces: Indices, old: Tin) -> Floats:
    """The vertices, raised or lowered until these faces keep to the modes everywhere."""
    modes = np.array([target.mode for target in correction.targets])
    if len(faces) == 0 or not modes.any():
        return vertices
    triangles, _ = split_faces(vertices, faces)
    corners = vertices[triangles]
    # Both surfaces are flat on each piece, so they differ most at its corners.
    pieces, new, under = overlay(corners, old)
    places = pieces[..., :2].reshape(-1, 2)
    ground = old.corners[under.repeat(3)]
    rise = pieces[..., 2].ravel() - dot(_weights(ground[..., :2], places), ground[..., 2])
    mode = modes[correction.targets_at(pieces[..., :2].mean(axis=1))].repeat(3)
    needed = allowed(rise, np.zeros(len(rise)), mode) - rise
    has_area = np.abs(signed_areas(pieces)) > _ROUNDING * np.abs(signed_areas(corners))[new]
    rows = np.flatnonzero((np.abs(needed) > _ROUNDING) & has_area.repeat(3))

    # The least move of three nodes that gives such a change is in proportion to their weights.
    triangle = new.repeat(3)[rows]
    weights = _weights(corners[triangle, :, :2], places[rows])
    moves = (weights * ratio(needed[rows], dot(weights, weights))[:, None]).ravel()
    node = triangles[triangle].ravel()
    up = greatest_per_group(moves, node, len(vertices))
    down = greatest_per_group(-moves, node, len(vertices))
    return vertices + np.outer(up - down, (0, 0, 1))


def _weights(corners: Floats, places: Floats) -> Floats:
    """Those of each triangle's corners at a place in it."""
    to_corners = corners - places[:, None]
    opposite = np.abs(cross(np.roll(to_corners, -1, axis=1), np.roll(to_corners, 1, axis=1)))
    return ratio(opposite, opposite.sum(axis=1, keepdims=True))
