"""The long profiles of lines that take their heights from the ground."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Floats, Indices, Mask, bounds
from ...geometry.chains import Chains
from ...options import Kind, Profile
from ...work import Progress
from ..design.heights import ground_along, simplified
from ..design.sampling import densified
from ..stage import Stage
from ..targets import Note, Target, notes_for
from ..terrain import Terrain
from .end_levels import end_levels, lines_of, missed_levels, with_end_levels
from .landings import landed_heights
from .least_earthworks import Route, least_earthworks

_OFF_THE_GROUND = "its maximum grade keeps an end off the ground; lengthen it, or raise MAX_GRADE"
_UPHILL = (
    "it is drawn uphill, so it cuts ever deeper; reverse the line if it should drain the other way"
)
_NO_GROUND = "part of it has no ground, which its profile takes to run straight across"
_ON_THE_GROUND = 0.01

#: The heights along one line, from its chainages and the ground there.
PROFILES: dict[Profile, Callable[[Floats, Floats], Floats]] = {
    Profile.GIVEN: lambda _, ground: ground,  # offsets from the ground, for a section
    Profile.STRAIGHT: lambda along, ground: np.interp(along, along[[0, -1]], ground[[0, -1]]),
    Profile.LEAST_EARTHWORKS: lambda _, ground: ground,  # settled later, all together
    Profile.DOWNHILL: lambda _, ground: np.minimum.accumulate(ground),
}


def profiled(
    targets: Sequence[Target], terrain: Terrain, earlier: Sequence[Stage], progress: Progress
) -> tuple[list[Target], list[Note]]:
    """The targets with every profile worked out, and notes. A line without ground is emptied."""
    chosen = [i for i, target in enumerate(targets) if _needs_profile(target)]
    if not chosen:
        return list(targets), []
    scale = _scales(targets, terrain)
    profile = np.array([target.profile for target in targets])
    lines = densified(_lines(targets, chosen), scale, terrain)
    has_own_heights = np.array([_is_given(target) for target in targets])
    needs_ground = ~has_own_heights[lines.vertex_owner]
    has_gap = needs_ground & np.isnan(terrain.heights(lines.vertices[:, :2], progress.quiet()))
    notes = notes_for(lines.vertex_owner[has_gap], _NO_GROUND, lines.vertices[has_gap])

    ground = np.where(needs_ground, ground_along(lines, scale, terrain, progress.quiet()), 0)
    has_ground = np.isfinite(ground[lines.starts])
    ground = ground[has_ground[lines.chain]]
    lines = lines.take(has_ground)
    landed = landed_heights(lines, profile[lines.owner], earlier)
    ground = np.where(np.isnan(landed), ground, landed)
    climbs = ground[lines.ends] > ground[lines.starts]
    uphill = lines.ends[climbs & (profile[lines.owner] == Profile.DOWNHILL)]
    notes += notes_for(lines.vertex_owner[uphill], _UPHILL, lines.vertices[uphill])

    has_offsets = has_own_heights | [target.relative for target in targets]
    offsets = np.where(has_offsets[lines.vertex_owner], lines.vertices[:, 2], 0)
    lines = lines.with_heights(_each_by_itself(lines, ground, profile, scale) + offsets)
    levels = end_levels(targets, lines)
    lines = with_end_levels(lines, levels, profile[lines.owner], scale)
    is_road = profile[lines.owner] == Profile.LEAST_EARTHWORKS
    if is_road.any():
        route = _route(targets, lines, is_road, np.isfinite(levels), np.isfinite(landed), scale)
        lines, missed = _roads_together(targets, lines, is_road, route, scale, terrain, progress)
        is_off = (missed > _ON_THE_GROUND) & np.isnan(levels)
        notes += notes_for(lines.vertex_owner[is_off], _OFF_THE_GROUND, lines.vertices[is_off])
    notes += missed_levels(targets, lines, levels, terrain)
    return _with_lines(targets, chosen, simplified(lines, scale)), notes


def _each_by_itself(lines: Chains, ground: Floats, profile: Indices, scale: Floats) -> Floats:
    """The heights that each line's rule in `PROFILES` gives."""
    along = lines.chainages(scale)
    heights = np.empty(len(ground))
    for start, size, owner in zip(lines.starts, lines.sizes, lines.owner):
        line = slice(start, start + size)
        heights[line] = PROFILES[profile[owner]](along[line], ground[line])
    return heights


def _route(
    targets: Sequence[Target],
    lines: Chains,
    is_road: Mask,
    is_fixed: Mask,
    is_landed: Mask,
    scale: Floats,
) -> Route:
    grade = np.array([target.max_grade for target in targets])[lines.vertex_owner] / 100
    on_road = is_road[lines.chain]
    along = lines.chainages(scale)[on_road]
    return Route(lines.take(is_road), along, grade[on_road], is_fixed[on_road], is_landed[on_road])


def _roads_together(
    targets: Sequence[Target],
    lines: Chains,
    is_road: Mask,
    route: Route,
    scale: Floats,
    terrain: Terrain,
    progress: Progress,
) -> tuple[Chains, Floats]:
    """The lines with the roads' profiles, and how far each vertex that is held has moved."""
    on_road = is_road[lines.chain]
    given = [i for i, t in enumerate(targets) if t.kind == Kind.LINE and _is_final(t)]
    others = Chains.joined(_lines(targets, given), lines.take(~is_road))
    snap = terrain.resolution / 2 / float(scale.max())
    heights = lines.vertices[:, 2].copy()
    missed = np.zeros(len(heights))
    heights[on_road], missed[on_road] = least_earthworks(route, others, snap, progress)
    return lines.with_heights(heights), missed


def _with_lines(targets: Sequence[Target], chosen: Sequence[int], lines: Chains) -> list[Target]:
    """The targets, with the ``chosen`` ones along these lines and at their heights."""
    parts: dict[int, list[list[Floats]]] = {index: [] for index in chosen}
    for owner, line in zip(lines.owner.tolist(), lines.split()):
        parts[owner].append([line])
    result = list(targets)
    for index in chosen:
        result[index] = replace(
            targets[index],
            parts=parts[index],
            profile=Profile.GIVEN,
            relative=False,
            start_level=None,
            end_level=None,
        )
    return result


def _needs_profile(target: Target) -> bool:
    is_draped = target.relative and target.cross_section is not None
    has_end_level = (target.start_level, target.end_level) != (None, None)
    is_sketch = target.profile != Profile.GIVEN or is_draped or has_end_level
    return target.kind == Kind.LINE and is_sketch


def _is_final(target: Target) -> bool:
    return _is_given(target) and not _needs_profile(target)


def _is_given(target: Target) -> bool:
    return target.profile == Profile.GIVEN and not target.relative


def _lines(targets: Sequence[Target], chosen: Sequence[int]) -> Chains:
    rows = [(line, i) for i in chosen for line in lines_of(targets[i])]
    return Chains.of([line for line, _ in rows], [i for _, i in rows]).without_repeats()


def _scales(targets: Sequence[Target], terrain: Terrain) -> Floats:
    """The ground length of a map unit at the middle of each target."""
    middles = np.tile(terrain.box[0], (len(targets), 1))
    for index, target in enumerate(targets):
        if target.parts:
            middles[index] = np.mean(bounds(target.parts[0][0][:, :2]), axis=0)
    return terrain.metric.scale(middles)
