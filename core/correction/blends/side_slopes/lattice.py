"""The ground on a grid, loaded page by page as faces spread over it."""

from __future__ import annotations

import numpy as np

from ....arrays import Array, Floats, Indices, Mask, groups
from ....grid import TILE_SIZE, Window
from ....raster import Raster
from ....work import Progress, in_parallel
from ...design import Design

_BITS = 5
_PAGE = 1 << _BITS  # nodes along a side
_PAGES_PER_TILE = TILE_SIZE // _PAGE
#: The four neighbours of a node, as (column, row).
STEPS = np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])


class TooManyNodes(Exception):
    """The faces cover more of a lattice than may be held."""


class Lattice:
    """Nodes at the cell centres of a raster, numbered page by page. Page 0 is all off the grid.

    Attributes
    ----------
    ground
        At each node; NaN if there is none.
    is_blocked
        Which nodes no face may enter: those of the targets, and those outside the work area.
    """

    def __init__(self, design: Design, raster: Raster, most_nodes: int, progress: Progress) -> None:
        self.grid = grid = raster.grid
        self._design, self._raster, self._progress = design, raster, progress
        self._most_nodes = most_nodes
        self._page_at = np.zeros((grid.height // _PAGE + 1, grid.width // _PAGE + 1), np.int32)
        self._corner = np.full((1, 2), -2 * _PAGE, np.int64)
        self.ground = np.full(_PAGE**2, np.nan, np.float32)
        self.is_blocked = np.zeros(_PAGE**2, bool)
        self._blocked_tiles: dict[Window, Array] = {}

    def nodes(self, column: Indices, row: Indices) -> Indices:
        """The nodes at these cells, which may be off the grid."""
        is_on = (column >= 0) & (column < self.grid.width) & (row >= 0) & (row < self.grid.height)
        down, across = (row >> _BITS) * is_on, (column >> _BITS) * is_on
        page = self._page_at[down, across]
        is_new = (page == 0) & is_on
        if is_new.any():
            self._load(np.unique(down[is_new] * self._page_at.shape[1] + across[is_new]))
            page = self._page_at[down, across]
        within = (row & (_PAGE - 1)) << _BITS | column & (_PAGE - 1)
        return (page.astype(np.int64) << 2 * _BITS | within) * is_on

    def cells(self, nodes: Indices) -> tuple[Indices, Indices]:
        """The column and the row of each node."""
        page = nodes >> 2 * _BITS
        column, row = nodes & (_PAGE - 1), nodes >> _BITS & (_PAGE - 1)
        return self._corner[:, 0][page] + column, self._corner[:, 1][page] + row

    def around(self, nodes: Indices) -> Indices:
        """The (4, n) neighbours of some nodes."""
        column, row = self.cells(nodes)
        return self.nodes(column + STEPS[:, :1], row + STEPS[:, 1:])

    def is_open(self, nodes: Indices) -> Mask:
        """Which nodes a face may enter."""
        return ~(self.is_blocked[nodes] | np.isnan(self.ground[nodes]))

    def _load(self, pages: Indices) -> None:
        count = len(self._corner)
        if (count + len(pages)) * _PAGE**2 > self._most_nodes:
            raise TooManyNodes
        down, across = np.divmod(pages, self._page_at.shape[1])
        tiles = groups(down // _PAGES_PER_TILE, across // _PAGES_PER_TILE)
        parts = list(
            in_parallel(lambda own: self._read(down[own], across[own]), tiles, self._progress)
        )
        order = np.concatenate(tiles)
        self._page_at[down[order], across[order]] = count + np.arange(len(order))
        self._corner = np.vstack([self._corner, np.column_stack([across, down])[order] * _PAGE])

        start, stop = count * _PAGE**2, len(self._corner) * _PAGE**2
        ground, is_blocked = (np.concatenate(column) for column in zip(*parts))
        if stop > len(self.ground):
            room = (0, stop + stop // 4 - len(self.ground))
            self.ground = np.pad(self.ground.astype(ground.dtype, copy=False), room)
            self.is_blocked = np.pad(self.is_blocked, room)
        self.ground[start:stop], self.is_blocked[start:stop] = ground, is_blocked

    def _read(self, down: Indices, across: Indices) -> tuple[Floats, Mask]:
        """The nodes of some pages of one tile."""
        row, column = (int(page[0]) // _PAGES_PER_TILE * TILE_SIZE for page in (down, across))
        tile = self.grid.clip(Window(row, column, TILE_SIZE, TILE_SIZE))
        if tile not in self._blocked_tiles:
            self._blocked_tiles[tile] = np.packbits(self._blocked(tile), axis=1)
        is_blocked = np.unpackbits(self._blocked_tiles[tile], axis=1, count=tile.width).view(bool)
        padding = (0, TILE_SIZE - tile.height), (0, TILE_SIZE - tile.width)
        ground = self._raster.read(tile)
        if tile.shape != (TILE_SIZE, TILE_SIZE):
            ground, is_blocked = (
                np.pad(ground, padding, constant_values=np.nan),
                np.pad(is_blocked, padding),
            )
        by_page = (_PAGES_PER_TILE, _PAGE) * 2
        chosen = np.s_[down % _PAGES_PER_TILE, :, across % _PAGES_PER_TILE]
        return ground.reshape(by_page)[chosen].ravel(), is_blocked.reshape(by_page)[chosen].ravel()

    def _blocked(self, tile: Window) -> Mask:
        work_area = self._design.work_area
        is_blocked = np.zeros(tile.shape, bool)
        is_blocked.ravel()[self._design.index.on_window(self.grid, tile).place] = True
        return (
            is_blocked if work_area is None else is_blocked | ~work_area.on_window(self.grid, tile)
        )
