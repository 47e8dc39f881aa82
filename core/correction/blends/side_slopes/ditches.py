r"""The ditch at the foot of a cut. In section::

    road ======\                    / ground
                \  fill slope      /  cut slope
       .  .  .  .\________________/
       |<------------ toe ------->|

Its *face* is level out to the toe, one depth below the edge, and then climbs at the cut slope. The
ground is cut down to that face, but never below a fill face. The road's own fill face thus makes
the ditch's inner bank. The same rule fades the ditch out on an embankment, and keeps it from
undermining a neighbour.

A place in the ditch must be dug by the stretch of edge that it lies square to. A stretch further
downhill would make the ditch too deep. So a stretch's face is level only beside it, and in the
*wedge* around each of its corners as far as the bisector. Beyond that, it climbs.
"""

from __future__ import annotations

import numpy as np

from ....arrays import Floats, Indices, Mask, dot, expand, marked, norm, ratio
from ....geometry.boxes import BoxGrid
from ....options import Kind, Mode
from ...design import Design
from ...model.concerns import Concern, Note, notes_for

_SHARPEST = 20  # the tangent of half a corner's turn


def has_ditch(design: Design) -> Mask:
    """Which edge samples have one."""
    layout = design.layout
    is_dug = (layout.setting("ditch_depth") > 0) & layout.setting("has_area")
    found = is_dug[design.edges.target]
    on_lines = np.flatnonzero(found & (layout.kind[design.edges.target] == Kind.LINE))
    if len(on_lines):
        found[on_lines] = ~(_is_at_an_end(design, on_lines) | _is_by_earlier(design, on_lines))
    return found


def unused_notes(design: Design) -> list[Note]:
    """Name the targets that were given a ditch, and cannot have one."""
    layout = design.layout
    if not (layout.setting("ditch_toe") > 0).any():
        return []
    is_dug = (layout.setting("ditch_depth") > 0) & layout.setting("has_area")
    is_asked = (layout.setting("ditch_toe") > 0) & (layout.kind != Kind.POINT)
    return notes_for(np.flatnonzero(is_asked & ~is_dug), Concern.NO_DITCH)


def across(design: Design, sample: Indices, spacing: float) -> tuple[Indices, Floats]:
    """Places across the ditch of each edge sample, ``spacing`` apart: whose each is, and where."""
    edges = design.edges
    toe = design.layout.setting("ditch_toe")[edges.target[sample]]
    row, number = expand(np.ceil(toe / spacing).astype(np.int64), 1)
    distance = np.minimum(number * spacing, toe[row])
    return row, edges.points[sample[row]] + _outward(design, sample)[row] * distance[:, None]


def wedges(heading: Floats, neighbour: Indices, is_dug: Mask) -> Floats:
    """How far each stretch's wedge towards a ``neighbour`` reaches, for each unit aside."""
    other = heading[neighbour]
    half_turn = ratio(norm(other - heading), norm(other + heading), _SHARPEST)
    ends_square = ~is_dug[neighbour] & (half_turn > 0.5)
    return np.where((neighbour >= 0) & ~ends_square, np.minimum(half_turn, _SHARPEST), 0)


def _outward(design: Design, sample: Indices) -> Floats:
    """The map step of one unit of length out from some edge samples."""
    outward = design.edges.samples.outward[sample]
    return ratio(outward, norm(outward * design.layout.scale[design.edges.target[sample]])[:, None])


def _is_at_an_end(design: Design, sample: Indices) -> Mask:
    """Which samples are on the end of their line, where vehicles drive on."""
    layout = design.layout
    lines = layout.centrelines
    edges = design.edges
    is_open = (lines.vertices[lines.starts] != lines.vertices[lines.ends]).any(axis=1)
    ends = np.append(lines.starts[is_open], lines.ends[is_open])
    inner = np.append(lines.starts[is_open] + 1, lines.ends[is_open] - 1)
    owner = lines.vertex_owner[ends]
    places = lines.vertices[ends, :2]
    margin = 1.01 * layout.radius[owner, None] / layout.scale[owner]
    end, row = BoxGrid(places - margin, places + margin).holding(edges.points[sample])
    scale = layout.scale[owner[end]]
    ahead = (places - lines.vertices[inner, :2])[end] * scale
    offset = (edges.points[sample[row]] - places[end]) * scale
    is_past = dot(offset, ahead) > 1e-3 * norm(offset) * norm(ahead)
    outward = edges.samples.outward[sample[row]] * scale
    is_past |= dot(outward, ahead) > 0.9 * norm(outward) * norm(ahead)  # across a square end
    return marked(row[is_past & (owner[end] == edges.target[sample[row]])], len(sample))


def _is_by_earlier(design: Design, sample: Indices) -> Mask:
    """Which samples would have their ditch, or the slope at its end, in an earlier target."""
    layout = design.layout
    target = design.edges.target[sample]
    toe = layout.setting("ditch_toe")[target, None]
    bank = (layout.setting("ditch_depth") * layout.setting("cut_slope"))[target, None]
    scale = layout.scale[target]
    outward = _outward(design, sample)
    ahead = (outward * scale)[:, ::-1] * (-1, 1) / scale
    found = np.zeros(len(sample), bool)
    for index in design.index.earlier:
        # A channel is no obstacle: the ditch drains into it.
        is_solid = (index.layout.kind != Kind.LINE) | (
            index.layout.setting("mode") != Mode.CUT_ONLY
        )
        probes = [
            outward * out + ahead * side * bank for out in (0, toe + bank) for side in (-1, 1)
        ]
        point, holder = index.holders((design.edges.points[sample] + probes).reshape(-1, 2))
        found[point[is_solid[holder]] % len(sample)] = True
    return found
