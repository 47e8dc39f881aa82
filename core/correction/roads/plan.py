"""Lays roads out in plan: corners become arcs, and a branch is brought to the road that it leaves.

A branch may be drawn to the edge of the main road, or to a corner that an arc then cuts off. Either
way its end is moved along its own last leg to the main road's centreline, where the two share a
level.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Floats, Indices, least_per_group, norm, ratio
from ...geometry import segments
from ...geometry.arcs import Arc, rounded
from ...geometry.boxes import quick_tree
from ...geometry.chainage import chainage_along
from ...geometry.chains import Chains
from ...geometry.meetings import landings
from ...geometry.polygons import without_repeats
from ...options import Kind, Profile
from ...work import Progress
from ..model.concerns import Concern, Note, Place, notes_at_worst
from ..model.targets import SettledLine, Target
from ..model.terrain import Terrain
from .end_levels import lines_of
from .lines import ROAD_PROFILES, chains_of, road_snap, scales_of
from .vertical_curves import with_given_curves

_STEEPER = 0.002  # of grade
_SLACK = 0.02  # of the radius, by which a digitised curve may seem tighter
_NOTABLE_KINK = math.radians(3)
_HAIRPIN = math.radians(145)  # beyond this, an arc lies over two radii short of its corner
_FURTHEST = 4  # times its gap that an end is moved along its own leg


def laid_out(
    targets: Sequence[Target], terrain: Terrain, progress: Progress
) -> tuple[list[Target], list[Note]]:
    """The targets with each road along its curves, and notes on those that are too tight."""
    roads = [i for i, t in enumerate(targets) if t.is_road and t.parts and t.settled.arcs is None]
    result = list(targets)
    if not roads:
        return result, []
    scale = scales_of(targets, terrain)
    notes: dict[int, list[Note]] = {}
    for index in roads:
        progress.check()
        result[index], notes[index] = _curved(targets[index], index, scale[index], terrain)
    branches = [index for index in roads if targets[index].profile in ROAD_PROFILES]
    for index, moved in _brought_to_their_roads(targets, result, branches, scale, terrain).items():
        result[index], notes[index] = _curved(moved, index, scale[index], terrain)
    kinks = _kinks(result, roads, scale, terrain)
    return result, [*(note for of_one in notes.values() for note in of_one), *kinks]


def _curved(
    target: Target, index: int, scale: Floats, terrain: Terrain
) -> tuple[Target, list[Note]]:
    unit = terrain.metric.unit
    if target.curve_radius == 0:
        along = [chainage_along(without_repeats(line), scale) for line in lines_of(target)]
        straight = SettledLine.of(target, arcs=())
        return with_given_curves(target, straight, index, along, scale, unit)
    curved = [rounded(line, target.curve_radius, scale, unit.metres) for line in lines_of(target)]
    arcs: list[Arc] = []
    before = 0.0
    for line in curved:
        arcs += [arc._replace(start=arc.start + before, end=arc.end + before) for arc in line.arcs]
        before += float(chainage_along(line.vertices, scale)[-1])

    def too_tight(radius: Floats, places: Floats, slack: float, concern: Concern) -> list[Note]:
        if not (radius < target.curve_radius * (1 - slack)).any():
            return []
        x, y = places[radius.argmin()].tolist()
        return [Note(index, concern, (round(float(radius.min()), 2),), (x, y))]

    corners = np.reshape([arc.corner for arc in arcs], (-1, 2))
    notes = too_tight(np.array([arc.radius for arc in arcs]), corners, 1e-6, Concern.NO_ROOM)
    radii = np.concatenate([line.digitised_radius for line in curved])
    places = np.vstack([line.digitised_at for line in curved])
    notes += too_tight(radii, places, _SLACK, Concern.DRAWN_TIGHT)
    if hairpins := [arc for arc in arcs if abs(arc.deflection) > _HAIRPIN]:
        lost, corner = max((2 * a.tangent_length - (a.end - a.start), a.corner) for a in hairpins)
        notes.append(Note(index, Concern.HAIRPIN, (lost,), corner))
    if target.profile == Profile.GIVEN and not target.relative:
        as_drawn = max(_steepest(line, scale)[0] for line in lines_of(target))
        grade, place = max(_steepest(line.vertices, scale) for line in curved)
        if grade > as_drawn + _STEEPER:
            notes.append(Note(index, Concern.STEEPENED, (grade,), place))
    parts = [[line.vertices] for line in curved]
    road = SettledLine.of(replace(target, parts=parts), arcs=tuple(arcs))
    drawn_at = [line.drawn_at for line in curved]
    graded, of_profile = with_given_curves(target, road, index, drawn_at, scale, unit)
    return graded, notes + of_profile


def _steepest(line: Floats, scale: Floats) -> tuple[float, Place]:
    """A line's greatest grade, and where that starts."""
    grade = ratio(np.abs(np.diff(line[:, 2])), np.diff(chainage_along(line, scale)))
    x, y = line[np.append(grade, 0).argmax(), :2].tolist()
    return float(grade.max(initial=0)), (x, y)


