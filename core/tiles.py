"""Keeps what was read of a raster's tiles, so that a later pass need not decode them again."""

from __future__ import annotations

import threading
from collections.abc import Callable
from itertools import product

import numpy as np

from .arrays import Array
from .grid import TILE_SIZE, Grid, Window

_MARGIN = 24  # cells kept around what was asked for, as the next request is seldom far off


class TileStore:
    """Holds up to ``most_bytes`` of what ``read`` gives; any thread may use it.

    Of each tile it keeps one rectangle, around all that was asked of it. The first tiles stay:
    passes start over from the top, so the latest are needed last.
    """

    def __init__(
        self, grid: Grid, read: Callable[[Window], Array], most_bytes: int, margin: int = _MARGIN
    ) -> None:
        self._grid, self._read, self._room, self._margin = grid, read, most_bytes, margin
        self._kept: dict[Window, tuple[Window, Array]] = {}
        self._lock = threading.Lock()

    def read_ahead(self, window: Window) -> Array:
        """The values of a window that will be read again."""
        for tile in self._tiles(window):
            if self._room > 0 and self._look_up(tile, window) is None:
                self._keep(tile, tile.overlap(self._grid.clip(window, self._margin)))
        return self.read(window)

    def read(self, window: Window) -> Array:
        """The values of a window, without keeping them."""
        tiles = self._tiles(window)
        kept = [self._look_up(tile, window) for tile in tiles]
        dtype = next((values.dtype for values in kept if values is not None), None)
        if dtype is None:
            return self._read(window)
        result = np.empty(window.shape, dtype)
        for tile, values in zip(tiles, kept):
            part = tile.overlap(window)
            result[part.within(window)] = self._read(part) if values is None else values
        return result

    def _look_up(self, tile: Window, window: Window) -> Array | None:
        """A tile's part of a window, if all of that is kept."""
        if (entry := self._kept.get(tile)) is None:
            return None
        (held, values), part = entry, tile.overlap(window)
        return values[part.within(held)] if held.overlap(part) == part else None

    def _keep(self, tile: Window, part: Window) -> None:
        if tile in self._kept:
            part = part.joined(self._kept[tile][0])
        values = self._read(part)
        with self._lock:
            self._room += self._kept[tile][1].nbytes if tile in self._kept else 0
            self._room -= values.nbytes
            self._kept[tile] = part, values

    def _tiles(self, window: Window) -> list[Window]:
        rows, columns = (
            range(side.start - side.start % TILE_SIZE, side.stop, TILE_SIZE)
            for side in window.slices
        )
        return [
            self._grid.clip(Window(row, column, TILE_SIZE, TILE_SIZE))
            for row, column in product(rows, columns)
        ]
