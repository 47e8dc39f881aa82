"""Settles the heights that come from the ground: polygons' levels and falls, and lines' offsets."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ...arrays import Floats, Indices, Mask, dot, greatest_per_group, marked, ratio
from ...geometry import segments
from ...geometry.chains import Chains
from ...options import Kind, Level
from ...work import SILENT, Progress
from ..model.concerns import Concern, notes_for
from ..model.targets import HEIGHT_TOLERANCE, Target
from ..model.terrain import Terrain
from ..water.shores import shore_of
from .falls import with_falls
from .index import TargetIndex
from .layout import Layout
from .sampling import densified
from .zonal import best_fit_planes, zonal_statistics

#: A polygon that holds only nodata takes its level from the ground around it.
_OF_A_SHORE: dict[str, Callable[[Floats], float]] = {
    "mean": np.mean,
    "lowest": np.min,
    "highest": np.max,
}
#: Gives the chosen polygons their heights, to which those they had are added as offsets.
#: It leaves out any that it cannot settle.
LevelRule = Callable[[Layout, Mask, Terrain, Progress], Layout]


def _level_at(
    statistic: str, layout: Layout, chosen: Mask, terrain: Terrain, progress: Progress
) -> Layout:
    index = TargetIndex(layout.only(chosen), terrain)
    inside = zonal_statistics(index, terrain, progress)
    if statistic == "mean":
        level = best_fit_planes(layout, np.isfinite(inside.lowest), terrain, progress)[1]
    else:
        level = getattr(inside, statistic)
    for lake in np.flatnonzero(inside.is_on_terrain & np.isnan(level)).tolist():
        if len(shore := shore_of(layout.targets[lake], terrain)):
            level[lake] = _OF_A_SHORE[statistic](shore)
    rise = np.nan_to_num(level)
    layout = layout.with_area_heights(lambda vertices, target: vertices[:, 2] + rise[target])
    return layout.only(~chosen | np.isfinite(level))


def _best_fit_plane(layout: Layout, chosen: Mask, terrain: Terrain, progress: Progress) -> Layout:
    origin, level, gradient = best_fit_planes(layout, chosen, terrain, progress, exactly=True)

    def heights(vertices: Floats, target: Indices) -> Floats:
        plane = level[target] + dot(vertices[:, :2] - origin[target], gradient[target])
        return vertices[:, 2] + np.nan_to_num(plane)

    return layout.with_area_heights(heights).only(~chosen | np.isfinite(level))


#: Balanced and spanned polygons come from `grading`, with their heights.
LEVELS: dict[Level, LevelRule] = {
    Level.GIVEN: lambda layout, *_: layout,
    Level.MEAN_GROUND: partial(_level_at, "mean"),
    Level.LOWEST_GROUND: partial(_level_at, "lowest"),
    Level.HIGHEST_GROUND: partial(_level_at, "highest"),
    Level.BEST_FIT_PLANE: _best_fit_plane,
}


def settle_heights(layout: Layout, terrain: Terrain, progress: Progress) -> Layout:
    """The layout with every height final, but for those that follow the ground."""
    is_polygon = layout.is_present & (layout.kind == Kind.POLYGON)
    level = layout.setting("level")
    for rule in np.unique(level[is_polygon]).tolist():
        layout = LEVELS[Level(rule)](layout, is_polygon & (level == rule), terrain, progress)
    layout = with_falls(replace(layout, level=_levels(layout)), terrain, progress)
    return drape_wide_lines(layout, terrain, progress.quiet())


def _levels(layout: Layout) -> Floats:
    """The height of each polygon that is level, or NaN."""
    heights = layout.facets.corners[..., 2].ravel()
    target = layout.facets.target.repeat(3)
    highest = greatest_per_group(heights, target, len(layout), -np.inf)
    lowest = -greatest_per_group(-heights, target, len(layout), -np.inf)
    is_level = np.abs(highest - lowest) <= HEIGHT_TOLERANCE
    is_level &= (layout.kind == Kind.POLYGON) & ~layout.follows_ground
    return np.where(is_level, highest, np.nan)


def drape_wide_lines(layout: Layout, terrain: Terrain, progress: Progress) -> Layout:
    """Turn wide lines' offsets into heights along their centrelines, so they stay level across."""
    lines = layout.centrelines
    is_chosen = (layout.follows_ground & (layout.radius > 0))[lines.owner]
    if not is_chosen.any():
        return layout
    dense = densified(lines.take(is_chosen), layout.scale, terrain.box, terrain.spacing)
    ground = ground_along(dense, layout.scale, terrain, progress)
    lacks_ground = marked(dense.vertex_owner[np.isnan(ground)], len(layout))
    on_ground = dense.with_heights(dense.vertices[:, 2] + ground).take(~lacks_ground[dense.owner])
    kept = lines.take(~is_chosen | lacks_ground[lines.owner])
    return replace(
        layout,
        centrelines=Chains.joined(kept, simplified(on_ground, layout.scale)),
        follows_ground=layout.follows_ground & ~marked(on_ground.owner, len(layout)),
        notes=[*layout.notes, *notes_for(np.flatnonzero(lacks_ground), Concern.NOT_LEVEL_ACROSS)],
    )


def draped(line: Target, terrain: Terrain) -> Target:
    """A line with its offsets turned into heights, so that they do not add to another's."""
    lines = Chains.of([part[0] for part in line.parts], [0] * len(line.parts))
    scale = terrain.metric.scale(lines.vertices[:1, :2])
    lines = densified(lines.without_repeats(), scale, terrain.box, terrain.spacing)
    heights = lines.vertices[:, 2] + ground_along(lines, scale, terrain, SILENT)
    if np.isnan(heights).any():
        return line
    parts = [[part] for part in simplified(lines.with_heights(heights), scale).split()]
    return replace(line, parts=parts, relative=False)


def ground_along(lines: Chains, scale: Floats, terrain: Terrain, progress: Progress) -> Floats:
    """The ground at the lines' vertices, bridging gaps; NaN along a line that has none."""
    return bridged(terrain.heights(lines.vertices[:, :2], progress), lines, scale)


def bridged(ground: Floats, lines: Chains, scale: Floats) -> Floats:
    """The ground at some lines' vertices, carried straight across each gap."""
    is_known = np.isfinite(ground)
    every = np.arange(len(ground))
    first = lines.starts[lines.chain]
    last = first + lines.sizes[lines.chain] - 1
    # The nearest vertex with ground on either side of each, or else the end of its line.
    behind = np.maximum.accumulate(np.where(is_known, every, first))
    ahead = np.minimum.accumulate(np.where(is_known, every, last)[::-1])[::-1]
    # Past the last ground, both are the same vertex, so the line runs on level.
    before = np.where(is_known[behind], behind, ahead)
    after = np.where(is_known[ahead], ahead, behind)
    chainage = lines.chainages(scale)
    share = ratio(chainage - chainage[before], chainage[after] - chainage[before])
    return ground[before] + share * (ground[after] - ground[before])


def simplified(lines: Chains, scale: Floats) -> Chains:
    """The lines without the vertices at which they go straight on."""
    on_ground = lines.vertices.copy()
    on_ground[:, :2] *= scale[lines.vertex_owner]
    is_kept = segments.bends(on_ground)
    is_kept[lines.starts] = is_kept[lines.ends] = True
    return lines.keeping(is_kept)
