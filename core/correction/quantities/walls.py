"""Measures every vertical face of a design, once.

The finished surface is read just to either side of each line that may have one. Where the two
sides differ, there is a wall; so one that a later stage has buried or dug away is not counted.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices, Mask, distinct_rows, dot, marked, norm, ratio
from ...geometry import segments
from ...geometry.boxes import BoxIndex, in_compact_chunks
from ...geometry.chainage import chainage_along
from ...geometry.chains import join_segments
from ...geometry.polygons import needed_vertices
from ...metric import Metric
from ...work import Progress
from ..blends import BlendTraits
from ..lines.wall_lines import Cause, Pieces, wall_lines
from ..model.targets import HEIGHT_TOLERANCE
from ..staging.fitted import fit_points
from ..staging.stage import Stage

_STEEPEST = 10  # a rise per unit of run that is still a slope
_NARROWEST = 5e-4  # of the spacing: the two sides of a line are read no further apart
_INSET = 1e-3  # of the spacing, by which a piece is read short of its ends
_PARTS, _ROUNDS = 16, 2  # a piece in which a wall ends is divided so finely, so often
_SAME_WALL = 0.01  # of the spacing
_STRAIGHT = 0.002  # metres
_LEAST = 0.01  # metres of height and of length; less is a seam, and no wall


class Wall(NamedTuple):
    """A vertical face of a target, by its index.

    Attributes
    ----------
    top, foot
        The (n, 3) lines along it, which are the same in plan.
    length, height, area
        In plan; the greatest; and that of the face.
    """

    target: int
    cause: Cause
    top: Floats
    foot: Floats
    length: float
    height: float
    area: float

    @property
    def highest_place(self) -> tuple[float, float]:
        """Where it has its ``height``."""
        x, y, _ = self.top[(self.top - self.foot)[:, 2].argmax()].tolist()
        return x, y

    def simplified(self, metric: Metric) -> tuple[Floats, Floats]:
        """Its top and its foot, with only the vertices that either needs."""
        scale = metric.scale(self.top[0, :2])
        slack = _STRAIGHT / metric.unit.metres
        along = chainage_along(self.top[:, :2], scale)
        views = [(self.top - self.top[0])[:, :2] * scale]
        views += [np.column_stack([along, line[:, 2]]) for line in (self.top, self.foot)]
        kept = np.unique(np.concatenate([needed_vertices(view, slack) for view in views]))
        return self.top[kept], self.foot[kept]


def measure_walls(stages: Sequence[Stage], traits: BlendTraits, progress: Progress) -> list[Wall]:
    """The walls that are left once all the ``stages`` are built."""
    pieces = wall_lines(stages, traits, progress)
    found: list[tuple[Pieces, Floats]] = []
    for _ in range(_ROUNDS + 1):
        if len(pieces.start) == 0:
            break
        sides, is_upright = _sides(stages, pieces, traits, progress)
        is_whole = is_upright[0] & is_upright[1]
        found.append((pieces.where(is_whole), sides[is_whole]))
        pieces = pieces.where(is_upright[0] ^ is_upright[1])
        piece, start, end = segments.divide(*pieces[:2], np.full(len(pieces.start), _PARTS))
        pieces = pieces.where(piece)._replace(start=start, end=end)
    if not any(len(sides) for _, sides in found):
        return []
    pieces = Pieces._make(map(np.concatenate, zip(*(part for part, _ in found))))
    sides = np.concatenate([sides for _, sides in found])
    is_first = ~_are_repeats(stages[0], pieces, sides)
    return _joined(stages, pieces.where(is_first), sides[is_first])


def _sides(
    stages: Sequence[Stage], pieces: Pieces, traits: BlendTraits, progress: Progress
) -> tuple[Floats, Mask]:
    """The surface to both sides of each piece's two ends.

    Returns the heights, as (piece, end, side); and whether a wall stands there, as (end, piece).
    """
    terrain = stages[0].terrain

    def change(points: Floats) -> Floats:
        ground = terrain.heights(points)
        if traits.fades:  # hills have no step, and are slow to read at a few places
            held = np.concatenate([stage.areas.holders(points)[0] for stage in stages])
            ground = np.where(marked(held, len(points)), ground, np.nan)
        return fit_points(stages, points, ground).heights - ground

    def changes(points: Floats) -> Floats:
        return in_compact_chunks(change, points, progress)

    scale = terrain.metric.scale(pieces.start)
    step = (pieces.end - pieces.start) * scale
    length = norm(step)[:, None]
    # At a corner itself, a step aside could land beyond the next edge.
    inset = np.minimum(ratio(_INSET * terrain.spacing + 2 * pieces.slack[:, None], length), 0.25)
    ends = segments.lerp(pieces.start[:, None], pieces.end[:, None], np.hstack([inset, 1 - inset]))
    aside = ratio(step[:, ::-1] * (-1, 1), length) * pieces.slack[:, None] / scale
    left, right = ((ends + side * aside[:, None]).reshape(-1, 2) for side in (1, -1))
    at_left, at_right = changes(np.vstack([left, right])).reshape(2, -1)

    # Close in on the face, so that a slope beside it is not taken for one.
    gap = 2 * pieces.slack.repeat(2)
    narrowest = _NARROWEST * terrain.spacing
    while len(
        wide := np.flatnonzero((gap > narrowest) & (abs(at_left - at_right) > HEIGHT_TOLERANCE))
    ):
        middle = (left[wide] + right[wide]) / 2
        at_middle = changes(middle)
        is_on_left = np.abs(at_middle - at_left[wide]) < np.abs(at_middle - at_right[wide])
        for places, values, moves in ((left, at_left, is_on_left), (right, at_right, ~is_on_left)):
            places[wide[moves]] = middle[moves]
            values[wide[moves]] = at_middle[moves]
        gap[wide] /= 2
    is_upright = np.abs(at_left - at_right) > HEIGHT_TOLERANCE + _STEEPEST * gap
    ground = terrain.heights(ends.reshape(-1, 2), progress)
    sides = np.column_stack([at_left, at_right]) + ground[:, None]
    return sides.reshape(-1, 2, 2), is_upright.reshape(-1, 2).T


def _are_repeats(stage: Stage, pieces: Pieces, sides: Floats) -> Mask:
    """Which pieces lie on another that counts first: by its cause, or as the higher side's."""
    terrain = stage.terrain
    scale = terrain.metric.scale(pieces.start[0])
    start, end = ((at - pieces.start[0]) * scale for at in pieces[:2])
    middle = (start + end) / 2
    reach = _SAME_WALL * terrain.spacing + pieces.slack
    low, high = np.minimum(start, end) - reach[:, None], np.maximum(start, end) + reach[:, None]
    other, piece = BoxIndex(low, high).pairs(
        BoxIndex(middle - reach[:, None], middle + reach[:, None])
    )
    share, gap = segments.project(middle[piece], start[other], end[other])
    heading = ratio(end - start, norm(end - start)[:, None])
    is_on_it = (gap <= np.maximum(reach[piece], reach[other])) & (share > 0) & (share < 1)
    is_on_it &= np.abs(dot(heading[piece], heading[other])) > 0.9
    is_lower = (sides[..., 0] < sides[..., 1]).all(axis=1)
    rank = np.argsort(np.lexsort((pieces.target, is_lower, pieces.cause)))
    return marked(piece[is_on_it & (rank[other] < rank[piece])], len(rank))


