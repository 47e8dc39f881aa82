"""Decides which targets can be applied, and what each asks of the ground."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import NODATA_SENTINELS, Floats, Indices, Mask, greatest_per_group, marked
from ...errors import InputError, name_some
from ...options import Kind, Level, Mode, Profile
from ...units import Unit
from ...work import Progress
from ..model.concerns import Concern, Note, notes_for
from ..model.targets import HEIGHT_TOLERANCE, Target
from ..model.terrain import Terrain
from .edges import Edges
from .index import TargetIndex
from .layout import Layout
from .zonal import ZonalStatistics, zonal_statistics

OFF_TERRAIN = "it is off the terrain or over nodata"
_NO_AREA = "it has no area"
_TOO_FAR = "it asks for more than the maximum correction"
_DOUBTFUL_CORRECTION, _INCREDIBLE_CORRECTION = 10, 500
_LARGEST_OFFSET, _FAR_FROM_THE_GROUND = 10.0, 30.0  # metres


class Screening(NamedTuple):
    """For each target: why it is skipped, or ""; and the largest z − T that it asks for."""

    skipped: list[str]
    correction: Floats
    notes: list[Note]

    @property
    def is_applied(self) -> Mask:
        """Which targets are not skipped."""
        return np.array([not reason for reason in self.skipped])


class NothingApplies(InputError):
    """Every one of some targets is ``skipped``, each for its reason."""

    def __init__(self, targets: Sequence[Target], skipped: list[str], terrain: Terrain) -> None:
        super().__init__(_why_nothing_applies(targets, skipped, terrain))
        self.skipped = skipped


def screen(
    index: TargetIndex,
    edges: Edges,
    terrain: Terrain,
    max_correction: float | None,
    fill_voids: bool,
    progress: Progress,
) -> Screening:
    """Judge the targets by all their ``edges``, and by their insides where that is not enough."""
    layout = index.layout
    count = len(layout)
    cut, fill = _greatest_changes(index, edges, terrain, progress.quiet())
    has_ground = np.isfinite(fill)

    needs_inside = ~has_ground | index.basins.is_basin | (max_correction is not None)
    needs_inside &= layout.is_present
    inside = ZonalStatistics.none(count)
    if needs_inside.any():
        # Away from the edges, a plane is furthest from the ground at some cell's centre.
        inside = zonal_statistics(index.only(needs_inside), terrain.cell_by_cell(), progress)
    has_ground |= np.isfinite(inside.highest)
    cut = np.fmax(cut, inside.deepest_cut).clip(0)
    fill = np.fmax(fill, inside.highest_fill).clip(0)
    mode = layout.setting("mode")
    forbidden = np.where(mode == Mode.FILL_ONLY, cut, np.where(mode == Mode.CUT_ONLY, fill, 0))
    against_depth = np.where(layout.setting("depth") > 0, Mode.FILL_ONLY, Mode.CUT_ONLY)
    is_stopped = index.basins.is_basin & (mode == against_depth) & (forbidden > HEIGHT_TOLERANCE)
    cut[mode == Mode.FILL_ONLY] = 0
    fill[mode == Mode.CUT_ONLY] = 0
    correction = np.where(cut >= fill, -cut, fill) + 0.0  # which turns −0 into 0

    skipped = np.full(count, "", object)
    if max_correction is not None:
        skipped[np.abs(correction) > max_correction] = _TOO_FAR
    fills_a_void = np.zeros(count, bool)
    if fill_voids:
        has_an_edge_on_it = marked(edges.target[terrain.covers(edges.points)], count)
        fills_a_void = (inside.is_on_terrain | has_an_edge_on_it) & ~layout.follows_ground
    skipped[~(has_ground | fills_a_void)] = OFF_TERRAIN
    was_repaired = marked(np.array([note.target for note in layout.notes], np.int64), count)
    is_area = (layout.kind <= Kind.POLYGON) & np.array([not t.is_levelled for t in layout.targets])
    skipped[was_repaired & is_area & ~layout.is_present] = _NO_AREA
    if (skipped != "").all():
        raise NothingApplies(layout.targets, skipped.tolist(), terrain)

    doubtful = np.flatnonzero(np.abs(correction) >= _DOUBTFUL_CORRECTION).tolist()
    notes = [
        Note(i, Concern.UNKNOWN_HEIGHT)
        for i in doubtful
        if _looks_unknown(layout.targets[i], correction[i])
    ]
    is_zero = (edges.samples.vertices[:, 2] == 0) & (np.abs(edges.ground) >= _DOUBTFUL_CORRECTION)
    is_zero &= np.isin(edges.target, [*layout.rasters]) & ~layout.follows_ground[edges.target]
    notes += notes_for(edges.target[is_zero], Concern.ZERO_CELLS, edges.points[is_zero])
    partly_off, places = _overhanging(layout, terrain)
    if not fill_voids:
        partly_off = np.append(edges.target[np.isnan(edges.ground)], partly_off)
        places = np.vstack([edges.points[np.isnan(edges.ground)], places])
    notes += notes_for(partly_off, Concern.PARTLY_OFF, places)
    notes += notes_for(np.flatnonzero(is_stopped), Concern.STOPPED)
    notes += _tight_bends(layout)
    notes += index.lines.warps.notes
    notes += index.basins.notes()
    return Screening(skipped.tolist(), correction, notes)


def _greatest_changes(
    index: TargetIndex, edges: Edges, terrain: Terrain, progress: Progress
) -> tuple[Floats, Floats]:
    """Each target's deepest cut and highest fill, at its edges and its facets' centres; or −∞."""
    layout = index.layout
    facets = layout.facets
    centres = facets.corners.mean(axis=1)
    centres[:, 2] -= index.basins.depths(centres[:, :2], facets.target)
    ground = terrain.heights(centres[:, :2], progress)
    at_centres = layout.rise_over(ground, centres[:, 2], facets.target)
    at_edges = edges.samples.vertices[:, 2] - edges.ground
    rise = np.append(at_edges, at_centres)
    target = np.append(edges.target, facets.target)
    cut = greatest_per_group(-rise, target, len(layout), -np.inf)
    fill = greatest_per_group(rise, target, len(layout), -np.inf)
    return cut, fill


def _tight_bends(layout: Layout) -> list[Note]:
    """Name the sloping lines in which a whole run is lost between the bends at its ends."""
    runs = layout.alignments
    every = np.arange(len(runs.length))
    radius = layout.radius[runs.target]
    lost_on_left = np.add(*runs.shortfalls(every, radius))
    lost_on_right = np.add(*runs.shortfalls(every, -radius))
    lost = np.maximum(lost_on_left, lost_on_right)
    rise = runs.height_at(runs.chainage + runs.length) - runs.height_at(runs.chainage)
    is_tight = (lost > runs.length) & (np.abs(rise) > 10 * HEIGHT_TOLERANCE)
    return notes_for(runs.target[is_tight], Concern.TIGHT_BEND, runs.start[is_tight])


def _overhanging(layout: Layout, terrain: Terrain) -> tuple[Indices, Floats]:
    """The target and the place of each vertex that is beyond the terrain's box."""
    drawn = (layout.facets.rings, layout.centrelines, layout.points)
    plan = np.concatenate([chains.vertices[:, :2] for chains in drawn])
    owner = np.concatenate([chains.vertex_owner for chains in drawn])
    is_beyond = ((plan < terrain.box[0]) | (plan > terrain.box[1])).any(axis=1)
    return owner[is_beyond], plan[is_beyond]


