"""The lines along which the finished surface breaks, in plan.

Every line that a target might break along is proposed, and then tried on the surface itself. So an
edge that a later target hides drops out, and a ditch or a bench ends where its slope does.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from enum import IntEnum

import numpy as np

from ...arrays import Floats, greatest_per_group, marked, norm, ratio
from ...geometry import segments
from ...geometry.chains import Chains, join_segments
from ...geometry.meetings import landings
from ...geometry.polygons import widen
from ...geometry.simplifying import across, only_links, with_steps_of
from ...options import Kind
from ...work import Progress
from ..blends import BLENDS
from ..correction import Correction
from ..design.heights import simplified
from ..staging.stage import Stage
from .breaklines import facet_folds, folds_in_basins, section_strings
from .daylight import DaylightLines, onto_daylight
from .reading import read
from .wall_lines import Cause

_STEP = 0.5  # metres between the places at which a line is tried
_ASIDE = 0.06  # metres to either side of those
_CREASE = 0.03  # the least change of slope across a line
_MOST_BENCHES = 40
_PRECISION = 0.004  # metres, of a toe
_BUILT_UP = 0.01  # metres off the old ground


class Feature(IntEnum):
    """What a line is. Its owner is its target × `len(Feature)` + this."""

    EDGE = 0
    CENTRELINE = 1
    SECTION = 2
    BASIN = 3
    DITCH = 4
    BENCH = 5
    DAYLIGHT = 6
    WALL = 7


def strings_of(
    correction: Correction, daylight: DaylightLines, scale: Floats, progress: Progress
) -> Chains:
    """Those of a design, with a vertex every half metre; ``scale`` is a map unit's length."""
    metres = correction.terrain.metric.unit.metres
    proposed = Chains.joined(
        *(
            _owned(lines, feature, stage.first)
            for stage in correction.stages
            for feature, lines in _proposed(stage, correction, progress)
        ),
        _ends_of_the_ground(correction, progress),
        _owned(_walls(correction, Cause.WING), Feature.WALL, 0),
    ).without_repeats()
    low, high = correction.terrain.box
    step = np.maximum(_STEP / metres / scale, (high - low) * 1e-6)
    lines = with_steps_of(_cut_to(proposed, low, high), step)
    if not BLENDS[correction.blend].steps:
        points = proposed.take(proposed.sizes == 1)
        toes = _owned(daylight.lines.without_repeats(), Feature.DAYLIGHT, 0)
        if BLENDS[correction.blend].has_faces:
            toes = _on_true_toes(correction, toes, step, scale, progress)
            toes = _off_the_walls(correction, toes, scale)
        return Chains.joined(_seen(correction, lines, scale, progress), points, toes)
    return _seen(correction, lines, scale, progress)


def _on_true_toes(
    correction: Correction, toes: Chains, step: Floats, scale: Floats, progress: Progress
) -> Chains:
    """With a vertex at every ``step``: the strip under a longer chord takes hundreds of slivers."""
    # A toe on an earlier stage has earthworks on both sides, and must stay where it is.
    ground = correction.terrain.heights(toes.vertices[:, :2], progress.quiet())
    toes = with_steps_of(toes.with_heights(np.abs(toes.vertices[:, 2] - ground)), step)
    is_on_ground = toes.vertices[:, 2] * correction.terrain.metric.unit.metres < _BUILT_UP
    plan = toes.vertices * (1, 1, 0)
    inward = across(toes, scale)[is_on_ground]
    places = plan[is_on_ground, :2]
    plan[is_on_ground, :2] = onto_daylight(correction, places, inward, _PRECISION, progress)
    return replace(toes, vertices=plan)


def _walls(correction: Correction, *causes: Cause) -> Chains:
    walls = [wall for wall in correction.walls() if wall.cause in causes]
    tops = [wall.simplified(correction.terrain.metric)[0] for wall in walls]
    return Chains.of(tops, [wall.target for wall in walls])


def _off_the_walls(correction: Correction, toes: Chains, scale: Floats) -> Chains:
    """The earthworks end along a wall too, but that has a line of its own."""
    walls = _walls(correction, Cause.EDGE, Cause.WING)
    if len(walls) == 0:
        return toes
    reach = _ASIDE / correction.terrain.metric.unit.metres / scale.min()
    is_on_one = marked(landings(toes.vertices, walls, reach)[0], len(toes.vertices))
    return only_links(toes, ~(is_on_one[toes.links] & is_on_one[toes.links + 1]))


def _owned(lines: Chains, feature: Feature, first: int) -> Chains:
    return replace(lines, owner=(lines.owner + first) * len(Feature) + feature)


def _proposed(
    stage: Stage, correction: Correction, progress: Progress
) -> Iterator[tuple[Feature, Chains]]:
    index = stage.design.index
    layout = index.layout
    for lines in (layout.facets.rings, layout.verges, layout.raster_outlines, layout.points):
        yield Feature.EDGE, lines
    yield Feature.EDGE, index.lines.fillets.kerbs
    yield Feature.CENTRELINE, layout.centrelines
    for lines in section_strings(layout):
        on_centre = layout.centrelines.take(layout.centrelines.owner == lines.owner[0]).split()
        if not any(np.array_equal(lines.vertices, centreline) for centreline in on_centre):
            yield Feature.SECTION, lines
    yield Feature.BASIN, index.basins.strings()
    for feature, folds in (
        (Feature.BASIN, folds_in_basins(layout)),
        (Feature.SECTION, facet_folds(layout.facets)),
    ):
        owner = stage.targets_at(folds.mean(axis=1)) - stage.first
        yield feature, Chains.of_equal_size(np.pad(folds, ((0, 0), (0, 0), (0, 1))), owner)
    if correction.work_area is not None:
        yield Feature.DAYLIGHT, correction.work_area.outline
    if BLENDS[correction.blend].has_faces:
        outlines = Chains.joined(
            layout.facets.outlines()[0], layout.verges, layout.raster_outlines, layout.points
        )
        thin = layout.centrelines.take(layout.radius[layout.centrelines.owner] == 0)
        outlines = simplified(Chains.joined(outlines, thin), layout.scale)
        for feature, distance in _distances_out(stage):
            chosen = outlines.take(distance[outlines.owner] > 0)
            yield feature, widen(chosen, distance, layout.scale, progress.quiet())


