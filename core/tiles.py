"""Keeps tiles of a raster that were read early, so that a later pass need not decode them again."""

from __future__ import annotations

import threading
from collections.abc import Callable
from itertools import product

import numpy as np

from .arrays import Array
from .grid import TILE_SIZE, Grid, Window


class TileStore:
    """Holds up to ``most_bytes`` of what ``read`` gives; any thread may use it.

    The first tiles stay: passes start over from the top, so the latest are needed last.
    """

    def __init__(self, grid: Grid, read: Callable[[Window], Array], most_bytes: int) -> None:
        self._whole, self._read, self._room = grid.whole, read, most_bytes
        self._kept: dict[Window, Array] = {}
        self._lock = threading.Lock()

    def read_ahead(self, window: Window) -> Array:
        """The values of a window that will be read again."""
        for tile in self._tiles(window):
            if self._room > 0 and tile not in self._kept:
                values = self._read(tile)
                with self._lock:
                    if self._kept.setdefault(tile, values) is values:
                        self._room -= values.nbytes
        return self.read(window)

    def read(self, window: Window) -> Array:
        tiles = self._tiles(window)
        kept = [self._kept.get(tile) for tile in tiles]
        dtype = next((values.dtype for values in kept if values is not None), None)
        if dtype is None:
            return self._read(window)
        result = np.empty(window.shape, dtype)
        for tile, values in zip(tiles, kept):
            part = tile.overlap(window)
            result[part.within(window)] = (
                self._read(part) if values is None else values[part.within(tile)]
            )
        return result

    def _tiles(self, window: Window) -> list[Window]:
        rows, columns = (
            range(side.start - side.start % TILE_SIZE, side.stop, TILE_SIZE)
            for side in window.slices
        )
        return [
            self._whole.overlap(Window(row, column, TILE_SIZE, TILE_SIZE))
            for row, column in product(rows, columns)
        ]
