"""The edges that a TIN needs before it can hold the targets exactly."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import (
    Floats,
    Indices,
    cross,
    dot,
    expand,
    greatest_per_group,
    least_per_group,
    norm,
    ratio,
)
from ...geometry import segments
from ...geometry.boxes import BoxIndex
from ...geometry.chains import Chains
from ...geometry.polygons import needed_vertices
from ...geometry.simplifying import across
from ...geometry.triangles import signed_areas
from ..blends import BLENDS
from ..correction import Correction
from ..design.alignment import Alignments
from ..design.areas import Facets
from ..design.basins import Banks
from ..design.layout import Layout
from ..model.targets import HEIGHT_TOLERANCE
from ..model.terrain import Terrain
from ..roads.sections import shifted
from ..staging.stage import Stage
from .wall_lines import Cause

_SHORTEST = 0.01  # metres
#: A step is confined to a strip of so many shortest edges.
STEP_WIDTH = 1.1


def shortest_edge(terrain: Terrain) -> float:
    """The least that a new edge of a mesh should have: a centimetre, or less if it is very fine."""
    return min(_SHORTEST / terrain.metric.unit.metres, terrain.resolution / 20)


def breaklines(correction: Correction) -> Floats:
    """(n, 2, 2) segments, cut to the terrain's box; a point is a segment without length.

    Where the surface may step, the line is doubled just outside, to stand that step upright.
    """
    terrain = correction.terrain
    width = STEP_WIDTH * shortest_edge(terrain)
    found = [
        segment for stage in correction.stages for segment in _of_stage(stage, correction, width)
    ]
    if correction.work_area is not None:
        found.append(_segments(_near_earthworks(correction.work_area.outline, width, correction)))
    if not BLENDS[correction.blend].steps:
        found.append(_segments(_beside_walls(correction, width)))

    start, end = np.concatenate(found).transpose(1, 0, 2)
    low, high = terrain.box
    enter, leave = segments.clip(start, end, low - terrain.snap / 4, high + terrain.snap / 4)
    ends = [np.where((t == 1)[:, None], end, segments.lerp(start, end, t)) for t in (enter, leave)]
    return np.stack(ends, axis=1)[enter <= leave]


def _of_stage(stage: Stage, correction: Correction, step_width: float) -> list[Floats]:
    index = stage.design.index
    layout = index.layout
    thin = layout.centrelines.take(layout.radius[layout.centrelines.owner] == 0)
    chains = [layout.facets.rings, layout.verges, layout.raster_outlines, layout.points, thin]
    chains += [*section_strings(layout), index.basins.strings(), index.lines.fillets.kerbs]
    if BLENDS[correction.blend].steps:
        outlines = layout.facets.outlines()[0], layout.verges
        chains += [_offset(outline, step_width, layout) for outline in outlines]
    folds = [facet_folds(layout.facets), folds_in_basins(layout), *_folds_across_lines(layout)]
    return [_segments(Chains.joined(*chains)), *folds]


def _beside_walls(correction: Correction, width: float) -> Chains:
    """The wings; and a twin for each wall, on the side whose height its own line does not have."""
    metric = correction.terrain.metric
    found = [Chains.of()]
    for wall in correction.walls():
        if wall.cause != Cause.LIMIT:
            plan = wall.top[:, :2]
            scale = metric.scale(plan[0])
            corners = needed_vertices((plan - plan[0]) * scale, width / 100)
            line = Chains.of([wall.top[corners]], [0]).without_repeats()
            aside = np.pad(width * across(line, scale), ((0, 0), (0, 1)))
            middles = np.array([line.vertices + side * aside for side in (1, 0, -1)])
            middles = (middles[:, 1:, :2] + middles[:, :-1, :2]) / 2
            left, on_it, right = correction(middles.reshape(-1, 2)).reshape(3, -1)
            side = 1 if np.nansum(np.abs(left - on_it) - np.abs(right - on_it)) > 0 else -1
            found.append(replace(line, vertices=line.vertices + side * aside))
            found += [line] if wall.cause == Cause.WING else []
    return Chains.joined(*found)


def _segments(chains: Chains) -> Floats:
    return chains.vertices[np.column_stack(chains.spans()), :2]


def folds_in_basins(layout: Layout) -> Floats:
    """The valleys in which a basin's banks meet, from each corner of its outline to its floor."""
    banks = Banks.of(layout)
    rings = layout.facets.rings.take((banks.depth != 0)[layout.facets.rings.owner])
    scale, before, after = _headings(rings, layout)
    inward = -segments.mitres(before, after, longest=10) / scale
    corner = rings.vertices[:, :2]
    foot = corner + inward * banks.to_floor[rings.vertex_owner, None]
    return np.stack([corner, foot], axis=1)[cross(before, after) > 0]


def section_strings(layout: Layout) -> list[Chains]:
    """The folds along lines with a section: crowns, shoulders and inverts."""
    lines = layout.centrelines
    return [
        Chains.of([shifted(line, offset, layout.scale[owner])], [owner])
        for owner, line in zip(lines.owner.tolist(), lines.split())
        if owner in layout.sections
        for offset in layout.sections[owner].offsets[1:-1]
    ]


def _near_earthworks(outline: Chains, width: float, correction: Correction) -> Chains:
    """The edges of the work area that the correction may reach, each with a twin just outside."""
    first = outline.links
    ends = outline.vertices[first, :2], outline.vertices[first + 1, :2]
    boxes = BoxIndex(np.minimum(*ends), np.maximum(*ends))
    first = first[np.unique(boxes.pairs(BoxIndex(*correction.boxes))[0])]
    twin = _offset(outline, width, correction.stages[0].design.layout)
    pieces = np.vstack(
        [line.vertices[np.column_stack([first, first + 1])] for line in (outline, twin)]
    )
    return Chains.of_equal_size(pieces, np.zeros(len(pieces), np.int64))


