"""Builds a correction from a terrain and its targets, to evaluate anywhere afterwards."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from ..arrays import STAND_INS, Array, as_points, groups, require_positive
from ..errors import InputError, name_some
from ..work import SILENT, Progress, in_chunks
from .blending import Blender, Change
from .cover import Claims, Cover
from .rim import Rim, exposed, sample_rim
from .shapes import Shape, drape_wide_lines, shape_of
from .slopes import SideSlopes
from .smooth import SmoothBlend
from .survey import Survey
from .tally import Outcome
from .targets import Blend, Level, Target
from .terrain import Terrain
from .triangulated import TriangulatedBlend

OFF_TERRAIN = "it is off the terrain or over nodata"
PARTLY_OFF = "partly off the terrain or over nodata; the rest was applied"
_TOO_FAR = "it asks for more than the maximum correction"
_SUSPECT = (
    "the height looks like a stand-in for “unknown”, far from the ground; "
    "correct it, or set the maximum correction to skip such targets"
)


class Fitted(NamedTuple):
    """The corrected heights of some places, and how they came about."""

    heights: Array
    owner: Array  #: the winning target at each place, or -1
    claims: Claims  #: with true heights
    unmet: Array  #: places where side slopes cross


class Correction:
    """Output = T + C: the targets' own surfaces inside them, and a blend outside.

    Points win over lines and lines over polygons; otherwise the later target wins.
    A target that asks for more than ``max_correction`` anywhere is skipped.
    """

    def __init__(
        self,
        terrain: Terrain,
        targets: Sequence[Target],
        blend: Blend = Blend.SMOOTH,
        max_correction: float | None = None,
        progress: Progress = SILENT,
    ) -> None:
        require_positive("The maximum correction", max_correction, or_zero=True)
        if not targets:
            raise InputError("There are no targets; give at least one polygon, line or point.")
        self.terrain, self.blend = terrain, Blend(blend)
        self.shapes: list[Shape] = []
        for target in sorted(targets, key=lambda target: target.kind):
            progress.advance(0.2 * len(self.shapes) / len(targets))
            self.shapes.append(shape_of(target, terrain, progress))
        drape_wide_lines(self.shapes, terrain, progress.quiet())
        #: One for each target, weakest first. All target indices refer to this order.
        self.outcomes = [Outcome(shape.target, notes=list(shape.notes)) for shape in self.shapes]
        self.cover = Cover(self.shapes, terrain)
        self._follows_ground = np.array([shape.follows_ground for shape in self.shapes])
        self._base = np.zeros(len(targets))

        rim = self._judge(
            sample_rim(self.shapes, self.cover, terrain, progress.part(0.2, 0.5)),
            max_correction,
            progress.part(0.5, 0.7),
        )
        self.applied = np.array([not outcome.skipped for outcome in self.outcomes])
        if not self.applied.any():
            raise InputError(self._why_nothing_applies())
        rim = rim.where(self.applied[rim.target])
        self.rim = rim.where(exposed(rim, self.cover, self.applied, progress.part(0.7, 0.8)))
        self.blender = self._make_blender(progress) if len(self.rim) else None
        progress.advance(1.0)

    def __call__(self, points: ArrayLike, progress: Progress = SILENT) -> Array:
        """The corrected heights at (n, 2) points; NaN where there is no terrain."""
        places = as_points("points", points, (2,))
        rows = np.column_stack([places, self.terrain.heights(places, progress.quiet())])
        return in_chunks(lambda r: self.fit(r[:, :2], r[:, 2]).heights, rows, 8192, progress)

    def fit(self, points: Array, ground: Array) -> Fitted:
        """Correct points whose ground is known."""
        claims = self.cover.at(points)
        free = np.isfinite(ground)
        free[claims.place[self.applied[claims.target]]] = False
        free = np.flatnonzero(free)
        amount, unmet = np.zeros(len(points)), free[:0]
        if self.blender is not None and len(free):
            change = self.blender.at(points[free], ground[free])
            amount[free], unmet = change.amount, free[change.unmet]
        return self.combine(ground, Change(amount, unmet), claims)

    def combine(self, ground: Array, change: Change | None, claims: Claims) -> Fitted:
        """Lay the targets over the blended ground; all arrays are flat."""
        claims = claims.where(self.applied[claims.target] & np.isfinite(ground[claims.place]))
        claims = claims._replace(height=self._true_heights(claims, ground[claims.place]))
        heights = ground.astype(float) if change is None else ground + change.amount.ravel()
        owner = np.full(len(ground), -1, np.int32)
        heights[claims.place], owner[claims.place] = claims.height, claims.target
        unmet = np.empty(0, int) if change is None else change.unmet
        return Fitted(heights, owner, claims, unmet[owner[unmet] < 0])

    def nearest_target(self, points: Array) -> Array:
        """The target whose free edge is nearest to each point."""
        if len(points) == 0 or len(self.rim) == 0:
            return np.full(len(points), int(np.argmax(self.applied)))
        return self.rim.target[self._rim_tree.query(points * self._mean_scale)[1]]

    @cached_property
    def _mean_scale(self) -> Array:
        return self.terrain.metric.scale(self.rim.points.mean(axis=0))

    @cached_property
    def _rim_tree(self) -> cKDTree:
        return cKDTree(self.rim.points * self._mean_scale)

    def _true_heights(self, drawn: Claims | Rim, ground: Array) -> Array:
        target = drawn.target
        return drawn.height + self._base[target] + ground * self._follows_ground[target]

    def _judge(self, rim: Rim, max_correction: float | None, progress: Progress) -> Rim:
        """Level the targets, decide which apply, and return the rim with true heights."""
        count = len(self.shapes)
        known = np.isfinite(rim.ground) & np.isfinite(rim.height)
        has_ground = np.bincount(rim.target[known], minlength=count) > 0
        levelled = np.array([shape.target.is_levelled for shape in self.shapes])
        wanted = levelled | ~has_ground | (max_correction is not None)
        survey = Survey(self.shapes, wanted, self.terrain, progress)
        for level, heights in zip(list(Level)[1:], (survey.mean, survey.lowest, survey.highest)):
            for i in np.flatnonzero(levelled & (survey.area > 0)):
                if self.shapes[i].target.level == level:
                    self._base[i] = self.outcomes[i].level = float(heights[i])
        on_terrain = (survey.area > 0) | (has_ground & ~levelled)

        partly_off = np.bincount(rim.target[~known], minlength=count) > 0
        rim = rim.where(known)
        rim = replace(rim, height=self._true_heights(rim, rim.ground))
        least, most = survey.least_asked + self._base, survey.most_asked + self._base
        asked = rim.correction
        for own in groups(rim.target):
            i = rim.target[own[0]]
            least[i], most[i] = min(least[i], asked[own].min()), max(most[i], asked[own].max())

        for i, (shape, outcome) in enumerate(zip(self.shapes, self.outcomes)):
            if not on_terrain[i]:
                collapsed = shape.notes and not (shape.outlines or shape.spines)
                outcome.skipped = "it has no area" if collapsed else OFF_TERRAIN
                continue
            outcome.correction = float(max(least[i], most[i], key=abs))
            if max_correction is not None and abs(outcome.correction) > max_correction:
                outcome.skipped = _TOO_FAR
            elif _looks_unknown(shape.target, outcome.correction):
                outcome.notes.append(_SUSPECT)
            if partly_off[i] or _overhangs(shape.target, self.terrain):
                outcome.notes.append(PARTLY_OFF)
        return rim

    def _why_nothing_applies(self) -> str:
        names = name_some([outcome.target.name for outcome in self.outcomes], 3)
        if any(outcome.skipped == _TOO_FAR for outcome in self.outcomes):
            return (
                f"Every target on the terrain asks for more than the maximum correction ({names}); "
                "check their heights or raise the limit."
            )
        (xmin, ymin), (xmax, ymax) = self.terrain.box
        return (
            f"No target lies on the terrain's data ({names}), which spans x {xmin:.10g} to "
            f"{xmax:.10g} and y {ymin:.10g} to {ymax:.10g}; check the layers' geometry and CRS."
        )

    def _make_blender(self, progress: Progress) -> Blender:
        rim, terrain = self.rim, self.terrain
        targets = [shape.target for shape in self.shapes]
        k, cut, fill = np.array([(t.k, t.cut_slope, t.fill_slope) for t in targets])[rim.target].T
        scale = terrain.metric.scale(rim.points)
        if self.blend == Blend.SIDE_SLOPES:
            return SideSlopes(rim, cut, fill, scale)
        if self.blend == Blend.TRIANGULATED:
            convex = np.array([shape.is_convex_polygon for shape in self.shapes])[rim.target]
            return TriangulatedBlend(rim, k, scale, convex, terrain.corners, progress)
        return SmoothBlend(rim, k, scale, terrain.resolution)


def _looks_unknown(target: Target, correction: float) -> bool:
    if abs(correction) < 10 or target.is_levelled:
        return False
    heights = np.concatenate([chain[:, 2] for part in target.parts for chain in part])
    return abs(correction) > 500 or (
        not target.relative and bool(np.isin(heights, (0, *STAND_INS)).any())
    )


def _overhangs(target: Target, terrain: Terrain) -> bool:
    plan = np.concatenate([part[0][:, :2] for part in target.parts])
    return bool(((plan < terrain.box[0]) | (plan > terrain.box[1])).any())
