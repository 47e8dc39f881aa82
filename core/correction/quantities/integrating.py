"""The quantities of a design on a DEM, whatever its cells and however it lies on them.

All cells are first summed at their centres. Those of the targets for which that will not do (see
`coarseness`) are then taken back, and measured again at many places each.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain

import numpy as np
from scipy.ndimage import binary_erosion, maximum_filter

from ...arrays import Floats, Indices, Mask, groups, slices
from ...geometry.boxes import touching
from ...grid import Grid, Window
from ...work import Progress, in_parallel
from ..blends import BLENDS
from ..correction import Correction
from ..raster.coarseness import Sizes, divisions_needed
from ..raster.gridded import cells_of
from ..raster.measuring import ChangedCells, cell_areas, earthworks_on, pieces_at
from .earthworks import Earthworks

_TILE = 96  # cells along the side of the squares that are measured again
_MOST_PLACES, _BATCH = 1_000_000, 30_000
_SEARCHED = 3  # times a slope's reach on level ground
#: The shift of a cell's places for each column and row. Being irrational, no edge keeps in step.
_SHIFTS = np.sqrt([(2, 3), (7, 5)]) / (1, 2) % 1


def exact_earthworks(correction: Correction, progress: Progress) -> Iterator[Earthworks]:
    """All that a correction of a DEM moves, part by part."""
    drawn = correction.as_drawn(progress.quiet())
    at_centres = earthworks_on(cells_of(drawn).raster, drawn, progress.part(0, 0.5))
    parts = chain(at_centres, refinements(drawn, progress.part(0.5, 1)))
    has_no_area = np.array([not target.has_area for target in correction.targets])
    if drawn is not correction and BLENDS[correction.blend].steps and has_no_area.any():
        return _with_whole_cells(parts, correction, has_no_area, progress.quiet())
    return parts


def refinements(correction: Correction, progress: Progress) -> Iterator[Earthworks]:
    """What must be added to the sums at the centres of its cells."""
    refiner = _Refiner(correction)
    return chain.from_iterable(in_parallel(refiner.measure, refiner.windows, progress))


def _with_whole_cells(
    parts: Iterator[Earthworks], correction: Correction, chosen: Mask, progress: Progress
) -> Iterator[Earthworks]:
    """The ``chosen`` targets as the DEM's cells that they set, and the ``parts`` outside those."""
    dem = cells_of(correction)
    in_cells = earthworks_on(dem.raster, correction, progress)
    whole = [part.where(chosen[part.target]) for part in in_cells]

    def keys(part: Earthworks) -> Indices:
        column, row = dem.grid.cell_of(part.points).T
        return row * dem.grid.width + column

    taken = np.concatenate([np.empty(0, np.int64), *map(keys, whole)])
    yield from whole
    for part in parts:
        yield part.where(~np.isin(keys(part), taken) & ~chosen[part.target])