def facet_folds(facets: Facets) -> Floats:
    """The sides of the facets of polygons that are not planar."""
    corners = facets.corners
    # Each polygon's plane is that of its largest facet.
    largest = least_per_group(-np.abs(signed_areas(corners[..., :2])), facets.polygon)
    _, polygon = np.unique(facets.polygon, return_inverse=True)
    origin, second, third = corners[largest[polygon]].transpose(1, 0, 2)
    normal = np.cross(second - origin, third - origin)
    along_normal = np.abs(dot(corners - origin[:, None], normal[:, None])).max(axis=1, initial=0)
    off_plane = ratio(along_normal, np.abs(normal[:, 2]))
    not_planar = facets.polygon[off_plane > HEIGHT_TOLERANCE / 100]
    folded = corners[np.isin(facets.polygon, not_planar)]
    return folded[:, [[0, 1], [1, 2], [2, 0]], :2].reshape(-1, 2, 2)


def _headings(chains: Chains, layout: Layout) -> tuple[Floats, Floats, Floats]:
    """At each vertex: the scale, and the ground directions that arrive and leave."""
    scale = layout.scale[chains.vertex_owner]
    first = chains.links
    steps = (chains.vertices[first + 1, :2] - chains.vertices[first, :2]) * scale[first]
    before, after = np.zeros((2, len(scale), 2))
    before[first + 1] = after[first] = steps / norm(steps)[:, None]
    start, end = chains.starts, chains.ends
    is_closed = (chains.vertices[start] == chains.vertices[end]).all(axis=1)[:, None]
    before[start] = np.where(is_closed, before[end], after[start])
    after[end] = np.where(is_closed, after[start], before[end])
    return scale, before, after


def _offset(outlines: Chains, width: float, layout: Layout) -> Chains:
    scale, before, after = _headings(outlines, layout)
    outwards = width * segments.mitres(before, after, longest=10) / scale
    moved = outlines.vertices + np.pad(outwards, ((0, 0), (0, 1)))
    return Chains(moved, outlines.sizes, outlines.owner)


def _folds_across_lines(layout: Layout) -> list[Floats]:
    """The folds across wide lines that rise or fall. `Alignments` explains the fans at bends."""
    runs = layout.alignments
    links = layout.centrelines.links
    rises = np.abs(np.diff(runs.heights))[links]
    steepest = greatest_per_group(rises, layout.centrelines.vertex_owner[links], len(layout))
    is_folded = (steepest > 0) & (layout.radius > 0)
    run = np.flatnonzero(is_folded[runs.target])
    found = []
    for side in (-1, 1):
        offset = side * layout.radius[runs.target[run]]
        found += _sections_at_vertices(runs, run, offset)
        found += _sides_of_fans(runs, run, offset)
    return found


def _sections_at_vertices(runs: Alignments, chosen: Indices, offset: Floats) -> list[Floats]:
    """Half of the cross-section at each vertex of some runs, where the grade may change.

    It goes out square from the centreline as far as a knee, where it enters a fan, and from there
    slants to the run's ``offset``. On the inside of a bend at the run's start::

        verge      ____________o______
                  /    fan  ../
                 /    ...''  o knee
                / ..''       |
        bend   o_____________o________  centreline
    """
    start = runs.chainage[chosen]
    stop = start + runs.length[chosen]
    first, last = np.searchsorted(runs.stations, [start - 1e-6, stop + 1e-6])
    of_run, vertex = expand(last - first, first)
    run = chosen[of_run]
    offset = offset[of_run]
    length = runs.length[run]
    along = np.clip(runs.stations[vertex] - runs.chainage[run], 0, length)
    remaining = length - along

    late, early = runs.shortfalls(run, offset)
    square_share = np.minimum(ratio(along, 2 * late, 1), ratio(remaining, 2 * early, 1)).clip(0, 1)
    # Where each meets the verge, which starts `late` and ends `early`. Within a fan a section is
    # pushed away from the bend; a run too short for its fans has all its sections squeezed evenly.
    room = (length - late - early).clip(0)
    fanned = along + (late - along / 2).clip(0) - (early - remaining / 2).clip(0)
    squeezed = np.minimum(late, length) + ratio(along * room, length)
    along_verge = np.where(2 * room >= length, fanned, squeezed)

    centre = runs.to_map(run, along, 0.0)
    knee = runs.to_map(run, along, square_share * offset)
    verge = runs.to_map(run, along_verge, offset)
    return [np.stack([centre, knee], axis=1), np.stack([knee, verge], axis=1)]


def _sides_of_fans(runs: Alignments, run: Indices, offset: Floats) -> list[Floats]:
    """At both ends of some runs, the line out from the bend beyond which sections are square."""
    length = runs.length[run]
    late, early = runs.shortfalls(run, offset)
    # On a short run the two fans meet before they reach the verge.
    share = ratio(length, 2 * (late + early), 1).clip(0, 1)
    found = []
    for bend, fan in ((np.zeros(len(run)), 2 * late), (length, -2 * early)):
        inner = runs.to_map(run, bend, 0.0)
        outer = runs.to_map(run, bend + share * fan, share * offset)
        found.append(np.stack([inner, outer], axis=1))
    return found
