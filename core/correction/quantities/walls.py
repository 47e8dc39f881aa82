"""Measures the earthworks where they are cut off: at a limit, or at the edge of the terrain."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, distinct_rows, greatest_per_group, marked, norm, ratio
from ...geometry.chains import Chains, join_segments
from ...geometry.polygons import widen
from ...work import Progress
from ..blends import BLENDS
from ..correction import Correction
from ..design import Design
from ..design.heights import simplified
from ..design.sampling import Samples, follow
from ..model.concerns import Concern, Note, notes_at_worst
from ..model.targets import HEIGHT_TOLERANCE

_NOTABLE, _NOTABLE_SHARE = 0.1, 0.1  # metres, and of the correction
_HALVINGS = 8
_PLACES_PER_SIDE = 250
_CHORD_SLACK = 0.003  # of the reach: the outline's chords lie this near to its arcs
_STEEPEST = 10  # a rise per unit of run that is still a slope


class Walls(NamedTuple):
    """For each target, the length of its walls and their greatest height; and notes of those."""

    length: Floats
    height: Floats
    notes: list[Note]


class _Limit(NamedTuple):
    """Outlines, with the scale and the reach of each of their owners; a work area has no reach."""

    outline: Chains
    scale: Floats
    reach: Floats


def measure_walls(correction: Correction, progress: Progress) -> Walls:
    """Walk along every limit, and see where the finished surface jumps across it."""
    count = len(correction.targets)
    rows = [(np.empty((0, 2)), np.empty(0), np.empty(0))]
    for limit, design in _limits(correction, progress.quiet()):
        samples, across, slack = _samples_along(limit, design)
        places = samples.vertices[:, :2]
        inner, jump = _jumps(correction, places - across, places + across, progress.quiet())
        last_gap = 2 * slack / 2**_HALVINGS
        is_wall = jump > HEIGHT_TOLERANCE + _STEEPEST * last_gap
        rows.append((inner[is_wall], jump[is_wall], samples.length[is_wall]))
    places, jump, lengths = map(np.concatenate, zip(*rows))
    target = correction.targets_at(places) if len(places) else np.empty(0, np.int64)
    length = np.bincount(target, lengths, count).astype(float)
    height = greatest_per_group(jump, target, count)

    def with_size(note: Note) -> Note:
        return note._replace(sizes=(length[note.target], height[note.target]))

    return Walls(
        length, height, [*map(with_size, notes_at_worst(target, jump, places, Concern.WALL))]
    )


def cut_off_hills(correction: Correction, progress: Progress) -> list[Note]:
    """Name the targets whose hills are still high at the terrain's edge."""
    if not BLENDS[correction.blend].fades:
        return []
    corners = correction.terrain.corners
    unit = correction.terrain.metric.unit
    just_inside = corners + 1e-6 * (corners.mean(axis=0) - corners)
    edge = np.linspace(just_inside, np.roll(just_inside, -1, 0), _PLACES_PER_SIDE, axis=1)
    notes = []
    for stage in correction.stages:
        places = np.vstack([side[stage.blender.reaches(side, side)] for side in edge])
        if len(places) == 0:
            continue
        fit = stage.at_points(places, stage.terrain.heights(places, progress))
        height = np.where(fit.owner < 0, np.abs(fit.heights - fit.ground), 0)
        target = stage.blender.target_at(places)
        share = _NOTABLE_SHARE * np.abs(stage.design.screening.correction[target])
        is_high = height > np.maximum(share, _NOTABLE / unit.metres)
        found = notes_at_worst(
            target[is_high], height[is_high], places[is_high], Concern.HILLS_CUT_OFF
        )
        notes += stage.renumbered(found)
    return notes


def _limits(correction: Correction, progress: Progress) -> list[tuple[_Limit, Design]]:
    """Those at which this correction may end in a wall, each with the design that it limits."""
    terrain = correction.terrain
    designs = [stage.design for stage in correction.stages]
    traits = BLENDS[correction.blend]
    limits = []
    if not (traits.fades or traits.steps):
        limits += [(_at_max_reach(design, progress), design) for design in designs]
    if correction.work_area is not None:
        scale = terrain.metric.scale(terrain.corners.mean(axis=0))
        limits.append((_Limit(correction.work_area.outline, scale[None], np.zeros(1)), designs[0]))
    return [(limit, design) for limit, design in limits if len(limit.outline)]


def _samples_along(limit: _Limit, design: Design) -> tuple[Samples, Floats, Floats]:
    """Samples, a step outward from each that surely crosses the true limit, and its length."""
    outline, scale, reach = limit
    samples = follow(outline, outline.vertex_owner, scale, design.terrain.box, design.spacing, True)
    if reach.any():  # the reach has an outline on the inside of an edge too
        held, _ = design.index.holders(samples.vertices[:, :2])
        samples = samples.where(~marked(held, len(samples.target)))
    slack = _CHORD_SLACK * reach[samples.target] + 1e-3 * design.spacing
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
    reach = np.maximum(reach[np.isfinite(reach)], 5e-4 * design.spacing)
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
