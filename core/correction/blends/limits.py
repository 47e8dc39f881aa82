"""Fades hills to zero at the maximum reach, and at the edge of the work area."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ...arrays import Floats, bounds, greatest_per_group, groups, ratio
from ...geometry.boxes import quick_tree, touching
from ..design import Design
from ..design.sampling import follow
from . import Blender
from .hills import hill_radius, spreads

_RUN = 8  # per unit of height, over which a hill fades where there is room
_NARROWED = 4  # hills are made narrow enough for their reach, so they need less room there


class Limits:
    """How much room each place has before a limit.

    Attributes
    ----------
    apply
        Whether there is any limit.
    """

    def __init__(self, design: Design, blender: Blender) -> None:
        self._blender = blender
        edges = design.edges
        terrain = design.terrain
        reach = design.at_edges("max_reach")
        self.apply = len(edges) > 0 and (design.work_area is not None or np.isfinite(reach).any())
        self._boundary: cKDTree | None = None
        self._reaches: list[tuple[float, cKDTree]] = []
        if not self.apply:
            return
        self._scale = terrain.metric.scale(edges.points.mean(axis=0))
        self._half_step = design.spacing / 2
        if design.work_area is not None:
            outline = design.work_area.outline
            samples = follow(
                outline, outline.vertex_owner, self._scale[None], terrain.box, design.spacing, True
            )
            self._boundary = quick_tree(samples.vertices[:, :2] * self._scale)
        if np.isfinite(reach).any():
            # A target without a limit has all the room that its hills take, rounded up.
            natural = hill_radius(edges.correction, spreads(design)) + design.spacing
            widest = greatest_per_group(natural, edges.target, len(design.layout))[edges.target]
            reach = np.where(np.isfinite(reach), reach, 2 ** np.ceil(np.log2(widest)))
            places = edges.points * self._scale
            self._reaches = [
                (reach[alike[0]], quick_tree(places[alike])) for alike in groups(reach)
            ]
            self._low = np.array([tree.mins - far for far, tree in self._reaches])
            self._high = np.array([tree.maxes + far for far, tree in self._reaches])

    def faded(self, points: Floats, amount: Floats) -> Floats:
        """The corrections at (n, 2) points, brought smoothly to zero where the room runs out."""
        if len(points) == 0:
            return amount
        needed = _RUN * np.abs(amount)
        room = self._room(points * self._scale, float(needed.max()))
        tight = np.flatnonzero(room < needed)
        # Close to a target, the fade must fit between its edge and the limit.
        from_edge, _ = self._blender.nearest_edge(points[tight])
        width = np.minimum(needed[tight], room[tight] + from_edge)
        share = ratio(room[tight], width)
        faded = amount.copy()
        faded[tight] *= share * share * (3 - 2 * share)  # an S-curve, level at both ends
        return faded

    def _room(self, places: Floats, enough: float) -> Floats:
        """The distance to the nearer limit; beyond ``enough`` it need not be exact."""
        return np.minimum(self._within_reach(places), self._within_work_area(places, enough))

    def _within_reach(self, places: Floats) -> Floats:
        if not self._reaches:
            return np.full(len(places), np.inf)
        room = np.zeros(len(places))
        for near in touching(self._low, self._high, bounds(places)):
            reach, tree = self._reaches[near]
            distance, _ = tree.query(places, distance_upper_bound=reach)
            room = np.maximum(room, _NARROWED * (reach - distance))
        return room

    def _within_work_area(self, places: Floats, enough: float) -> Floats:
        if self._boundary is None or self._boundary.n == 0:
            return np.full(len(places), np.inf)
        distance, _ = self._boundary.query(places, distance_upper_bound=enough + self._half_step)
        # The boundary may pass half a step nearer than its nearest sample.
        return (distance - self._half_step).clip(0)
