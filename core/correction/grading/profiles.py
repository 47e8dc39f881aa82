"""The long profiles of lines that take their heights from the ground."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices, Mask, marked
from ...geometry.chains import Chains
from ...geometry.grades import Grades
from ...options import Kind, Mode, Profile
from ...units import Unit
from ...work import Progress
from ..design.heights import ground_along, simplified
from ..design.sampling import densified
from ..model.concerns import Concern, Note, notes_for
from ..model.leeway import Leeway
from ..model.targets import HEIGHT_TOLERANCE, SettledLine, Target
from ..model.terrain import Terrain
from ..roads.end_levels import Climb, end_levels, missed_levels, with_end_levels
from ..roads.landings import landed_heights
from ..roads.least_earthworks import least_earthworks
from ..roads.lines import chains_of, scales_of, start_chainages
from ..roads.pins import pinned, unused_notes
from ..roads.route import Route
from ..roads.shortfalls import climbs, shortfall_notes
from ..roads.vertical_curves import along_curves
from ..staging.stage import Stage
from ..water.low_ground import down_to_pits
from ..water.streams import Network, invert_of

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
    notes = unused_notes(targets)
    if not chosen:
        return list(targets), notes
    unit = terrain.metric.unit
    scale = scales_of(targets, terrain)
    profile = np.array([target.profile for target in targets])
    spacing = np.where(profile == Profile.DOWNHILL, terrain.resolution, terrain.spacing)
    lines = densified(chains_of(targets, chosen), scale, terrain.box, spacing)
    lines, pins, pin_notes = pinned(targets, lines, scale, unit)
    has_own_heights = np.array([_is_given(target) for target in targets])
    needs_ground = ~has_own_heights[lines.vertex_owner]
    has_gap = needs_ground & np.isnan(terrain.heights(lines.vertices[:, :2], progress.quiet()))
    notes += pin_notes + notes_for(
        lines.vertex_owner[has_gap], Concern.NO_GROUND, lines.vertices[has_gap]
    )

    ground = np.where(needs_ground, ground_along(lines, scale, terrain, progress.quiet()), 0)
    has_ground = np.isfinite(ground[lines.starts])
    ground = ground[has_ground[lines.chain]]
    pins = pins[has_ground[lines.chain]]
    lines = lines.take(has_ground)
    landed = landed_heights(lines, profile[lines.owner], earlier)

    has_offsets = has_own_heights | [target.relative for target in targets]
    offsets = np.where(has_offsets[lines.vertex_owner], lines.vertices[:, 2], 0)
    # A road must meet the pad that it ends on, however it is raised. A levee keeps its height.
    must_meet = np.array([_has_limits(t) or t.is_road for t in targets])[lines.vertex_owner]
    ground = np.where(np.isnan(landed), ground, landed - np.where(must_meet, offsets, 0))
    lines = lines.with_heights(_each_by_itself(lines, ground, profile, scale) + offsets)
    at_ends = end_levels(targets, lines)
    is_overruled = np.abs(at_ends - pins) > HEIGHT_TOLERANCE
    notes += notes_for(
        lines.vertex_owner[is_overruled], Concern.PIN_OVERRULED, lines.vertices[is_overruled]
    )
    at_ends = np.where(np.isnan(at_ends) & _is_end(lines), pins, at_ends)
    levels = np.where(np.isnan(at_ends), pins, at_ends)
    lines = with_end_levels(lines, levels, profile[lines.owner], scale)
    lines, stream_notes = _drained(lines, ground, targets, scale, terrain, progress.quiet())
    notes += stream_notes

    sketch = Route(lines, targets, scale, levels, np.isfinite(landed))
    settled = _roads_together(sketch, earlier, terrain, progress)
    notes += settled.notes + missed_levels(targets, settled.lines, at_ends, terrain, settled.needs)
    settled = settled._replace(
        lines=_below_pits(settled.lines, targets, scale, terrain, progress.quiet())
    )
    return _with_lines(targets, chosen, settled, scale, unit), notes


class _Settled(NamedTuple):
    """Lines with their final heights; ``grades`` are by line, and ``needs`` by vertex."""

    lines: Chains
    grades: dict[int, Grades]
    needs: dict[int, Climb]
    notes: list[Note]
    leeway: Leeway | None = None


def _is_end(lines: Chains) -> Mask:
    return marked(np.append(lines.starts, lines.ends), len(lines.vertices))


def _each_by_itself(lines: Chains, ground: Floats, profile: Indices, scale: Floats) -> Floats:
    """The heights that each line's rule in `PROFILES` gives."""
    along = lines.chainages(scale)
    heights = np.empty(len(ground))
    for start, size, owner in zip(lines.starts, lines.sizes, lines.owner):
        line = slice(start, start + size)
        heights[line] = PROFILES[profile[owner]](along[line], ground[line])
    return heights


