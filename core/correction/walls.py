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
from .design.sampling import Samples, follow
from .targets import HEIGHT_TOLERANCE

_HALVINGS = 8
_PLACES_PER_SIDE = 250
_CHORD_SLACK = 0.003  # of the reach: the outline's chords lie this near to its arcs
_STEEPEST = 10  # a rise per unit of run that is still a slope


class Walls(NamedTuple):
    """For each target, the length of its walls and their greatest height."""

    length: Floats
    height: Floats


class _Limit(NamedTuple):
    """Outlines, with the scale and the reach of each of their owners; a work area has no reach."""

    outline: Chains
    scale: Floats
    reach: Floats


def measure_walls(correction: Correction, progress: Progress) -> Walls:
    """Walk along every limit, and see where the correction jumps across it."""
    count = len(correction.design.layout)
    length, height = np.zeros((2, count))
    for limit in _limits(correction, progress.quiet()):
        samples, across, slack = _samples_along(limit, correction.design)
        places = samples.vertices[:, :2]
        inner, jump = _jumps(correction, places - across, places + across, progress.quiet())
        last_gap = 2 * slack / 2**_HALVINGS
        wall = np.flatnonzero(jump > HEIGHT_TOLERANCE + _STEEPEST * last_gap)
        target = correction.targets_at(inner[wall])
        length += np.bincount(target, samples.length[wall] * correction.terrain.resolution, count)
        height = np.maximum(height, greatest_per_group(jump[wall], target, count))
    return Walls(length, height)


def hills_at_the_edge(correction: Correction, progress: Progress) -> Floats:
    """For each target, the height that its hills still have at the terrain's edge."""
    terrain = correction.terrain
    count = len(correction.targets)
    highest = np.zeros(count)
    if not BLENDS[correction.blend].fades:
        return highest
    just_inside = terrain.corners + 1e-6 * (terrain.corners.mean(axis=0) - terrain.corners)
    for side in np.linspace(just_inside, np.roll(just_inside, -1, 0), _PLACES_PER_SIDE, axis=1):
        places = side[correction.blender.reaches(side, side)]
        ground = terrain.heights(places, progress)
        fitted = correction.at_points(places, ground)
        is_outside_targets = fitted.owner < 0
        heights = np.nan_to_num(np.abs(fitted.heights - ground)) * is_outside_targets
        if heights.any():
            target = correction.blender.target_at(places)
            highest = np.maximum(highest, greatest_per_group(heights, target, count))
    return highest


def _limits(correction: Correction, progress: Progress) -> list[_Limit]:
    """Those at which this correction may end in a wall."""
    design = correction.design
    terrain = correction.terrain
    traits = BLENDS[correction.blend]
    limits = []
    if not (traits.fades or traits.steps):
        limits.append(_at_max_reach(design, progress))
    if design.work_area is not None:
        scale = terrain.metric.scale(terrain.corners.mean(axis=0))
        limits.append(_Limit(design.work_area.outline, scale[None], np.zeros(1)))
    return [limit for limit in limits if len(limit.outline)]


def _samples_along(limit: _Limit, design: Design) -> tuple[Samples, Floats, Floats]:
    """Samples, a step outward from each that surely crosses the true limit, and its length."""
    outline, scale, reach = limit
    samples = follow(outline, outline.vertex_owner, scale, design.terrain, bound_areas=True)
    if reach.any():  # the reach has an outline on the inside of an edge too
        held, _ = design.index.holders(samples.vertices[:, :2])
        samples = samples.where(~marked(held, len(samples.target)))
    slack = _CHORD_SLACK * reach[samples.target] + 1e-3 * design.terrain.resolution
    outward_length = norm(samples.outward * scale[samples.target])
    return samples, ratio(samples.outward * slack[:, None], outward_length[:, None]), slack


def _at_max_reach(design: Design, progress: Progress) -> _Limit:
    """Outlines at the maximum reach from the free edges."""
    edges = design.edges
    layout = design.layout
    reach = design.at_edges("max_reach")
    if np.isinf(reach).all():
        return _Limit(Chains.of(), np.ones((0, 2)), np.zeros(0))
    edges = edges.where(np.isfinite(reach))
    reach = np.maximum(reach[np.isfinite(reach)], 5e-4 * design.terrain.resolution)
    # Edges of one surface and one reach share an outline.
    kinds, kind = distinct_rows(np.column_stack([layout.facets.surface[edges.target], reach]))
    scale = np.empty((len(kinds), 2))
    scale[kind] = layout.scale[edges.target]

    links = edges.links()
    lone = np.flatnonzero(~marked(links.ravel(), len(edges)))
    start, end = np.vstack([links, np.column_stack([lone, lone])]).T
    plan = edges.samples.vertices * (1, 1, 0)
    paths = join_segments(*(np.column_stack([sample, kind[start]]) for sample in (start, end)))
    lines = paths.chains(plan[start], plan[end], kind[start]).without_repeats()
    reaches = kinds[:, 1]
    return _Limit(widen(simplified(lines, scale), reaches, scale, progress), scale, reaches)


def _jumps(
    correction: Correction, inner: Floats, outer: Floats, progress: Progress
) -> tuple[Floats, Floats]:
    """Close in on the largest jump between pairs of points; returns its inner side and its size."""

    def change(points: Floats) -> Floats:
        ground = correction.terrain.heights(points, progress)
        return correction.heights(points, ground, progress) - ground

    at_inner = change(inner)
    at_outer = change(outer)
    pair = np.flatnonzero(np.abs(at_inner - at_outer) > HEIGHT_TOLERANCE)
    for _ in range(_HALVINGS):
        middle = (inner[pair] + outer[pair]) / 2
        at_middle = change(middle)
        is_in_outer_half = np.abs(at_middle - at_outer[pair]) > np.abs(at_middle - at_inner[pair])
        inner[pair[is_in_outer_half]] = middle[is_in_outer_half]
        at_inner[pair[is_in_outer_half]] = at_middle[is_in_outer_half]
        outer[pair[~is_in_outer_half]] = middle[~is_in_outer_half]
        at_outer[pair[~is_in_outer_half]] = at_middle[~is_in_outer_half]
    return inner, np.nan_to_num(np.abs(at_inner - at_outer))
