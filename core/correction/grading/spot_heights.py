"""Gives lines and polygons their heights from the points on them, as TUFLOW's Z shapes have.

Such a line runs straight in chainage from one point to the next, and level beyond the last. The
points have then done their work, and make no hills of their own.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices, greatest_per_group, groups, norm
from ...geometry.chainage import chainage_along
from ...geometry.chains import Chains
from ...geometry.meetings import landings
from ...options import Kind, Level, Profile
from ..model.concerns import Concern, Note, notes_at_each, notes_for
from ..model.targets import HEIGHT_TOLERANCE, Target
from ..model.terrain import Terrain
from ..roads.lines import chains_of, scales_of, with_vertices_at
from .corner_levels import NEAR_MISS, ON_IT, SAME_PLACE, through_points

NO_POINTS = (
    "no target point lies on it to give it heights; snap points to it, or take them from elsewhere"
)


class Lifted(NamedTuple):
    """Targets in their given order, with those lines at their heights and their points taken away.

    Attributes
    ----------
    lines_of_point
        For each target whose points were all taken, the lines that took them.
    bare
        The lines on which no point lies; they are emptied.
    """

    targets: list[Target]
    lines_of_point: dict[int, list[int]]
    bare: list[int]
    notes: list[Note]


def lifted(targets: Sequence[Target], terrain: Terrain, max_correction: float | None) -> Lifted:
    """Give heights to each line and polygon that takes them from the points on it.

    A point beyond the ``max_correction`` is not taken, and so is skipped by itself.
    """
    chosen = [i for i, t in enumerate(targets) if _takes_points(t) and t.parts]
    result = Lifted(list(targets), {}, [], [])
    polygons = [i for i, t in enumerate(targets) if _is_from_points(t) and t.parts]
    if not (chosen or polygons):
        return result
    points = _points_of(targets, terrain, max_correction)
    taken = [_lift_lines(result, chosen, points, terrain)] if chosen else []
    for index in polygons:
        settled, point, notes = through_points(targets[index], index, points.vertices, terrain)
        result.targets[index] = settled or replace(targets[index], parts=[], level=Level.GIVEN)
        result.notes.extend(notes)
        result.bare.extend([] if settled else [index])
        taken.append((point, np.full(len(point), index)))
    point, taker = map(np.concatenate, zip(*taken))
    # A point beside one target is no miss if it is another's.
    used = {*map(tuple, points.vertices[point, :2].tolist())}
    result.notes[:] = [
        n for n in result.notes if n.concern != Concern.POINT_BESIDE or n.place not in used
    ]
    _take_away(result, points, point, taker)
    return result


def _lift_lines(
    result: Lifted, chosen: list[int], points: Chains, terrain: Terrain
) -> tuple[Indices, Indices]:
    """Give the ``chosen`` their heights; returns the points that were taken, and by which."""
    targets = result.targets
    scale = scales_of(targets, terrain)
    lines = chains_of(targets, chosen)
    metres = terrain.metric.unit.metres
    point, chain, chainage = _on_lines(points, lines, scale, ON_IT / metres, SAME_PLACE / metres)
    near, beside, _ = _on_lines(points, lines, scale, NEAR_MISS / metres, 0)
    is_missed = ~np.isin(near, point)
    missed_at = points.vertices[near[is_missed]]
    result.notes.extend(
        notes_at_each(lines.owner[beside[is_missed]], Concern.POINT_BESIDE, missed_at)
    )
    on_chain = {int(chain[rows[0]]): rows for rows in groups(chain) if len(rows)}

    parts: dict[int, list[list[Floats]]] = {index: [] for index in chosen}
    for number, (owner, line) in enumerate(zip(lines.owner.tolist(), lines.split())):
        target = targets[owner]
        line = line * (1, 1, target.relative)
        along = chainage_along(line, scale[owner])
        rows = on_chain.get(number, point[:0])
        stops = np.column_stack([chainage[rows], points.vertices[point[rows], 2]])
        stops = np.vstack([stops, _end_levels(target, lines, number, along[-1], line)])
        if len(stops) == 0:
            result.notes.append(Note(owner, Concern.BARE_PART, (), (line[0, 0], line[0, 1])))
            continue
        stops, do_agree = _one_at_each_place(stops, SAME_PLACE / metres)
        if not do_agree:
            result.notes.extend(notes_for(np.array([owner]), Concern.POINTS_DISAGREE))
        parts[owner].append([_through(stops, line, along)])

    for index in chosen:
        result.targets[index] = targets[index].with_settled_heights(parts[index])
        if not parts[index]:
            result.bare.append(index)
    return point, lines.owner[chain]


def _takes_points(target: Target) -> bool:
    return target.kind == Kind.LINE and target.profile == Profile.FROM_POINTS


def _is_from_points(target: Target) -> bool:
    return target.kind == Kind.POLYGON and target.level == Level.FROM_POINTS


def _points_of(targets: Sequence[Target], terrain: Terrain, max_correction: float | None) -> Chains:
    """Every target point at its true height; NaN for one that cannot be used."""
    chosen = [index for index, target in enumerate(targets) if target.kind == Kind.POINT]
    points = chains_of(targets, chosen)
    is_offset = np.array([target.relative for target in targets])[points.vertex_owner]
    ground = terrain.heights(points.vertices[:, :2])
    heights = points.vertices[:, 2] + np.where(is_offset, ground, 0)
    if max_correction is not None:
        heights[np.abs(heights - ground) > max_correction] = np.nan
    return points.with_heights(heights)


def _on_lines(
    points: Chains, lines: Chains, scale: Floats, reach: float, slack: float
) -> tuple[Indices, Indices, Floats]:
    """Rows of a point, a line within ``reach`` of it, and its chainage there."""
    if len(points) == 0 or len(lines.links) == 0:
        return np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0)
    point, place = landings(points.vertices, lines, reach / scale.min())
    offset = (place.of(lines.vertices) - points.vertices[point])[:, :2]
    gap = norm(offset * scale[lines.vertex_owner[place.vertex]])
    # A point serves two lines only where they meet.
    least_gap = -greatest_per_group(-gap, point, len(points.vertices), -np.inf)[point]
    is_on = (gap <= reach) & (gap <= least_gap + slack)
    is_on &= np.isfinite(points.vertices[point, 2])
    place = place.where(is_on)
    return point[is_on], lines.chain[place.vertex], place.of(lines.chainages(scale))


def _end_levels(target: Target, lines: Chains, number: int, length: float, line: Floats) -> Floats:
    """The levels that are given for one line's ends, as further stops; no offset goes on them."""
    stops = []
    is_sibling = lines.owner == lines.owner[number]
    if target.start_level is not None and not is_sibling[:number].any():
        stops.append((0.0, target.start_level - line[0, 2]))
    if target.end_level is not None and not is_sibling[number + 1 :].any():
        stops.append((length, target.end_level - line[-1, 2]))
    return np.reshape(stops, (-1, 2))


