"""Finds the stretches of edge that targets' `EdgeSlope`s lie on."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...arrays import (
    Floats,
    Indices,
    bounds,
    dot,
    groups,
    least_per_group,
    norm,
    unit_vectors,
)
from ...geometry import segments
from ...geometry.boxes import BoxIndex
from ...geometry.chains import Chains
from ...options import Kind
from ...units import Unit
from ..model.edge_slopes import EdgeSlope
from ..model.targets import Target
from .layout import Layout

ON_IT = 0.5  #: metres from an edge, within which a line lies on it
_ALONG = np.cos(np.radians(40))  # a line at a greater angle to an edge only crosses it


def with_edge_slopes(
    targets: Sequence[Target], lines: Sequence[EdgeSlope], scale: Floats, unit: Unit
) -> list[Target]:
    """The targets, each with those of the ``lines`` that come near it."""
    chosen = [i for i, target in enumerate(targets) if _has_edges(target)]
    result = list(targets)
    if not (chosen and lines):
        return result
    low, high = np.array([_box(targets[i], scale, unit) for i in chosen]).swapaxes(0, 1)
    of_lines = np.array([bounds(line.vertices[:, :2]) for line in lines]).swapaxes(0, 1)
    near, line = BoxIndex(low, high).pairs(BoxIndex(*of_lines))
    for rows in groups(near) if len(near) else ():
        index = chosen[near[rows[0]]]
        added = (_to_corners(lines[n], targets[index], scale, unit) for n in np.sort(line[rows]))
        result[index] = replace(targets[index], edge_slopes=(*targets[index].edge_slopes, *added))
    return result


def _to_corners(edge: EdgeSlope, target: Target, scale: Floats, unit: Unit) -> EdgeSlope:
    """With each end that is on a corner right at it, or a scrap of slope would turn the wing."""
    if target.kind != Kind.POLYGON or not target.parts:
        return edge
    corners = np.vstack([ring[:, :2] for rings in target.parts for ring in rings])
    plan = edge.vertices[:, :2]
    for end, inner in ((0, 1), (-1, -2)):
        gap = norm((corners - plan[end]) * scale)
        if gap.min() <= min(ON_IT / unit.metres, norm((plan[inner] - plan[end]) * scale) / 3):
            plan[end] = corners[gap.argmin()]
    return EdgeSlope.along(plan, edge.cut_slope, edge.fill_slope, edge.side, edge.name)


def _has_edges(target: Target) -> bool:
    return target.has_area and (bool(target.parts) or isinstance(target.surface, np.ndarray))


def _box(target: Target, scale: Floats, unit: Unit) -> tuple[Floats, Floats]:
    chains = [chain for part in target.parts for chain in part]
    if isinstance(target.surface, np.ndarray):
        chains.append(target.surface.reshape(-1, 3))
    low, high = bounds(np.vstack(chains)[:, :2])
    margin = (target.full_width + ON_IT / unit.metres) / scale
    return low - margin, high + margin


def ends_of_lines(layout: Layout) -> Floats:
    """The (n, 2) places at which a slope may change."""
    lines = [edge.line for target in layout.targets for edge in target.edge_slopes]
    return np.reshape([line[end] for line in lines for end in (0, -1)], (-1, 2))


def slopes_of(
    layout: Layout, start: Floats, end: Floats, target: Indices, unit: Unit
) -> tuple[Floats, Floats]:
    """The cut and the fill slope of some links of edge, with their targets on their left."""
    cut = layout.setting("cut_slope")[target].astype(float)
    fill = layout.setting("fill_slope")[target].astype(float)
    for lines, link, number in _lines_on(layout, start, end, target, ON_IT / unit.metres):
        given = np.array([*((e.cut_slope, e.fill_slope) for e in lines), (None, None)], float)
        for slopes, of_line in zip((cut, fill), given[number].T):
            slopes[link] = np.where(np.isnan(of_line), slopes[link], of_line)
    return cut, fill


def lines_used(
    layout: Layout, start: Floats, end: Floats, target: Indices, unit: Unit
) -> tuple[set[str], set[str]]:
    """The names of the lines that lie on such links; and of those that then drift off them."""
    used: set[str] = set()
    drifting: set[str] = set()
    on_it, beside = (_lines_on(layout, start, end, target, n * ON_IT / unit.metres) for n in (1, 2))
    for (lines, _, number), (_, _, nearby) in zip(on_it, beside):
        placed = np.unique(number[number >= 0])
        used.update(lines[n].name for n in placed)
        drifting.update(lines[n].name for n in np.intersect1d(placed, nearby[number < 0]))
    return used, drifting


def _lines_on(
    layout: Layout, start: Floats, end: Floats, target: Indices, within: float
) -> Iterator[tuple[Sequence[EdgeSlope], Indices, Indices]]:
    """For each target that has any: its lines, its links, and the line on each of those or -1."""
    varied = np.flatnonzero(layout.has_edge_slopes[target])
    for rows in groups(target[varied]) if len(varied) else ():
        link = varied[rows]
        index = int(target[link[0]])
        lines = layout.targets[index].edge_slopes
        reach = within + (layout.kind[index] == Kind.LINE) * layout.radius[index]
        yield lines, link, _nearest(lines, start[link], end[link], layout.scale[index], reach)


def _nearest(
    lines: Sequence[EdgeSlope], start: Floats, end: Floats, scale: Floats, reach: float
) -> Indices:
    """For each link, the number of the line that lies on it, or -1."""
    chains = Chains.of([line.vertices for line in lines], range(len(lines))).without_repeats()
    origin = start[0]
    first, last = ((chains.vertices[chains.links + n, :2] - origin) * scale for n in (0, 1))
    owner = chains.vertex_owner[chains.links]
    side = np.array([line.side for line in lines])[owner]
    is_first = np.isin(chains.links, chains.starts)
    is_last = np.isin(chains.links + 1, chains.ends)
    middle = ((start + end) / 2 - origin) * scale
    heading = unit_vectors((end - start) * scale)

    margin = np.where(side == 0, reach, np.ptp(np.vstack([middle, first]), axis=0).sum())[:, None]
    boxes = BoxIndex(np.minimum(first, last) - margin, np.maximum(first, last) + margin)
    segment, link = boxes.pairs(BoxIndex(middle, middle))
    share, gap = segments.project(middle[link], first[segment], last[segment])
    along = dot(heading[link], unit_vectors(last - first)[segment])
    is_past = (is_first[segment] & (share == 0)) | (is_last[segment] & (share == 1))
    fits = (np.abs(along) > _ALONG) & ~is_past
    is_leg = side[segment] != 0
    number = np.full(len(start), -1)
    # A road's right edge runs the way that it is drawn. Its ends belong to neither side.
    legs = np.flatnonzero(is_leg & (side[segment] * along < 0))
    legs = legs[least_per_group(gap[legs] + 1e-6 * is_past[legs], link[legs])]
    corner = np.where(share[legs, None] == 0, first[segment[legs]], last[segment[legs]])
    is_at_a_bend = np.isin(corner @ (1, 1j), np.intersect1d(first @ (1, 1j), last @ (1, 1j)))
    legs = legs[fits[legs] | (is_past[legs] & is_at_a_bend)]
    number[link[legs]] = owner[segment[legs]]
    # Of lines that are equally near, the later holds.
    rows = np.flatnonzero(~is_leg & fits & (gap <= reach))
    rows = rows[least_per_group(gap[rows] - 1e-6 * owner[segment[rows]], link[rows])]
    number[link[rows]] = owner[segment[rows]]
    return number
