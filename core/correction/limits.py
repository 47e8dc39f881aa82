"""Fades hills to zero at the maximum reach, and at the edge of the work area."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats, bounds, greatest_per_group, groups, ratio
from ..geometry.boxes import quick_tree, touching
from .blends import Blender
from .blends.hills import hill_radius, spreads
from .design import Design
from .design.sampling import follow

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
        self._blender, edges, terrain = blender, design.edges, design.terrain
        reach = design.at_edges("max_reach")
        self.apply = len(edges) > 0 and (design.work_area is not None or np.isfinite(reach).any())
        self._boundary: cKDTree | None = None
        self._reaches: list[tuple[float, cKDTree]] = []
        if not self.apply:
            return
        self._scale = terrain.metric.scale(edges.points.mean(axis=0))
        self._half_step = terrain.resolution / 2
        if design.work_area is not None:
            outline = design.work_area.outline
            samples = follow(outline, outline.vertex_owner, self._scale[None], terrain, True)
            self._boundary = quick_tree(samples.vertices[:, :2] * self._scale)
        if np.isfinite(reach).any():
            # A target without a limit has all the room that its hills take, rounded up.
            natural = hill_radius(edges.correction, spreads(design)) + terrain.resolution
            widest = greatest_per_group(natural, edges.target, len(design.layout))[edges.target]
            reach = np.where(np.isfinite(reach), reach, 2 ** np.ceil(np.log2(widest)))
            places = edges.points * self._scale
            self._reaches = [(reach[own[0]], quick_tree(places[own])) for own in groups(reach)]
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
        width = np.minimum(
            needed[tight], room[tight] + self._blender.nearest_edge(points[tight])[0]
        )
        share = ratio(room[tight], width)
        faded = amount.copy()
        faded[tight] *= share * share * (3 - 2 * share)
        return faded

    def _room(self, places: Floats, enough: float) -> Floats:
        room = np.full(len(places), 0.0 if self._reaches else np.inf)
        for near in touching(self._low, self._high, bounds(places)) if self._reaches else ():
            reach, tree = self._reaches[near]
            distance = tree.query(places, distance_upper_bound=reach)[0]
            room = np.maximum(room, _NARROWED * (reach - distance))
        if self._boundary is not None and self._boundary.n:
            distance = self._boundary.query(places, distance_upper_bound=enough + self._half_step)[
                0
            ]
            room = np.minimum(room, (distance - self._half_step).clip(0))
        return room