def _brought_to_their_roads(
    drawn: Sequence[Target],
    curved: Sequence[Target],
    branches: Sequence[int],
    scale: Floats,
    terrain: Terrain,
) -> dict[int, Target]:
    """Those of the drawn ``branches`` that have an end to move, with it moved."""
    mains = [index for index, target in enumerate(drawn) if _may_be_left(target)]
    lines = chains_of(drawn, branches)
    lines = lines.take(lines.sizes > 1)
    if not (mains and len(lines)):
        return {}
    ends = np.append(lines.starts, lines.ends)
    inner = np.append(lines.starts + 1, lines.ends - 1)
    owner = lines.vertex_owner[ends]
    reach = np.array([target.full_width / 2 for target in drawn]) + road_snap(terrain)
    as_built = chains_of(curved, mains)
    main = _road_under(lines.vertices[ends], owner, as_built, reach, scale)
    as_drawn = _road_under(lines.vertices[ends], owner, chains_of(drawn, mains), reach, scale)
    main = np.where(main >= 0, main, as_drawn)
    snap = np.full(len(drawn), road_snap(terrain))
    is_on_a_centreline = (
        _road_under(lines.vertices[ends], owner, chains_of(drawn, mains), snap, scale) >= 0
    )

    vertices = lines.vertices.copy()
    for row in np.flatnonzero(main >= 0):
        centreline = as_built.take(as_built.owner == main[row])
        before, end = vertices[[inner[row], ends[row]], :2]
        vertices[ends[row], :2] = _on_centreline(before, end, centreline, is_on_a_centreline[row])
    shift = norm((vertices - lines.vertices)[:, :2] * scale[lines.vertex_owner])
    moved = replace(lines, vertices=vertices)
    return {
        index: replace(drawn[index], parts=[[v] for v in moved.take(moved.owner == index).split()])
        for index in np.unique(lines.vertex_owner[shift > 1e-6]).tolist()
    }


def _may_be_left(target: Target) -> bool:
    """Whether it is a road of any kind, and not a ditch or a bank."""
    is_given = target.profile == Profile.GIVEN and not target.relative
    is_on_the_ground = target.profile == Profile.LEAST_EARTHWORKS or target.is_road
    return target.kind == Kind.LINE and target.has_area and (is_given or is_on_the_ground)


def _road_under(
    ends: Floats, owner: Indices, roads: Chains, reach: Floats, scale: Floats
) -> Indices:
    """For each end of an ``owner``, the nearest other road that it is within reach of, or -1."""
    end, place = landings(ends, roads, float((reach / scale.min(axis=1)).max()))
    road = roads.vertex_owner[place.vertex]
    gap = norm((place.of(roads.vertices) - ends[end])[:, :2] * scale[road])
    chain = roads.chain[place.vertex]
    road_ends = roads.vertices[np.array([roads.starts[chain], roads.ends[chain]])]
    is_at_its_end = norm((road_ends - ends[end])[..., :2] * scale[road]).min(axis=0) <= reach[road]
    # Of two ends that meet, only the later moves.
    counts = (gap <= reach[road]) & (road != owner[end]) & ~(is_at_its_end & (road > owner[end]))
    nearest = np.flatnonzero(counts)[least_per_group(gap[counts], end[counts])]
    found = np.full(len(ends), -1)
    found[end[nearest]] = road[nearest]
    return found


def _on_centreline(before: Floats, end: Floats, road: Chains, must_meet: bool) -> Floats:
    """Where the leg from ``before`` to ``end`` meets a road.

    A leg that runs beside the road stays as it is, unless it was drawn to meet it.
    """
    first = road.vertices[road.links, :2]
    last = road.vertices[road.links + 1, :2]
    share, gap = segments.project(end, first, last)
    nearest = segments.lerp(first, last, share)[gap.argmin()]
    leg = float(norm(end - before))
    if gap.min() <= 1e-6 * leg:
        return end
    ahead = _FURTHEST * gap.min() / leg
    tried = segments.lerp(end, 2 * end - before, np.array([-min(ahead, 0.9), ahead]))
    link, _, shares = segments.crossings(first, last, tried[:1], tried[1:])
    if len(shares) == 0:
        return nearest if must_meet else end
    met = segments.lerp(first[link], last[link], shares)
    return met[norm(met - end).argmin()]


def _kinks(
    targets: Sequence[Target], roads: Sequence[int], scale: Floats, terrain: Terrain
) -> list[Note]:
    """Name the roads that go on from the end of another, or of themselves, at an angle."""
    lines = chains_of(targets, [index for index in roads if targets[index].curve_radius > 0])
    lines = lines.take(lines.sizes > 1)
    if len(lines) == 0:
        return []
    ends = np.append(lines.starts, lines.ends)
    inner = np.append(lines.starts + 1, lines.ends - 1)
    owner = lines.vertex_owner[ends]
    places = lines.vertices[ends, :2]
    outward = ((places - lines.vertices[inner, :2]) * scale[owner]) @ (1, 1j)
    snap = road_snap(terrain) / float(scale.max())
    pairs = quick_tree(places).query_pairs(snap, output_type="ndarray")
    # Where a third line meets them it is a junction, whose corners are meant.
    lines_there = np.bincount(landings(places, lines, snap)[0], minlength=len(ends))
    one, other = pairs[lines_there[pairs[:, 0]] <= 2].T
    angle = np.abs(np.angle(-outward[one] / outward[other]))
    is_kink = (angle > _NOTABLE_KINK) & (angle < math.pi - _NOTABLE_KINK)  # or they run together
    later = np.maximum(owner[one], owner[other])[is_kink]
    return notes_at_worst(later, np.degrees(angle[is_kink]), places[one[is_kink]], Concern.KINK)