def _one_at_each_place(stops: Floats, same_place: float) -> tuple[Floats, bool]:
    """Rows of chainage and level in order, the last at each place; and whether the others agree."""
    order = np.argsort(stops[:, 0], kind="stable")
    place = np.empty(len(stops), np.int64)
    place[order] = np.cumsum(np.diff(stops[order, 0], prepend=stops[order[0], 0]) > same_place)
    last = np.empty(place.max() + 1, np.int64)
    last[place] = np.arange(len(stops))
    disagreement = np.abs(stops[:, 1] - stops[last[place], 1]).max()
    return stops[last], bool(disagreement <= HEIGHT_TOLERANCE)


def _through(stops: Floats, line: Floats, along: Floats) -> Floats:
    """A line with a vertex at each stop, and the stops' levels added to its own offsets."""
    chainage, level = stops.T
    is_ring = along[-1] > 0 and (line[0, :2] == line[-1, :2]).all()
    line, along = with_vertices_at(line, along, chainage)
    heights = np.interp(along, chainage, level, period=along[-1] if is_ring else None)
    return np.column_stack([line[:, :2], line[:, 2] + heights])


def _take_away(result: Lifted, points: Chains, used: Indices, line: Indices) -> None:
    """Remove the ``used`` points, each of which a ``line`` has taken, from their targets."""
    is_left = np.ones(len(points.vertices), bool)
    is_left[used] = False
    owner = points.vertex_owner
    for rows in groups(owner[used]) if len(used) else ():
        index = int(owner[used[rows[0]]])
        target = result.targets[index]
        kept = is_left[np.searchsorted(owner, index) :][: len(target.parts)]
        parts = [part for part, is_kept in zip(target.parts, kept) if is_kept]
        result.targets[index] = replace(target, parts=parts)
        if not parts:
            result.lines_of_point[index] = line[rows].tolist()
