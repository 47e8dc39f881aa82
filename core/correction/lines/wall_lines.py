"""The lines in plan along which a design may have a vertical face."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices, Mask, distinct_rows, marked, norm
from ...geometry import segments
from ...geometry.chains import Chains, join_segments
from ...geometry.polygons import widen
from ...work import Progress
from ..blends import BlendTraits
from ..design import Design
from ..design.basins import Banks
from ..design.heights import simplified
from ..design.sampling import densified
from ..design.steps import Links
from ..model.targets import UPRIGHT
from ..staging.stage import Stage

_CHORD_SLACK = 0.003  # of its radius: the chords of an outline lie this near to its arcs
_MOST_PIECES = 10_000  # of one edge
#: To a spacing, within which a whole wing may rise and fall. Odd, so that the middle of a piece
#: of another line along it falls on no joint.
_WING_PARTS = 7
_BUMP = 0.5  # of the spacing: as high as ground at 45° gets between two samples
_HAIR = 1e-4  # of the spacing
_LEAST_REACH = 5e-4  # of the spacing: one that still has an outline


class Cause(IntEnum):
    """Why there is a wall; the first two were asked for. Of two that coincide, the first counts."""

    EDGE = 0
    WING = 1
    STEP = 2
    LIMIT = 3


class Pieces(NamedTuple):
    """Short straight pieces of those lines.

    Attributes
    ----------
    slack
        How far to either side the face itself may be.
    target
        Its own among the correction's; or -1, for that of the earthworks beside it.
    """

    start: Floats
    end: Floats
    slack: Floats
    cause: Indices
    target: Indices

    def where(self, keep: Mask | Indices) -> Pieces:
        """Some of them."""
        return Pieces._make(column[keep] for column in self)


def wall_lines(stages: Sequence[Stage], traits: BlendTraits, progress: Progress) -> Pieces:
    """At edges, wings and contacts, at the maximum reach, and around the work area."""
    found = [pieces for stage in stages for pieces in _of_stage(stage, traits, progress)]
    design = stages[0].design
    if design.work_area is not None:
        links = _along(design.work_area.outline, design)
        found.append(_pieces(links, design, 0, Cause.LIMIT, None))
    return Pieces._make(map(np.concatenate, zip(*found)))


def _of_stage(stage: Stage, traits: BlendTraits, progress: Progress) -> Iterator[Pieces]:
    design = stage.design
    layout = design.layout
    unit = design.terrain.metric.unit

    def of_edges(links: Links, cause: Indices | Cause) -> Pieces:
        return _pieces(links, design, layout.radius[links.target], cause, stage.first)

    touching = design.contacts
    scale = layout.scale[touching.target]
    counts = np.ceil(norm((touching.end - touching.start) * scale) / design.terrain.spacing - 1e-6)
    whole, start, end = segments.divide(touching.start, touching.end, counts.clip(1, _MOST_PIECES))
    cause = np.where(touching.are_walls(layout, unit), Cause.EDGE, Cause.STEP)
    yield of_edges(Links(start, end, touching.target[whole]), cause[whole])

    edges = design.edges
    first, last = edges.links().T
    is_bare = np.full(len(first), traits.steps)
    if traits.has_faces:
        is_bare = np.minimum(*design.link_slopes)[first] == 0
    is_bare &= ~layout.is_thin[edges.target[first]]
    first, last = first[is_bare], last[is_bare]
    # Where the edge is near the ground, a bump between two samples may need a wall of its own.
    is_low = np.abs(edges.correction[[first, last]]).min(axis=0) < _BUMP * design.spacing
    counts = np.where(is_low, _WING_PARTS, 1)
    whole, start, end = segments.divide(edges.points[first], edges.points[last], counts)
    yield of_edges(Links(start, end, edges.target[first[whole]]), Cause.EDGE)
    wings = _along(stage.blender.wings(), design, _WING_PARTS)
    yield _pieces(wings, design, 0, Cause.WING, stage.first)

    banks = Banks.of(layout)
    if (is_tank := (banks.slope == UPRIGHT) & (banks.depth != 0)).any():
        floors = design.index.basins.floors()
        links = _along(floors.take(is_tank[floors.owner]), design)
        yield _pieces(links, design, banks.crest[links.target], Cause.EDGE, stage.first)

    if not (traits.fades or traits.steps) and np.isfinite(design.at_edges("max_reach")).any():
        outline, reach = _at_max_reach(design, progress)
        links = _along(outline, design)
        # The reach has an outline on the inside of an edge too.
        held, _ = design.index.holders((links.start + links.end) / 2)
        links = links.where(~marked(held, len(links.target)))
        pieces = _pieces(links, design, reach[links.target], Cause.LIMIT, None)
        yield pieces._replace(slack=pieces.slack + _LEAST_REACH * design.spacing)


def _along(lines: Chains, design: Design, parts: int = 1) -> Links:
    """In so many steps to the terrain's spacing, where they are over it."""
    terrain = design.terrain
    scale = terrain.metric.scale(terrain.corners.mean(axis=0))
    scales = np.tile(scale, (lines.owner.max(initial=0) + 1, 1))
    lines = densified(lines.without_repeats(), scales, terrain.box, terrain.spacing / parts)
    first = lines.links
    return Links(
        lines.vertices[first, :2], lines.vertices[first + 1, :2], lines.vertex_owner[first]
    )


def _pieces(
    links: Links, design: Design, radius: Floats | float, cause: Indices | int, first: int | None
) -> Pieces:
    """``radius`` is that of any arcs; ``first`` is the stage's, if the links have their targets."""
    terrain = design.terrain
    count = len(links.target)
    hair = _HAIR * terrain.spacing + 2 * terrain.snap * terrain.metric.scale(terrain.box[0]).max()
    slack = np.full(count, hair) + _CHORD_SLACK * radius
    target = np.full(count, -1) if first is None else links.target + first
    return Pieces(links.start, links.end, slack, np.zeros(count, np.int64) + cause, target)


def _at_max_reach(design: Design, progress: Progress) -> tuple[Chains, Floats]:
    """Outlines at the maximum reach from the free edges, and the reach of each owner."""
    edges = design.edges
    layout = design.layout
    reach = design.at_edges("max_reach")
    edges = edges.where(np.isfinite(reach))
    reach = np.maximum(reach[np.isfinite(reach)], _LEAST_REACH * design.spacing)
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
    return widen(simplified(lines, scale), reaches, scale, progress), reaches
