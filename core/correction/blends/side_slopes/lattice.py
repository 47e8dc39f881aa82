"""The ground on a grid, loaded page by page as faces spread over it."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from copy import copy

import numpy as np

from ....arrays import Array, Floats, Indices, groups, with_room
from ....grid import TILE_SIZE, Window
from ....raster import OUTWARD, Raster
from ....work import Progress, in_parallel
from ...design import Design

_BITS = 4
_PAGE = 1 << _BITS  # nodes along a side
_LAST = _PAGE - 1  # `& _LAST` and `>> _BITS` divide by a page, far quicker than % and //
_PAGES_PER_TILE = TILE_SIZE // _PAGE
_PAGES_PER_REGION = 64  # along a side; the targets are scanned a region at a time
_REGION = _PAGES_PER_REGION * _PAGE
_CROWDED = 80  # pages read from a tile, which by then take more memory than the tile does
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
        self._design = design
        self._raster = raster
        self._progress = progress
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
        other._table_at = self._table_at.copy()
        other._pages = self._pages.copy()
        other.ground = self.ground[: len(self)]
        other.state = self.state[: len(self)]
        return other

    def nodes(self, column: Indices, row: Indices) -> Indices:
        """The nodes at these cells, which may be off the grid."""
        is_on = (column >= 0) & (column < self.grid.width) & (row >= 0) & (row < self.grid.height)
        down = (row.astype(np.int64, copy=False) >> _BITS) * is_on
        across = (column.astype(np.int64, copy=False) >> _BITS) * is_on
        page = self._pages[self._entries(down, across)]
        is_new = (page == 0) & is_on
        if is_new.any():
            new_pages = np.unique((down[is_new] << 32) | across[is_new])
            self._load(*np.divmod(new_pages, 1 << 32))
            page = self._pages[self._entries(down, across)]
        within_page = (row & _LAST) * _PAGE + (column & _LAST)
        node = page.astype(np.int64) * _PAGE**2 + within_page
        return np.where(is_on, node, 0)

    def cells(self, nodes: Indices) -> tuple[Indices, Indices]:
        """The column and the row of each node."""
        page = nodes >> (2 * _BITS)
        column, row = _within_page(nodes)
        return self._corner[:, 0][page] + column, self._corner[:, 1][page] + row

    def around(self, nodes: Indices) -> Indices:
        """The (4, n) neighbours of some nodes."""
        found = nodes + (OUTWARD @ (1, _PAGE))[:, None]
        # That holds within a page. A step across its border needs the other page looked up.
        column, row = _within_page(nodes)
        step, at_border = np.nonzero([column == _LAST, row == _LAST, column == 0, row == 0])
        column, row = self.cells(nodes[at_border])
        found[step, at_border] = self.nodes(column + OUTWARD[step, 0], row + OUTWARD[step, 1])
        return found

    def _entries(self, down: Indices, across: Indices) -> tuple[Indices, Indices, Indices]:
        """Where the numbers of the pages at these places are kept."""
        region_row, page_row = np.divmod(down, _PAGES_PER_REGION)
        region_column, page_column = np.divmod(across, _PAGES_PER_REGION)
        return self._table_at[region_row, region_column], page_row, page_column

    def _load(self, down: Indices, across: Indices) -> None:
        """Read some pages, a region at a time, and add them after those that are held."""
        start = len(self)
        stop = start + len(down) * _PAGE**2
        if stop > self._most_nodes:
            raise TooManyNodes
        regions = groups(down // _PAGES_PER_REGION, across // _PAGES_PER_REGION)

        def read(pages: Indices) -> tuple[Floats, Array]:
            return self._read(down[pages], across[pages])

        grounds, states = zip(*in_parallel(read, regions, self._progress))
        if stop > len(self.ground):
            held = self.ground[:start].astype(grounds[0].dtype, copy=False)
            self.ground = with_room(held, stop)
            self.state = with_room(self.state[:start], stop)
        np.concatenate(grounds, out=self.ground[start:stop])
        np.concatenate(states, out=self.state[start:stop])

        one_of_each = np.array([pages[0] for pages in regions])
        self._add_tables(down[one_of_each], across[one_of_each])
        as_read = np.concatenate(regions)
        self._number_pages(down[as_read], across[as_read])

    def _add_tables(self, down: Indices, across: Indices) -> None:
        """Give a table to each region that lacks one; these pages are in different regions."""
        table, _, _ = self._entries(down, across)
        row = down[table == 0] // _PAGES_PER_REGION
        column = across[table == 0] // _PAGES_PER_REGION
        self._table_at[row, column] = len(self._pages) + np.arange(len(row))
        self._pages = np.pad(self._pages, ((0, len(row)), (0, 0), (0, 0)))

    def _number_pages(self, down: Indices, across: Indices) -> None:
        self._pages[self._entries(down, across)] = len(self._corner) + np.arange(len(down))
        self._corner = np.vstack([self._corner, np.column_stack([across, down]) * _PAGE])

    def _read(self, down: Indices, across: Indices) -> tuple[Floats, Array]:
        """The ground and the state at the nodes of some pages of one region."""
        pages = list(zip(down.tolist(), across.tolist()))
        by_tile = defaultdict(list)
        for row, column in pages:
            by_tile[row // _PAGES_PER_TILE, column // _PAGES_PER_TILE].append((row, column))
        ground_of: dict[tuple[int, int], Floats] = {}
        for of_one_tile in by_tile.values():
            ground_of.update(self._ground(of_one_tile))
        ground = np.array([ground_of[page] for page in pages])
        blocked = self._blocked(int(down[0]), int(across[0]))
        bits = blocked[down % _PAGES_PER_REGION, :, across % _PAGES_PER_REGION]
        state = np.isnan(ground) * np.int8(VOID)
        state[np.unpackbits(bits, axis=-1).view(bool)] = BLOCKED
        return ground.ravel(), state.ravel()

    def _ground(self, pages: list[tuple[int, int]]) -> Iterator[tuple[tuple[int, int], Floats]]:
        """Each of some pages of one tile, with its ground."""
        rows, columns = zip(*pages)
        top, left = min(rows), min(columns)
        height = max(rows) + 1 - top
        width = max(columns) + 1 - left
        window = Window(top * _PAGE, left * _PAGE, height * _PAGE, width * _PAGE)
        ground = self._read_in_tile(self.grid.clip(window), len(pages))
        if ground.shape != window.shape:
            padding = [(0, wanted - read) for wanted, read in zip(window.shape, ground.shape)]
            ground = np.pad(ground, padding, constant_values=np.nan)
        paged = ground.reshape(height, _PAGE, width, _PAGE)
        return (((row, column), paged[row - top, :, column - left]) for row, column in pages)

    def _read_in_tile(self, window: Window, pages: int) -> Floats:
        """Faces come back to a crowded tile round after round, so that is decoded only once."""
        tile = self.grid.tile_holding(window)
        self._pages_read[tile] += pages
        if self._pages_read[tile] < _CROWDED:
            return self._raster.read(window)
        if tile not in self._crowded_tiles:
            self._crowded_tiles[tile] = self._raster.read(tile)
        return self._crowded_tiles[tile][window.within(tile)]

    def _blocked(self, down: int, across: int) -> Array:
        """The blocked nodes of the region that holds a page, as bits: by page, row, page, byte."""
        row, column = (page // _PAGES_PER_REGION * _REGION for page in (down, across))
        region = self.grid.clip(Window(row, column, _REGION, _REGION))
        design = self._design
        if region not in self._blocked_regions:
            is_blocked = np.zeros((_REGION, _REGION), bool)
            in_targets = design.index.on_window(self.grid, region).place
            is_blocked[np.divmod(in_targets, region.width)] = True
            if design.work_area is not None:
                is_outside = ~design.work_area.on_window(self.grid, region)
                is_blocked[: region.height, : region.width] |= is_outside
            by_page = (_PAGES_PER_REGION, _PAGE, _PAGES_PER_REGION, -1)
            self._blocked_regions[region] = np.packbits(is_blocked).reshape(by_page)
        return self._blocked_regions[region]


def _within_page(nodes: Indices) -> tuple[Indices, Indices]:
    """The column and the row of each node, from its page's corner."""
    return nodes & _LAST, (nodes >> _BITS) & _LAST
