"""Measures the earthworks where they are cut off: at a limit, or at the edge of the terrain."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, distinct_rows, greatest_per_group, marked, norm, ratio
from ..geometry.chains import Chains, join_segments
from ..geometry.polygons import widen
from ..work import Progress
from .blends import BLENDS
from .correction import Correction
from .design import Design
from .design.heights import simplified
from .design.sampling import follow
from .targets import HEIGHT_TOLERANCE

_HALVINGS = 8
_PLACES_PER_SIDE = 250
_CHORD_SLACK = 0.003  # of the reach: the outline's chords lie this near to its arcs
_STEEPEST = 10  # a rise per unit of run that is still a slope


class Walls(NamedTuple):
    """For each target, the length of its walls and their greatest height."""

    length: Floats
    height: Floats


def measure_walls(correction: Correction, progress: Progress) -> Walls:
    """Walk along every limit, and see where the correction jumps across it."""
    design, terrain = correction.design, correction.terrain
    count, traits = len(design.layout), BLENDS[correction.blend]
    limits = [] if traits.fades or traits.steps else [_at_max_reach(design, progress.quiet())]
    if design.work_area is not None:
        scale = terrain.metric.scale(terrain.corners.mean(axis=0))
        limits.append((design.work_area.outline, scale[None], np.zeros(1)))

    length, height = np.zeros((2, count))
    for outline, scale, reach in (limit for limit in limits if len(limit[0])):
        samples = follow(outline, outline.vertex_owner, scale, terrain, bound_areas=True)
        if reach.any():  # the reach has an outline on the inside of an edge too
            held = design.index.holders(samples.vertices[:, :2])[0]
            samples = samples.where(~marked(held, len(samples.target)))
        slack = _CHORD_SLACK * reach[samples.target] + 1e-3 * terrain.resolution
        across = ratio(
            samples.outward * slack[:, None], norm(samples.outward * scale[samples.target])[:, None]
        )
        places = samples.vertices[:, :2]
        inner, jump = _jumps(correction, places - across, places + across, progress.quiet())
        wall = np.flatnonzero(jump > HEIGHT_TOLERANCE + 2 * _STEEPEST * slack / 2**_HALVINGS)
        target = correction.targets_at(inner[wall])
        length += np.bincount(target, samples.length[wall] * terrain.resolution, count)
        height = np.maximum(height, greatest_per_group(jump[wall], target, count))
    return Walls(length, height)


def hills_at_the_edge(correction: Correction, progress: Progress) -> Floats:
    """For each target, the height that its hills still have at the terrain's edge."""
    terrain, count = correction.terrain, len(correction.targets)
    corners = terrain.corners + 1e-6 * (terrain.corners.mean(axis=0) - terrain.corners)
    highest = np.zeros(count)
    sides = np.linspace(corners, np.roll(corners, -1, axis=0), _PLACES_PER_SIDE, axis=1)
    for side in sides if BLENDS[correction.blend].fades else ():
        places = side[correction.blender.reaches(side, side)]
        ground = terrain.heights(places, progress)
        fitted = correction.at_points(places, ground)
        heights = np.nan_to_num(np.abs(fitted.heights - ground)) * (fitted.owner < 0)
        if heights.any():
            target = correction.blender.target_at(places)
            highest = np.maximum(highest, greatest_per_group(heights, target, count))
    return highest


def _at_max_reach(design: Design, progress: Progress) -> tuple[Chains, Floats, Floats]:
    """Outlines at the maximum reach from the free edges, and each one's scale and reach."""
    edges, layout = design.edges, design.layout
    reach = design.at_edges("max_reach")
    if np.isinf(reach).all():
        return Chains.of(), np.ones((0, 2)), np.zeros(0)
    edges = edges.where(np.isfinite(reach))
    reach = np.maximum(reach[np.isfinite(reach)], 5e-4 * design.terrain.resolution)
    kinds, kind = distinct_rows(np.column_stack([layout.facets.surface[edges.target], reach]))
    scale = np.empty((len(kinds), 2))
    scale[kind] = layout.scale[edges.target]

    links = edges.links()
    lone = np.flatnonzero(~marked(links.ravel(), len(edges)))
    start, end = np.vstack([links, np.column_stack([lone, lone])]).T
    plan = edges.samples.vertices * (1, 1, 0)
    paths = join_segments(*(np.column_stack([sample, kind[start]]) for sample in (start, end)))
    lines = simplified(paths.chains(plan[start], plan[end], kind[start]).without_repeats(), scale)
    return widen(lines, kinds[:, 1], scale, progress), scale, kinds[:, 1]


def _jumps(
    correction: Correction, inner: Floats, outer: Floats, progress: Progress
) -> tuple[Floats, Floats]:
    """Close in on the largest change of C between pairs of points: its inner side, and its size."""

    def change(points: Floats) -> Floats:
        ground = correction.terrain.heights(points, progress)
        return correction.heights(points, ground, progress) - ground

    at_inner, at_outer = change(inner), change(outer)
    open_ = np.flatnonzero(np.abs(at_inner - at_outer) > HEIGHT_TOLERANCE)
    for _ in range(_HALVINGS):
        middle = (inner[open_] + outer[open_]) / 2
        at_middle = change(middle)
        is_beyond = np.abs(at_middle - at_outer[open_]) > np.abs(at_middle - at_inner[open_])
        for side, values, moves in ((inner, at_inner, is_beyond), (outer, at_outer, ~is_beyond)):
            side[open_[moves]], values[open_[moves]] = middle[moves], at_middle[moves]
    return inner, np.nan_to_num(np.abs(at_inner - at_outer))