def _drained(
    lines: Chains,
    ground: Floats,
    targets: Sequence[Target],
    scale: Floats,
    terrain: Terrain,
    progress: Progress,
) -> tuple[Chains, list[Note]]:
    """Settle those of the lines that only go downhill, as one network."""
    is_reach = _are_reaches(lines, targets)
    if not is_reach.any():
        return lines, []
    network = Network(lines.take(is_reach), targets, scale, terrain.resolution)
    on_reach = is_reach[lines.chain]
    heights = lines.vertices[:, 2].copy()
    heights[on_reach] = network.beds(progress)
    return lines.with_heights(heights), network.notes(ground[on_reach], progress)


def _below_pits(
    lines: Chains, targets: Sequence[Target], scale: Floats, terrain: Terrain, progress: Progress
) -> Chains:
    """Lower the streams that cannot fill a pit on their way, and all that is downstream of it."""
    is_reach = _are_reaches(lines, targets)
    of_line = [targets[owner] for owner in lines.owner]
    only_cuts = [t.mode == Mode.CUT_ONLY and t.end_level is None for t in of_line]
    cannot_fill = is_reach & np.array(only_cuts, bool)
    if not cannot_fill.any():
        return lines
    invert = np.array([invert_of(target) for target in of_line])
    lines = down_to_pits(lines, invert, cannot_fill, terrain, scale)
    network = Network(lines.take(is_reach), targets, scale, terrain.resolution)
    heights = lines.vertices[:, 2].copy()
    heights[is_reach[lines.chain]] = network.beds(progress)
    return lines.with_heights(heights)


def _are_reaches(lines: Chains, targets: Sequence[Target]) -> Mask:
    is_downhill = [targets[owner].profile == Profile.DOWNHILL for owner in lines.owner]
    return np.array(is_downhill, bool) & (lines.sizes > 1)


def _roads_together(
    sketch: Route, earlier: Sequence[Stage], terrain: Terrain, progress: Progress
) -> _Settled:
    """Settle those of the lines that have limits to keep."""
    lines, targets = sketch.lines, sketch.targets
    is_road = np.array([_has_limits(targets[owner]) for owner in lines.owner], bool)
    if not is_road.any():
        return _Settled(lines, {}, {}, [])
    on_road = np.flatnonzero(is_road[lines.chain])
    route = Route(
        lines.take(is_road),
        targets,
        sketch.scale,
        sketch.levels[on_road],
        sketch.is_landed[on_road],
    )
    given = [i for i, t in enumerate(targets) if t.kind == Kind.LINE and _is_final(t)]
    others = replace(sketch, lines=Chains.joined(chains_of(targets, given), lines.take(~is_road)))
    found = least_earthworks(route, others, earlier, terrain, progress)

    heights = lines.vertices[:, 2].copy()
    heights[on_road] = found.heights
    roads = np.flatnonzero(is_road).tolist()
    return _Settled(
        lines.with_heights(heights),
        {roads[line]: grades for line, grades in found.grades.items()},
        {int(on_road[vertex]): climb for vertex, climb in climbs(route, found).items()},
        shortfall_notes(route, found),
        found.leeway,
    )


def _with_lines(
    targets: Sequence[Target], chosen: Sequence[int], settled: _Settled, scale: Floats, unit: Unit
) -> list[Target]:
    """The targets, with the ``chosen`` ones along the settled lines and at their heights."""
    lines = settled.lines
    vertices = simplified(lines, scale).split()
    first = start_chainages(lines.chainages(scale)[lines.ends], lines.owner)
    parts: dict[int, list[list[Floats]]] = {index: [] for index in chosen}
    grades: dict[int, list[Grades]] = {index: [] for index in chosen}
    for number, (owner, line) in enumerate(zip(lines.owner.tolist(), vertices)):
        if (profile := settled.grades.get(number)) is not None:
            line = along_curves(line, profile, scale[owner], unit)
            grades[owner].append(profile._replace(chainage=profile.chainage + first[number]))
        parts[owner].append([line])
    result = list(targets)
    for index in chosen:
        asked = targets[index]
        result[index] = SettledLine.of(
            replace(asked.with_settled_heights(parts[index]), pins=""),
            grades=tuple(grades[index]),
            leeway=settled.leeway,
            is_stream=asked.settled.is_stream or asked.profile == Profile.DOWNHILL,
        )
    return result


def _has_limits(target: Target) -> bool:
    is_curved = target.profile == Profile.STRAIGHT and target.vertical_curve > 0
    return is_curved or target.profile == Profile.LEAST_EARTHWORKS


def _needs_profile(target: Target) -> bool:
    is_draped = target.relative and target.cross_section is not None
    has_end_level = (target.start_level, target.end_level) != (None, None)
    is_sketch = target.profile != Profile.GIVEN or is_draped or has_end_level
    return target.kind == Kind.LINE and is_sketch


def _is_final(target: Target) -> bool:
    return _is_given(target) and not _needs_profile(target)


def _is_given(target: Target) -> bool:
    return target.profile == Profile.GIVEN and not target.relative
