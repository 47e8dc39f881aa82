"""The ground on a grid, loaded page by page as faces spread over it."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from copy import copy

import numpy as np

from ....arrays import Array, Floats, Indices, groups, with_room
from ....grid import TILE_SIZE, Window
from ....raster import Raster
from ....work import Progress, in_parallel
from ...design import Design

_BITS = 4
_PAGE = 1 << _BITS  # nodes along a side
_LAST = _PAGE - 1  # `& _LAST` and `>> _BITS` divide by a page, far quicker than % and //
_PAGES_PER_TILE = TILE_SIZE // _PAGE
_PAGES_PER_REGION = 64  # along a side; the targets are scanned a region at a time
_REGION = _PAGES_PER_REGION * _PAGE
_CROWDED = 80  # pages read from a tile, which by then take more memory than the tile does
#: The four neighbours of a node, as (column, row).
STEPS = np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])
#: What a face finds at a node: ground; a target, or the outside of the work area; or no ground.
OPEN, BLOCKED, VOID = range(3)


class TooManyNodes(Exception):
    """The faces cover more of a lattice than may be held."""


class Lattice:
    """Nodes at the cell centres of a raster, numbered page by page. Page 0 is all off the grid.

    Attributes
    ----------
    ground
        At each node; NaN if there is none.
    state
        `OPEN`, `BLOCKED` or `VOID`, at each node.
    """

    def __init__(self, design: Design, raster: Raster, most_nodes: int, progress: Progress) -> None:
        self.grid = grid = raster.grid
        self._design, self._raster, self._progress = design, raster, progress
        self._most_nodes = most_nodes
        # For each region, a table of its pages; table 0 is empty.
        self._table_at = np.zeros((grid.height // _REGION + 1, grid.width // _REGION + 1), np.int32)
        self._pages = np.zeros((1, _PAGES_PER_REGION, _PAGES_PER_REGION), np.int32)
        self._corner = np.full((1, 2), -2 * _PAGE, np.int64)
        self.ground: Floats = np.full(_PAGE**2, np.nan, np.float32)
        self.state: Array = np.full(_PAGE**2, VOID, np.int8)
        self._blocked_regions: dict[Window, Array] = {}
        self._crowded_tiles: dict[Window, Floats] = {}
        self._pages_read: Counter[Window] = Counter()

    def __len__(self) -> int:
        return len(self._corner) * _PAGE**2

    def fork(self) -> Lattice:
        """A copy that loads its further pages by itself, so that another thread may use it."""
        other = copy(self)
        other._table_at, other._pages = self._table_at.copy(), self._pages.copy()
        other.ground, other.state = self.ground[: len(self)], self.state[: len(self)]
        return other

    def nodes(self, column: Indices, row: Indices) -> Indices:
        """The nodes at these cells, which may be off the grid."""
        is_on = (column >= 0) & (column < self.grid.width) & (row >= 0) & (row < self.grid.height)
        down, across = (
            (own.astype(np.int64, copy=False) >> _BITS) * is_on for own in (row, column)
        )
        page = self._pages[self._entries(down, across)]
        is_new = (page == 0) & is_on
        if is_new.any():
            self._load(*np.divmod(np.unique(down[is_new] << 32 | across[is_new]), 1 << 32))
            page = self._pages[self._entries(down, across)]
        within_page = (row & _LAST) * _PAGE + (column & _LAST)
        node = page.astype(np.int64) * _PAGE**2 + within_page
        return np.where(is_on, node, 0)

    def cells(self, nodes: Indices) -> tuple[Indices, Indices]:
        """The column and the row of each node."""
        page = nodes >> (2 * _BITS)
        column, row = nodes & _LAST, (nodes >> _BITS) & _LAST
        return self._corner[:, 0][page] + column, self._corner[:, 1][page] + row

    def around(self, nodes: Indices) -> Indices:
        """The (4, n) neighbours of some nodes."""
        found = nodes + (STEPS @ (1, _PAGE))[:, None]
        column, row = nodes & _LAST, (nodes >> _BITS) & _LAST
        step, own = np.nonzero([column == _LAST, row == _LAST, column == 0, row == 0])
        column, row = self.cells(nodes[own])  # those whose neighbour is on another page
        found[step, own] = self.nodes(column + STEPS[step, 0], row + STEPS[step, 1])
        return found

    def _entries(self, down: Indices, across: Indices) -> tuple[Indices, Indices, Indices]:
        """Where the numbers of the pages at these places are kept."""
        (row, down), (column, across) = (
            np.divmod(own, _PAGES_PER_REGION) for own in (down, across)
        )
        return self._table_at[row, column], down, across

    def _load(self, down: Indices, across: Indices) -> None:
        start, stop = len(self), len(self) + len(down) * _PAGE**2
        if stop > self._most_nodes:
            raise TooManyNodes
        regions = groups(down // _PAGES_PER_REGION, across // _PAGES_PER_REGION)
        parts = list(
            in_parallel(lambda own: self._read(down[own], across[own]), regions, self._progress)
        )
        if stop > len(self.ground):
            self.ground = with_room(self.ground[:start].astype(parts[0][0].dtype, copy=False), stop)
            self.state = with_room(self.state[:start], stop)
        for stored, loaded in zip((self.ground, self.state), zip(*parts)):
            np.concatenate(loaded, out=stored[start:stop])

        first = np.array([own[0] for own in regions])
        first = first[self._entries(down[first], across[first])[0] == 0]
        new = down[first] // _PAGES_PER_REGION, across[first] // _PAGES_PER_REGION
        self._table_at[new] = len(self._pages) + np.arange(len(first))
        self._pages = np.pad(self._pages, ((0, len(first)), (0, 0), (0, 0)))
        down, across = (own[np.concatenate(regions)] for own in (down, across))
        self._pages[self._entries(down, across)] = len(self._corner) + np.arange(len(down))
        self._corner = np.vstack([self._corner, np.column_stack([across, down]) * _PAGE])

    def _read(self, down: Indices, across: Indices) -> tuple[Floats, Array]:
        """The ground and the state at the nodes of some pages of one region."""
        pages, tiles = list(zip(down.tolist(), across.tolist())), defaultdict(list)
        for row, column in pages:
            tiles[row // _PAGES_PER_TILE, column // _PAGES_PER_TILE].append((row, column))
        found = dict(page for own in tiles.values() for page in self._ground(own))
        ground = np.array([found[page] for page in pages])
        blocked = self._blocked(int(down[0]), int(across[0]))
        bits = blocked[down % _PAGES_PER_REGION, :, across % _PAGES_PER_REGION]
        state = np.isnan(ground) * np.int8(VOID)
        state[np.unpackbits(bits, axis=-1).view(bool)] = BLOCKED
        return ground.ravel(), state.ravel()

    def _ground(self, pages: list[tuple[int, int]]) -> Iterator[tuple[tuple[int, int], Floats]]:
        """Each of some pages of one tile, with its ground."""
        rows, columns = zip(*pages)
        top, left = min(rows), min(columns)
        sides = top, left, max(rows) + 1 - top, max(columns) + 1 - left
        window = Window(*(_PAGE * side for side in sides))
        ground = self._read_in_tile(self.grid.clip(window), len(pages))
        if ground.shape != window.shape:
            padding = [(0, wanted - read) for wanted, read in zip(window.shape, ground.shape)]
            ground = np.pad(ground, padding, constant_values=np.nan)
        paged = ground.reshape(sides[2], _PAGE, sides[3], _PAGE)
        return (((row, column), paged[row - top, :, column - left]) for row, column in pages)

    def _read_in_tile(self, window: Window, pages: int) -> Floats:
        """Faces come back to a crowded tile round after round, so that is decoded only once."""
        row, column = (side - side % TILE_SIZE for side in (window.row, window.column))
        tile = self.grid.clip(Window(row, column, TILE_SIZE, TILE_SIZE))
        self._pages_read[tile] += pages
        if self._pages_read[tile] < _CROWDED:
            return self._raster.read(window)
        if tile not in self._crowded_tiles:
            self._crowded_tiles[tile] = self._raster.read(tile)
        return self._crowded_tiles[tile][window.within(tile)]

    def _blocked(self, down: int, across: int) -> Array:
        """The blocked nodes of the region that holds a page, as bits: by page, row, page, byte."""
        row, column = (page // _PAGES_PER_REGION * _REGION for page in (down, across))
        region, design = self.grid.clip(Window(row, column, _REGION, _REGION)), self._design
        if region not in self._blocked_regions:
            is_blocked = np.zeros((_REGION, _REGION), bool)
            is_blocked[np.divmod(design.index.on_window(self.grid, region).place, region.width)] = 1
            if design.work_area is not None:
                is_outside = ~design.work_area.on_window(self.grid, region)
                is_blocked[: region.height, : region.width] |= is_outside
            by_page = (_PAGES_PER_REGION, _PAGE, _PAGES_PER_REGION, -1)
            self._blocked_regions[region] = np.packbits(is_blocked).reshape(by_page)
        return self._blocked_regions[region]