def _joined(stages: Sequence[Stage], pieces: Pieces, sides: Floats) -> list[Wall]:
    terrain = stages[0].terrain
    target = pieces.target.copy()
    if (is_unknown := target < 0).any():
        target[is_unknown] = _targets_beside(stages, pieces.where(is_unknown))
    length = norm((pieces.end - pieces.start) * terrain.metric.scale(pieces.start))
    first, last = (sides[..., 0] - sides[..., 1]).T
    both = np.abs(first) + np.abs(last)
    # Where cut turns to fill, the face is two triangles.
    area = length * np.where(first * last < 0, (first**2 + last**2) / both, both) / 2

    _, kind = distinct_rows(np.column_stack([target, pieces.cause]))
    paths = join_segments(*(np.column_stack([at, kind]) for at in pieces[:2]))
    lines = []
    for heights in (sides.max(axis=2), sides.min(axis=2)):
        start, end = (np.column_stack([pieces[n], heights[:, n]]) for n in (0, 1))
        lines.append(paths.chains(start, end, target).split())
    walls = []
    least = _LEAST / terrain.metric.unit.metres
    for rows, top, foot in zip(np.split(paths.order, paths.sizes.cumsum()[:-1]), *lines):
        height = float(np.abs([first[rows], last[rows]]).max())
        sizes = float(length[rows].sum()), height, float(area[rows].sum())
        if min(sizes[:2]) > least:
            walls.append(
                Wall(int(target[rows[0]]), Cause(pieces.cause[rows[0]]), top, foot, *sizes)
            )
    return sorted(walls, key=lambda wall: (wall.target, -wall.area))


def _targets_beside(stages: Sequence[Stage], pieces: Pieces) -> Indices:
    """Those of the earthworks just to the left of some pieces."""
    terrain = stages[0].terrain
    scale = terrain.metric.scale(pieces.start)
    step = (pieces.end - pieces.start) * scale
    left = ratio(step[:, ::-1] * (-1, 1), norm(step)[:, None]) / scale
    places = (pieces.start + pieces.end) / 2 + left * pieces.slack[:, None]
    fitted = fit_points(stages, places, terrain.heights(places))
    return fitted.targets(np.arange(len(places)), places)