class _Refiner:
    """Knows which targets' cells are measured again, and how finely.

    Attributes
    ----------
    windows
        Those that hold such cells.
    """

    def __init__(self, correction: Correction) -> None:
        self._correction = correction
        self._terrain = cells_of(correction)
        count = len(correction.targets)
        divisions = np.zeros(count, np.int64)
        cells = np.zeros(count)
        #: A corner of each target, from which the shifts count so that they move with it.
        self._origin = np.full((count, 2), np.inf)
        boxes, samples = [], []
        for stage in correction.stages:
            sizes = Sizes.of(stage)
            needed = divisions_needed(stage, sizes, BLENDS[correction.blend])
            of_stage = slice(stage.first, stage.first + len(needed))
            divisions[of_stage] = needed
            cells[of_stage] = sizes.area / stage.terrain.resolution**2

            low, high, owner = stage.design.index.boxes
            is_wanted = needed[owner] > 0
            np.minimum.at(self._origin, owner[is_wanted] + stage.first, low[is_wanted])
            boxes.append((low[is_wanted], high[is_wanted]))
            is_wanted = needed[stage.design.edges.target] > 0
            points = stage.design.edges.points[is_wanted]
            target = stage.design.edges.target[is_wanted]
            margin = _SEARCHED * sizes.reach[is_wanted, None] / stage.design.layout.scale[target]
            boxes.append((points - margin, points + margin))
            samples.append((points, target + stage.first))

        # Very many small targets share a limited number of places.
        thinning = max(1.0, 2 * float(cells @ divisions**2) / _MOST_PLACES) ** 0.5
        self._divisions = np.ceil(divisions / thinning).astype(np.int64)
        # A cell goes by the target near it that ranks highest in need; -1 is no need at all.
        self._by_need = np.argsort(self._divisions, kind="stable")
        self._need = np.where(divisions > 0, np.argsort(self._by_need), -1)
        self._edge_points, self._edge_target = map(np.concatenate, zip(*samples))
        low, high = map(np.concatenate, zip(*boxes))
        self.windows = self._terrain.grid.blocks_touching(low, high, _TILE)

    def measure(self, window: Window) -> list[Earthworks]:
        """The parts of a window's rough cells, and those cells themselves negated."""
        terrain = self._terrain
        grid = terrain.grid
        around = grid.clip(window, margin=2)
        ground = terrain.raster.read(around)
        need: Indices = np.full(around.shape, -1)
        changed = ChangedCells.in_window(self._correction, grid, around, ground)
        if changed is not None:
            at_centres = changed.shared_out()
            is_rough = self._is_rough(changed, at_centres)
            need.ravel()[changed.cells[is_rough]] = self._need[at_centres.target[is_rough]]
        self._mark_edges(need, around)

        # Earthworks end somewhere between the last centre that they change and the next.
        is_counted = np.zeros(around.shape, bool)
        is_counted[window.within(around)] = True
        need = np.where(is_counted & np.isfinite(ground), maximum_filter(need, 3), -1).ravel()
        cells = np.flatnonzero(need >= 0)
        if len(cells) == 0:
            return []
        parts = self._in_parts(around, cells, self._by_need[need[cells]])
        if changed is not None:
            taken_back = at_centres.where(need[changed.cells] >= 0)
            parts.append(taken_back._replace(quantities=taken_back.quantities.negated()))
        return parts

    def _is_rough(self, changed: ChangedCells, at_centres: Earthworks) -> Mask:
        """Which cells may hold a step or a bend; among hills, the targets and the topsoil's rim."""
        is_disturbed = at_centres.quantities.area > 0
        if not BLENDS[self._correction.blend].fades:
            return is_disturbed
        within_rim = np.zeros(changed.window.shape, bool)
        within_rim.ravel()[changed.cells] = is_disturbed
        within_rim = binary_erosion(within_rim, border_value=1).ravel()[changed.cells]
        is_stripped = at_centres.quantities.topsoil > 0
        return is_disturbed & (changed.cover().inside | (is_stripped & ~within_rim))

    def _mark_edges(self, need: Indices, window: Window) -> None:
        """A narrow target may pass between the centres."""
        grid = self._terrain.grid
        near = touching(self._edge_points, self._edge_points, grid.box(window))
        cells = grid.cell_of(self._edge_points[near]) - np.array([window.column, window.row])
        is_inside = ((cells >= 0) & (cells < window.shape[::-1])).all(axis=1)
        column, row = cells[is_inside].T
        np.maximum.at(need, (row, column), self._need[self._edge_target[near[is_inside]]])

    def _in_parts(self, window: Window, cells: Indices, target: Indices) -> list[Earthworks]:
        """Some cells, each as finely as its ``target`` needs."""
        terrain = self._terrain
        centres = terrain.grid.centres_of(window, cells)
        areas = cell_areas(terrain.grid, terrain.metric, window, cells)
        rows = []
        for alike in groups(self._divisions[target]):
            divisions = int(self._divisions[target[alike[0]]])
            places = _places(terrain.grid, centres[alike], self._origin[target[alike]], divisions)
            count = places.shape[1]
            rows.append((places.reshape(-1, 2), (areas[alike] / count).repeat(count)))
        points, area = map(np.concatenate, zip(*rows))
        batches = slices(len(points), _BATCH)
        return [pieces_at(self._correction, points[batch], area[batch]) for batch in batches]


def _places(grid: Grid, centres: Floats, origin: Floats, divisions: int) -> Floats:
    """A small lattice in each cell and its mirror image, so that a plane is measured exactly."""
    axes = np.abs(grid.axes) if grid.is_upright else grid.axes  # alike however a DEM is stored
    from_origin = (centres - origin) @ np.linalg.inv(axes)
    shift = (from_origin @ _SHIFTS + 0.1) % 1
    lattice = np.indices((divisions, divisions)).reshape(2, -1).T
    offsets = ((lattice + shift[:, None]) / divisions - 0.5) @ axes
    return centres[:, None] + np.concatenate([offsets, -offsets], axis=1)
