"""Follows the faces once, and then gives the correction on any window or at any points."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ....arrays import Floats, Indices, Mask, groups, norm
from ....errors import InputError, name_some
from ....geometry import segments
from ....geometry.chains import Chains
from ....grid import Grid, Window
from ....work import Progress
from ...design import Design
from ..base import Blender
from .bands import SAMPLES_PER_BAND, follow_in_bands
from .daylighting import cell_side
from .ditches import unused_notes
from .faces import FILL, AllFaces
from .field import SlopeField
from .findings import notes_from
from .lattice import TooManyNodes

#: Times the limit on level ground; real ground may well halve a slope, but takes a minute to tell.
_FAR_OVER = 2
_NODES_ALONG_A_FACE = 20  # on a mesh


class SideSlopes(Blender):
    """Engineered faces; see the package's description."""

    def __init__(self, design: Design, progress: Progress) -> None:
        super().__init__(design)
        self._faces = faces = AllFaces.of(design)
        self._bands = _follow(design, faces, _reach_on_level_ground(design), progress)
        self._grid = self._bands[0].grid
        self.notes = notes_from(design, faces, [band.evidence for band in self._bands])
        self.notes += unused_notes(design)
        lows, highs = zip(*(band.boxes() for band in self._bands))
        self.low, self.high = np.vstack(lows), np.vstack(highs)

    def on_window(self, grid: Grid, window: Window, ground: Floats) -> Floats | None:
        if grid != self._grid:
            return super().on_window(grid, window, ground)
        amount = None
        for band in self._bands:
            row, column, values = band.changes_in(window)
            if len(values):
                amount = np.zeros(window.shape) if amount is None else amount
                amount[row, column] = values
        return amount

    def at_points(self, points: Floats, ground: Floats) -> Floats:
        amount = np.zeros(len(points))
        for band, members in self._by_band(points):
            amount[members] = band.at_points(points[members], ground[members])
        return amount

    def target_at(self, points: Floats) -> Indices:
        """The target whose face is at each point, or else the one with the nearest edge."""
        target = np.full(len(points), -1)
        for band, members in self._by_band(points):
            target[members] = band.target_at(points[members])
        if (target < 0).any():
            target[target < 0] = super().target_at(points[target < 0])
        return target

    def slope_at(self, points: Floats, is_fill: Mask) -> Floats:
        """The slope of the fill or the cut face at each point; NaN if it is its target's own."""
        slope = np.full(len(points), np.nan)
        for band, members in self._by_band(points) if self._faces.drawn[FILL].turns else ():
            slope[members] = band.slope_at(points[members], is_fill[members])
        return slope

    def wings(self) -> Chains:
        """In plan, from the end of each wall for as far as its wing may go."""
        size = np.ptp(np.vstack([self.low, self.high]), axis=0).sum()
        lines = []
        owners = []
        for faces in self._faces.drawn.values():
            for stretch, start, along in faces.turns.wings() if faces.turns else ():
                end = self._leaves_its_boxes(start, start + along * size / norm(along))
                lines.append(np.pad([start, end], ((0, 0), (0, 1))))
                owners.append(faces.target[stretch])
        return Chains.of(lines, owners)

    def _leaves_its_boxes(self, start: Floats, end: Floats) -> Floats:
        """The first place along a segment that it cannot change."""
        from_each = np.zeros_like(self.low)
        enter, leave = segments.clip(start + from_each, end + from_each, self.low, self.high)
        reached = 0.0
        for first, last in sorted(zip(enter[enter <= leave], leave[enter <= leave])):
            reached = max(reached, last) if first <= reached else reached
        return start + reached * (end - start)

    def _by_band(self, points: Floats) -> Iterator[tuple[SlopeField, Indices | slice]]:
        if len(self._bands) == 1:
            yield self._bands[0], slice(None)
            return
        first_rows = [band.rows.start for band in self._bands[1:]]
        number = np.searchsorted(first_rows, self._grid.to_cells(points)[:, 1], side="right")
        for members in groups(number):
            yield self._bands[number[members[0]]], members


def _reach_on_level_ground(design: Design) -> Floats:
    """How far the face at each edge sample would run."""
    rise = design.edges.correction
    cut_slope, fill_slope = design.link_slopes
    reach = np.abs(rise) * np.where(rise > 0, fill_slope, cut_slope)
    if (depth := design.at_edges("ditch_depth")).any():
        past_ditch = design.at_edges("ditch_toe") + (depth - rise) * cut_slope
        reach = np.where((rise < depth) & (depth > 0), past_ditch, reach)
    return np.minimum(reach, design.at_edges("max_reach"))


def _follow(design: Design, faces: AllFaces, reach: Floats, progress: Progress) -> list[SlopeField]:
    """On the finest of the terrain's lattices that will hold them, as far as each ``reach``."""
    run = np.maximum(*design.link_slopes)
    height = np.abs(design.edges.correction) + design.at_edges("ditch_depth")
    level_reach = np.minimum(
        height * run + design.at_edges("ditch_toe"), design.at_edges("max_reach")
    )
    terrain = design.terrain
    least_side = float(np.quantile(level_reach, 0.9)) / _NODES_ALONG_A_FACE
    for grid, most_nodes in terrain.lattices(least_side):
        if _nodes_in_a_band(design, grid, reach) > _FAR_OVER * most_nodes:
            continue
        raster = terrain.on_grid(grid)
        try:
            return follow_in_bands(design, faces, raster, most_nodes, level_reach, progress)
        except TooManyNodes:
            continue
    furthest = dict.fromkeys(design.edges.target[np.argsort(-level_reach)].tolist())
    names = name_some([design.layout.targets[target].name for target in furthest], 3)
    raise InputError(
        f"The side slopes run on over more than {most_nodes:,} cells, which is the limit "
        f"({names}); check the heights, use steeper slopes or larger cells, or set a maximum "
        "reach (MAX_REACH)."
    )


def _nodes_in_a_band(design: Design, grid: Grid, reach: Floats) -> float:
    """How many the slopes would cover on level ground, within the terrain."""
    in_cells = reach / cell_side(design, grid)
    places = grid.to_cells(design.edges.points)
    furthest = in_cells.max()
    corners = places.min(axis=0) - furthest, places.max(axis=0) + furthest
    box = np.ptp(np.clip(corners, 0, (grid.width, grid.height)), axis=0).prod()
    along = design.edges.samples.length / cell_side(design, grid)
    return float(min(in_cells @ along, box)) / max(1, len(reach) // SAMPLES_PER_BAND)