def _looks_unknown(target: Target, correction: float) -> bool:
    if target.is_levelled:
        return False
    heights = np.concatenate([[], *(chain[:, 2] for part in target.parts for chain in part)])
    # A height of zero is no placeholder if a profile took it from the ground, as on a shore.
    is_typed = not (target.relative or target.settled.grades or target.settled.is_stream)
    has_sentinel = is_typed and bool(np.isin(heights, (0, *NODATA_SENTINELS)).any())
    return has_sentinel or abs(correction) > _INCREDIBLE_CORRECTION


def offset_like(
    targets: Sequence[Target], ground: Callable[[Floats], Floats], unit: Unit
) -> Iterator[tuple[Target, float, float]]:
    """The targets whose heights are small and nowhere near the ground, with one of each.

    A ditch at −1 on ground at 265 was meant to be 1 deep. A height of 0 may mean "unknown" too.
    """
    small = []
    for target in targets:
        is_given = target.level == Level.GIVEN and target.profile == Profile.GIVEN
        has_end_levels = (target.start_level, target.end_level) != (None, None)
        if is_given and target.parts and not (target.relative or has_end_levels):
            vertices = np.vstack([chain for part in target.parts for chain in part])
            if 0 < np.abs(vertices[:, 2]).max() * unit.metres <= _LARGEST_OFFSET:
                small.append((target, vertices))
    if not small:
        return
    under = ground(np.vstack([vertices[:, :2] for _, vertices in small]))
    ends = np.cumsum([len(vertices) for _, vertices in small])
    for (target, vertices), heights in zip(small, np.split(under, ends[:-1])):
        gap = np.nan_to_num(np.abs(vertices[:, 2] - heights), nan=np.inf)
        nearest = gap.argmin()
        if _FAR_FROM_THE_GROUND < gap[nearest] * unit.metres < np.inf:
            yield target, float(vertices[nearest, 2]), float(heights[nearest])


def _why_nothing_applies(targets: Sequence[Target], skipped: list[str], terrain: Terrain) -> str:
    names = name_some([target.name for target in targets], 3)
    if _TOO_FAR in skipped:
        return (
            f"Every target on the terrain asks for more than the maximum correction ({names}); "
            "check their heights or raise the limit."
        )
    (xmin, ymin), (xmax, ymax) = terrain.box
    voids = ""
    if terrain.has_voids:
        voids = ". To fill a void, draw out to its rim, and in Correct terrain set FILL_VOIDS"
    return (
        f"No target lies on the terrain's data ({names}), which spans x {xmin:.10g} to "
        f"{xmax:.10g} and y {ymin:.10g} to {ymax:.10g}; check the layers' geometry and CRS{voids}."
    )
