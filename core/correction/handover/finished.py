"""The finished surface as a light TIN over the disturbed area.

Its first edges are the design's own `strings`. The worst points are then added until it is within
the tolerance, and further if that is needed for it to hold the design's volumes.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats, Indices, Mask, bounds, positions_in, ratio, slices
from ...cad import Breakline, Surface
from ...errors import InputError
from ...geometry.boxes import quick_tree
from ...geometry.chains import Chains, join_segments
from ...geometry.growing import GrowingTin, Worst, without_unused
from ...geometry.segments import edge_keys, face_edge_keys
from ...geometry.simplifying import across, only_links, within
from ...geometry.triangulation import triangulate
from ...work import SILENT, Progress
from ..blends import BLENDS
from ..correction import Correction
from ..lines.daylight import DaylightLines
from ..lines.reading import read
from ..lines.strings import Feature, strings_of
from ..model.targets import require_tolerance
from .formation import formation_under
from .names import cad_names
from .probing import Prober

MOST_VERTICES = 2_000_000
_AIM = 0.8  # of the tolerance, as the places between those that are tried may be worse
_PATIENCE = 0.1
_MOST_ROUNDS = 600  # some tens are usual
_TRIANGLES_AT_ONCE = 4000
_VOLUME_SLACK, _TIGHTENINGS = 0.0035, 3
_WALL = 0.008  # metres to either side of a step, between which it is drawn
_AT_STEPS = 0.03  # metres from a step, within which the tolerance cannot hold
_NO_AREA = (
    "The design disturbs no area, so it has no finished surface; check its targets' widths and "
    "modes, or use a blend."
)
_LEFT, _ON_IT, _RIGHT = range(3)  # the places at which a line is read


@dataclass(frozen=True)
class Finished:
    """A design as it is handed over.

    Attributes
    ----------
    formation
        The underside of the pavement, where there is any.
    volume_error
        The share by which the surface's cut or fill differs from the design's, as estimated.
    """

    surface: Surface
    formation: Surface | None
    volume_error: float


def finished_surface(
    correction: Correction, daylight: DaylightLines, tolerance: float, progress: Progress = SILENT
) -> Finished:
    """That of a design, with these daylight lines.

    Raises
    ------
    InputError
        If the design has no area, or needs too many vertices.
    """
    require_tolerance("The finished surface's tolerance", tolerance)
    terrain = correction.terrain
    low, high = np.clip(bounds(np.vstack(correction.boxes)), *terrain.box)
    if not (high > low).all():
        raise InputError(_NO_AREA)
    scale = terrain.metric.scale((low + high) / 2)
    lines = _with_heights(
        correction, strings_of(correction, daylight, scale, progress), scale, progress
    )
    lines = replace(lines, vertices=(lines.vertices - [*low, 0]) * [*scale, 1])
    steepest = max(1 / min(target.steepest_slope, 2) for target in correction.targets)
    # Moving a line aside changes the slopes' heights, and must leave it near any step.
    aside = min(tolerance / steepest / 3, _AT_STEPS / 3 / terrain.metric.unit.metres)
    lines = within(lines, aside, tolerance / 2)

    prober = Prober(correction, low, scale, progress)
    tin = _first_tin(lines, (high - low) * scale, prober, tolerance, progress)
    is_kept, volume_error = _grow(
        tin, prober, tolerance, _AT_STEPS / terrain.metric.unit.metres, progress
    )
    if not is_kept.any():
        raise InputError(_NO_AREA)
    points = tin.points / [*scale, 1] + [*low, 0]
    triangles = tin.triangles[is_kept]
    surface = Surface("Finished", *without_unused(points, triangles))
    surface = surface._replace(breaklines=_breaklines(correction, tin, points, triangles))
    strip = _WALL / terrain.metric.unit.metres / float(scale.max())
    return Finished(surface, formation_under(correction, surface, strip, progress), volume_error)


def _with_heights(
    correction: Correction, lines: Chains, scale: Floats, progress: Progress
) -> Chains:
    """The lines on the surface. Along a step, one stands just to either side of it."""
    wall = _WALL / correction.terrain.metric.unit.metres
    sides = np.array([1, 0, -1])[:, None, None] * wall * across(lines, scale)
    places = lines.vertices[:, :2] + sides
    found = read(correction, places.reshape(-1, 2), progress)
    heights = found.height.reshape(3, -1)
    is_earthworks = found.is_earthworks.reshape(3, -1)
    is_step = np.abs(heights[_LEFT] - heights[_RIGHT]) > 4 * wall
    is_step |= np.abs(heights[_LEFT] - 2 * heights[_ON_IT] + heights[_RIGHT]) > 2 * wall
    is_step |= np.isnan(heights[_LEFT]) != np.isnan(heights[_RIGHT])  # where the ground ends
    if BLENDS[correction.blend].fades:  # on rough ground, hills meet an edge only at its samples
        is_step |= lines.vertex_owner % len(Feature) == Feature.EDGE

    # The line itself stands for the side that it is on, so that a pad keeps its true corners.
    for side, other in ((_LEFT, _RIGHT), (_RIGHT, _LEFT)):
        is_on_it = (
            np.abs(heights[_ON_IT] - heights[side]) < np.abs(heights[_ON_IT] - heights[other]) / 2
        )
        places[side, is_on_it] = places[_ON_IT, is_on_it]
        heights[side, is_on_it] = heights[_ON_IT, is_on_it]

    first = lines.links
    along_step = is_step[first] | is_step[first + 1]
    plain = lines.with_heights(heights[_ON_IT])
    parts = [plain.take((lines.sizes == 1) & np.isfinite(heights[_ON_IT][lines.starts]))]
    for side, is_wanted in enumerate([along_step, ~along_step, along_step]):
        has_height = np.isfinite(heights[side])
        is_wanted = is_wanted & has_height[first] & has_height[first + 1]
        if side != _ON_IT:  # the foot of an outer wall is not earthworks
            is_wanted &= is_earthworks[side][first] | is_earthworks[side][first + 1]
        beside = replace(lines, vertices=np.column_stack([places[side], heights[side]]))
        parts.append(only_links(beside, is_wanted))
    return Chains.joined(*parts)


def _first_tin(
    lines: Chains, size: Floats, prober: Prober, tolerance: float, progress: Progress
) -> GrowingTin:
    """The lines alone, in a box of that size."""
    box = size * np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
    box += 1e-7 * (size / 2 - box)  # which may be the terrain's very edge
    links = np.column_stack([lines.links, lines.links + 1])
    plan = np.vstack([lines.vertices[:, :2], box])
    found = triangulate(plan, links, min(tolerance / 20, 1e-5 * size.max()), progress.quiet())
    points = np.column_stack([found.points, prober.read(found.points).height])
    owner = lines.vertex_owner[lines.links][found.parent]
    _, once = np.unique(edge_keys(*found.segments.T), return_index=True)
    return GrowingTin(points, found.triangles, found.segments[once], owner[once])


def _grow(
    tin: GrowingTin, prober: Prober, tolerance: float, slack: float, progress: Progress
) -> tuple[Mask, float]:
    """Which triangles are earthworks in the end, and how far out their volumes are."""
    is_kept = np.zeros(0, bool)
    volumes = np.zeros((0, 4))
    aim = _AIM * tolerance

    def worst_in(chosen: Indices) -> Worst:
        nonlocal is_kept, volumes
        added = len(tin.triangles) - len(is_kept)
        is_kept = np.pad(is_kept, (0, added))
        volumes = np.pad(volumes, ((0, added), (0, 0)))
        vertices = quick_tree(tin.points[:, :2])
        parts = [
            prober.probe(tin.points[tin.triangles[chosen[part]]], vertices, aim, slack)
            for part in slices(len(chosen), _TRIANGLES_AT_ONCE)
        ]
        is_kept[chosen] = np.concatenate([part.is_kept for part in parts])
        volumes[chosen] = np.vstack([part.volumes for part in parts])
        return Worst._make(map(np.concatenate, zip(*(part.worst for part in parts))))

    for number in range(_TIGHTENINGS + 1):
        tin.grow(
            worst_in,
            aim,
            _PATIENCE,
            MOST_VERTICES,
            progress.part(1 - 0.5**number, 1 - 0.5 ** (number + 1)),
            _MOST_ROUNDS,
        )
        design, handed_over = volumes.sum(axis=0).reshape(2, 2)
        # A little cut beside a great fill need not be right to its own half per cent.
        error = float(
            ratio(np.abs(handed_over - design), np.maximum(design, design.sum() / 5)).max()
        )
        if error <= _VOLUME_SLACK:
            break
        aim /= 2
    return is_kept, error


def _breaklines(
    correction: Correction, tin: GrowingTin, points: Floats, triangles: Indices
) -> list[Breakline]:
    """The TIN's segments that are sides of these triangles, joined up."""
    sides = np.unique(face_edge_keys(triangles))
    is_used = positions_in(sides, edge_keys(*tin.segments.T)) >= 0
    start, end = tin.segments[is_used].T
    owner = tin.parent[is_used]
    paths = join_segments(np.column_stack([start, owner]), np.column_stack([end, owner]))
    lines = paths.chains(points[start], points[end], owner)
    names = cad_names(correction.targets)
    breaklines = []
    for vertices, owner in zip(lines.split(), lines.owner.tolist()):
        target, feature = divmod(owner, len(Feature))
        breaklines.append(Breakline(Feature(feature).name.lower(), names[target], vertices))
    return breaklines
