"""The edges that a TIN needs before it can hold the targets exactly."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, dot, expand, greatest_per_group, least_per_group, norm, ratio
from ...geometry import segments
from ...geometry.boxes import BoxIndex
from ...geometry.chains import Chains
from ...geometry.triangles import signed_areas
from ..blends import BLENDS
from ..correction import Correction
from ..design.areas import Facets
from ..design.layout import Layout
from ..grading.sections import shifted
from ..targets import HEIGHT_TOLERANCE

#: A step is confined to a strip this wide, in units of the resolution.
STEP_WIDTH = 0.002


def breaklines(correction: Correction) -> Floats:
    """(n, 2, 2) segments, cut to the terrain's box; a point is a segment without length.

    Where the surface may step, the line is doubled just outside, to stand that step upright.
    """
    design, layout, terrain = correction.design, correction.design.layout, correction.terrain
    thin = layout.centrelines.take(layout.radius[layout.centrelines.owner] == 0)
    chains = [layout.facets.rings, layout.verges, design.index.raster_outlines, layout.points, thin]
    chains += section_strings(layout)
    width = STEP_WIDTH * terrain.resolution
    if BLENDS[correction.blend].steps:
        chains += [
            _offset(outline, width, layout)
            for outline in (layout.facets.outlines()[0], layout.verges)
        ]
    if design.work_area is not None:
        chains.append(_near_earthworks(design.work_area.outline, width, correction))
    drawn = Chains.joined(*chains)
    found = [
        drawn.vertices[np.column_stack(drawn.spans()), :2],
        _folds(layout.facets),
        _sections(layout),
    ]

    start, end = np.concatenate(found).transpose(1, 0, 2)
    low, high = terrain.box
    enter, leave = segments.clip(start, end, low - terrain.snap / 4, high + terrain.snap / 4)
    ends = [np.where((t == 1)[:, None], end, segments.lerp(start, end, t)) for t in (enter, leave)]
    return np.stack(ends, axis=1)[enter <= leave]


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
    twin = _offset(outline, width, correction.design.layout)
    pieces = np.vstack(
        [line.vertices[np.column_stack([first, first + 1])] for line in (outline, twin)]
    )
    return Chains.of_equal_size(pieces, np.zeros(len(pieces), np.int64))


def _folds(facets: Facets) -> Floats:
    """The sides of the facets of polygons that are not planar."""
    corners = facets.corners
    largest = least_per_group(-np.abs(signed_areas(corners[..., :2])), facets.polygon)
    origin, second, third = corners[
        largest[np.unique(facets.polygon, return_inverse=True)[1]]
    ].transpose(1, 0, 2)
    normal = np.cross(second - origin, third - origin)
    off_plane = ratio(
        np.abs(dot(corners - origin[:, None], normal[:, None])).max(axis=1, initial=0),
        np.abs(normal[:, 2]),
    )
    folded = corners[np.isin(facets.polygon, facets.polygon[off_plane > HEIGHT_TOLERANCE / 100])]
    return folded[:, [[0, 1], [1, 2], [2, 0]], :2].reshape(-1, 2, 2)


def _headings(chains: Chains, layout: Layout) -> tuple[Floats, Floats, Floats]:
    """At each vertex: the scale, and the ground directions that arrive and leave."""
    scale, first = layout.scale[chains.vertex_owner], chains.links
    steps = (chains.vertices[first + 1, :2] - chains.vertices[first, :2]) * scale[first]
    before, after = np.zeros((2, len(scale), 2))
    before[first + 1] = after[first] = steps / norm(steps)[:, None]
    start, end = chains.starts, chains.starts + chains.sizes - 1
    is_closed = (chains.vertices[start] == chains.vertices[end]).all(axis=1)[:, None]
    before[start] = np.where(is_closed, before[end], after[start])
    after[end] = np.where(is_closed, after[start], before[end])
    return scale, before, after


def _offset(outlines: Chains, width: float, layout: Layout) -> Chains:
    scale, before, after = _headings(outlines, layout)
    outwards = width * segments.mitres(before, after, longest=10) / scale
    moved = outlines.vertices + np.pad(outwards, ((0, 0), (0, 1)))
    return Chains(moved, outlines.sizes, outlines.owner)


def _sections(layout: Layout) -> Floats:
    """The folds across wide lines: at each change of grade, and where sections fan out."""
    runs = layout.alignments
    slopes = (
        greatest_per_group(
            np.abs(np.diff(runs.heights))[layout.centrelines.links],
            layout.centrelines.vertex_owner[layout.centrelines.links],
            len(layout),
        )
        > 0
    )
    chosen = np.flatnonzero((slopes & (layout.radius > 0))[runs.target])
    first, last = np.searchsorted(
        runs.stations, [runs.chainage[chosen] - 1e-6, (runs.chainage + runs.length)[chosen] + 1e-6]
    )
    own, vertex = expand(last - first, first)
    run, length = chosen[own], runs.length[chosen[own]]
    along = np.clip(runs.stations[vertex] - runs.chainage[run], 0, length)

    found = []
    for side in (-1, 1):
        radius = side * layout.radius[runs.target[run]]
        late, early = runs.shortfalls(run, radius)
        # A section runs square to the line until it enters a fan, at this share of the radius.
        square = np.minimum(ratio(along, 2 * late, 1), ratio(length - along, 2 * early, 1)).clip(
            0, 1
        )
        room = (length - late - early).clip(0)
        local = along + (late - along / 2).clip(0) - (early - (length - along) / 2).clip(0)
        end = np.where(
            2 * room >= length, local, np.minimum(late, length) + ratio(along * room, length)
        )
        knee = runs.to_map(run, along, square * radius)
        found += [(runs.to_map(run, along, 0.0), knee), (knee, runs.to_map(run, end, radius))]

        radius, whole = side * layout.radius[runs.target[chosen]], runs.length[chosen]
        late, early = runs.shortfalls(chosen, radius)
        share = ratio(whole, 2 * (late + early), 1).clip(0, 1)
        for corner, fan in ((0 * whole, 2 * late), (whole, -2 * early)):
            found.append(
                (
                    runs.to_map(chosen, corner, 0.0),
                    runs.to_map(chosen, corner + share * fan, share * radius),
                )
            )
    return np.concatenate([np.stack(ends, axis=1) for ends in found])
