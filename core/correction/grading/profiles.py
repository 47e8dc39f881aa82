"""The long profiles of lines that take their heights from the ground."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...geometry.chains import Chains
from ...options import Kind, Profile
from ...work import Progress
from ..design.heights import ground_along, simplified
from ..design.sampling import densified
from ..targets import Note, Target, notes_for
from ..terrain import Terrain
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
    targets: Sequence[Target], terrain: Terrain, progress: Progress
) -> tuple[list[Target], list[Note]]:
    """The targets with every profile worked out, and notes. A line without ground is emptied."""
    result = list(targets)
    chosen = [i for i, target in enumerate(targets) if _needs_profile(target)]
    if not chosen:
        return result, []
    scale, profile = _scales(targets, terrain), np.array([t.profile for t in targets])
    lines = densified(_lines(targets, chosen), scale, terrain)
    has_gap = np.isnan(terrain.heights(lines.vertices[:, :2], progress.quiet()))
    notes = notes_for(lines.vertex_owner[has_gap], _NO_GROUND)
    ground = ground_along(lines, scale, terrain, progress.quiet())
    has_ground = np.isfinite(ground[lines.starts])
    lines, ground = lines.take(has_ground), ground[has_ground[lines.chain]]
    along, heights = lines.chainages(scale), ground.copy()
    for start, size, owner in zip(lines.starts, lines.sizes, lines.owner):
        own = slice(start, start + size)
        heights[own] = PROFILES[profile[owner]](along[own], ground[own])
    first, last = lines.starts, lines.starts + lines.sizes - 1
    is_uphill = (profile[lines.owner] == Profile.DOWNHILL) & (ground[last] > ground[first])
    notes += notes_for(lines.owner[is_uphill], _UPHILL)

    is_relative = np.array([target.relative for target in targets])
    offsets = lines.vertices[:, 2] * is_relative[lines.vertex_owner]
    lines = lines.with_heights(heights + offsets)
    is_road = profile[lines.owner] == Profile.LEAST_EARTHWORKS
    if is_road.any():
        on_road = is_road[lines.chain]
        grade = np.array([target.max_grade for target in targets]) / 100
        route = Route(lines.take(is_road), along[on_road], grade[lines.vertex_owner[on_road]])
        fixed = [i for i, t in enumerate(targets) if t.kind == Kind.LINE and _is_given(t)]
        others = Chains.joined(_lines(targets, fixed), lines.take(~is_road))
        snap = terrain.resolution / 2 / float(scale.max())
        heights = lines.vertices[:, 2].copy()
        heights[on_road], missed = least_earthworks(route, others, snap, progress)
        notes += notes_for(route.lines.owner[missed > _ON_THE_GROUND], _OFF_THE_GROUND)
        lines = lines.with_heights(heights)

    lines = simplified(lines, scale)
    parts: dict[int, list[list[Floats]]] = {index: [] for index in chosen}
    for owner, line in zip(lines.owner.tolist(), lines.split()):
        parts[owner].append([line])
    for index in chosen:
        result[index] = replace(
            targets[index], parts=parts[index], profile=Profile.GIVEN, relative=False
        )
    return result, notes


def _needs_profile(target: Target) -> bool:
    is_draped = target.relative and target.cross_section is not None
    return target.kind == Kind.LINE and (target.profile != Profile.GIVEN or is_draped)


def _is_given(target: Target) -> bool:
    return target.profile == Profile.GIVEN and not target.relative


def _lines(targets: Sequence[Target], chosen: Sequence[int]) -> Chains:
    rows = [(line, i) for i in chosen for part in targets[i].parts for line in part]
    return Chains.of([line for line, _ in rows], [i for _, i in rows]).without_repeats()


def _scales(targets: Sequence[Target], terrain: Terrain) -> Floats:
    """The ground length of a map unit at the middle of each target."""
    middles = [
        (t.parts[0][0].min(axis=0) + t.parts[0][0].max(axis=0))[:2] / 2
        if t.parts
        else terrain.box[0]
        for t in targets
    ]
    return terrain.metric.scale(np.array(middles))