def _ends_of_the_ground(correction: Correction, progress: Progress) -> Chains:
    """Where a void or the terrain's edge may cut a slope short, in place of its daylight line."""
    sides = correction.terrain.ends(*correction.boxes, progress.quiet())
    if len(sides) == 0:
        return Chains.of()
    start, end = np.pad(sides, ((0, 0), (0, 0), (0, 1))).swapaxes(0, 1)
    target = correction.targets_at(sides.mean(axis=1))
    paths = join_segments(np.column_stack([start, target]), np.column_stack([end, target]))
    return _owned(paths.chains(start, end, target), Feature.DAYLIGHT, 0)


def _distances_out(stage: Stage) -> Iterator[tuple[Feature, Floats]]:
    """For each target, how far from its edge a slope may break; zero if it has no such line."""
    design = stage.design
    layout = design.layout
    depth, fill_slope = layout.setting("ditch_depth"), layout.setting("fill_slope")
    toe = layout.setting("ditch_toe") * (depth > 0)
    yield Feature.DITCH, depth * fill_slope
    yield Feature.DITCH, toe * (layout.setting("ditch_width") > 0)

    width = layout.setting("bench_width")
    rise = np.where(width > 0, layout.setting("bench_height"), 1.0)
    # A slope on a hillside is several times as high as it is at the edge.
    height = 3 * greatest_per_group(
        np.abs(design.edges.correction), design.edges.target, len(layout)
    )
    benches = np.minimum(np.ceil(height / rise), _MOST_BENCHES) * (width > 0)
    for start, slope in ((toe, layout.setting("cut_slope")), (0 * toe, fill_slope)):
        for number in range(1, int(benches.max()) + 1):
            outer = start + number * (rise * slope + width)
            yield Feature.BENCH, (outer - width) * (number <= benches)
            yield Feature.BENCH, outer * (number <= benches)


def _cut_to(lines: Chains, low: Floats, high: Floats) -> Chains:
    """Without the links that lie off the terrain's box, and with no end far beyond it."""
    first = lines.links
    start, end = lines.vertices[first], lines.vertices[first + 1]
    enter, leave = segments.clip(start[:, :2], end[:, :2], low, high)
    is_whole = (enter == 0) & (leave == 1)
    is_cut = ~is_whole & (enter < leave)
    ends = np.stack([segments.lerp(start, end, share)[is_cut] for share in (enter, leave)], axis=1)
    pieces = Chains.of_equal_size(ends, lines.vertex_owner[first][is_cut])
    return Chains.joined(only_links(lines, is_whole), pieces)


def _seen(correction: Correction, lines: Chains, scale: Floats, progress: Progress) -> Chains:
    """The parts of some lines that show in the finished surface."""
    aside = _ASIDE / correction.terrain.metric.unit.metres
    first = lines.links
    start, end = lines.vertices[first, :2], lines.vertices[first + 1, :2]
    heading = (end - start) * scale
    left = aside * ratio(heading[:, ::-1] * (-1, 1), norm(heading)[:, None]) / scale
    middles = (start + end) / 2 + np.array([1, 0, -1])[:, None, None] * left
    found = read(correction, middles.reshape(-1, 2), progress)
    _, height, is_earthworks, owner = (column.reshape(3, -1) for column in found)

    target, feature = np.divmod(lines.vertex_owner[first], len(Feature))
    is_crease = np.abs(height[0] - 2 * height[1] + height[2]) > _CREASE * aside
    is_own = owner == target
    on_slope = is_earthworks.all(axis=0) & (owner < 0).all(axis=0)
    is_line = np.array([t.kind == Kind.LINE for t in correction.targets])[target]
    # The end of a road that lies in a pad or another road is no edge, unless it breaks there.
    is_edge = is_own.any(axis=0) & (is_crease | ~is_line | (owner < 0).any(axis=0))
    is_thin = ~np.array([t.has_area for t in correction.targets])[target]
    is_seen = np.select(
        [
            feature == Feature.EDGE,
            feature == Feature.DAYLIGHT,
            feature == Feature.WALL,
            feature >= Feature.DITCH,
        ],
        [is_edge, is_earthworks[0] & ~is_earthworks[2], True, is_crease & on_slope],
        is_own[1] | (is_thin & is_earthworks[0] & (owner[0] < 0)),
    )
    if len(first) < 2:
        return only_links(lines, is_seen)
    # One link more at each end, so that lines cross where they should meet.
    goes_on = np.diff(first) == 1
    is_seen |= np.append(is_seen[1:] & goes_on, False) | np.append(False, is_seen[:-1] & goes_on)
    return only_links(lines, is_seen)
