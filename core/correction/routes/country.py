"""The ground in which a route is looked for. Places are complex numbers of metres on the ground."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import distance_transform_edt, map_coordinates

from ...arrays import Array, Floats, Mask
from ...geometry.chains import Chains
from ...geometry.polygons import Rings
from ...grid import Grid
from ...work import Progress
from ..design.sampling import densified
from ..model.terrain import Terrain
from ..model.work_area import WorkArea
from .road import Aside

_CLOSEST = 1.0  # metres between nodes
_SPARE = 3e-4  # more than the chords of a curve are shorter than it
_DRAWS_AWAY = 0.3  # metres of clearance that a road gains, for each metre from a stop
_MOST_NODES = 4_000_000


class Country:
    """The part of a terrain in a map ``box``; a road keeps off its voids and any ``avoided``.

    Attributes
    ----------
    spacing
        Of its nodes.
    spare
        Lengths are taken to be shorter by this factor, as the map's scale may vary.
    size
        Its far corner; the near one is 0.
    """

    def __init__(
        self,
        terrain: Terrain,
        box: tuple[Floats, Floats],
        avoided: Sequence[Rings],
        work_area: WorkArea | None,
        progress: Progress,
    ) -> None:
        low, high = box
        metres = terrain.metric.unit.metres
        self._origin = low
        self._scale = terrain.metric.scale((low + high) / 2) * metres
        at_corners = terrain.metric.scale(
            np.array([low, high, (low[0], high[1]), (high[0], low[1])])
        )
        self.spare = float(np.max(at_corners.max(axis=0) / at_corners.min(axis=0))) + _SPARE
        sides = (high - low) * self._scale
        self.spacing = max(_CLOSEST, math.sqrt(sides.prod() / _MOST_NODES))
        self.size = complex(*sides)
        step = self.spacing / self._scale
        columns, rows = np.ceil(sides / self.spacing).astype(np.int64) + 1
        x, y = low - step / 2
        grid = Grid((x, step[0], 0, y, 0, step[1]), rows, columns)

        heights = np.empty(grid.whole.shape, np.float32)
        is_barred = _covered(grid, avoided)
        blocks = grid.whole.blocks()
        for number, block in enumerate(blocks):
            progress.advance(number / len(blocks))
            places = grid.centres(block).reshape(-1, 2)
            heights[block.slices] = terrain.heights(places).reshape(block.shape) * metres
        is_void = np.isnan(heights)
        is_barred |= is_void
        if work_area is not None:
            is_barred |= ~work_area.on_window(grid, grid.whole)
        is_barred[[0, -1]] = is_barred[:, [0, -1]] = True
        clear = distance_transform_edt(~is_barred) - distance_transform_edt(is_barred)
        self._clearance = ((clear - 1) * self.spacing).astype(np.float32)
        nearest = distance_transform_edt(is_void, return_distances=False, return_indices=True)
        self._heights = np.nan_to_num(heights[tuple(nearest)])

    def heights(self, places: Array) -> Floats:
        """The ground at some places; in a void, that beside it."""
        return self._read(self._heights, places)

    def aside(self, places: Array, ahead: Array) -> Aside:
        """Reads the ground beside some stations, which face ``ahead``."""
        return lambda some, left: self.heights(places[some] + 1j * ahead[some] * left)

    def clearance(self, places: Array) -> Floats:
        """How far each is from where a road may not go, at least; negative inside that."""
        return self._read(self._clearance, places)

    def trespass(self, places: Array, clearance: Floats, width: float, stops: Array) -> Floats:
        """How far a road of a ``width`` is where it may not go, at places with this clearance.

        A stop may be anywhere, so from there it need only draw away.
        """
        needed = np.full(places.shape, max(width / 2 - self.spacing, self.spacing / 2))
        is_near = clearance < needed
        away = np.abs(places[is_near] - stops[:, None])
        by_stops = self.clearance(stops)[:, None] - self.spacing / 2 + _DRAWS_AWAY * away
        needed[is_near] = np.minimum(needed[is_near], by_stops.min(axis=0))
        return np.asarray(np.maximum(needed - clearance, 0))

    def places(self, points: Floats) -> Array:
        """Those of (n, 2) points on the map."""
        return np.asarray((points - self._origin) * self._scale @ (1, 1j))

    def on_map(self, places: Array) -> Floats:
        """The (n, 2) points at some places."""
        return np.asarray(self._origin + np.column_stack([places.real, places.imag]) / self._scale)

    def _read(self, values: Floats, places: Array) -> Floats:
        nodes = np.array([places.imag, places.real]) / self.spacing
        return np.asarray(map_coordinates(values, nodes, float, order=1, mode="nearest"))


def _covered(grid: Grid, polygons: Sequence[Rings]) -> Mask:
    """The cells that they touch, so that a narrow one leaves no gap."""
    if not polygons:
        return np.zeros(grid.whole.shape, bool)
    is_covered = WorkArea(polygons).on_window(grid, grid.whole).copy()
    rings = [ring for polygon in polygons for ring in polygon]
    in_cells = 1 / np.abs(grid.axes).max(axis=0)[None]
    outlines = densified(Chains.of(rings, [0] * len(rings)), in_cells, grid.box(grid.whole), 0.5)
    points = outlines.vertices[:, :2]
    column, row = (
        grid.cell_of(points[grid.covers(points)]).clip(0, (grid.width - 1, grid.height - 1)).T
    )
    is_covered[row, column] = True
    return is_covered
