import numpy as np
import pytest

from terrainfit.core.grid import Grid, Window
from terrainfit.core.tiles import TileStore

GRID = Grid((0, 1, 0, 0, 0, -1), 700, 600)
VALUES = np.random.default_rng(0).random(GRID.whole.shape, np.float32)
TILE_BYTES = 256 * 256 * 4


def counting_store(most_bytes):
    times_read = np.zeros(VALUES.shape, int)

    def read(window):
        times_read[window.slices] += 1
        return VALUES[window.slices].copy()

    return TileStore(GRID, read, most_bytes), times_read


@pytest.mark.parametrize("tiles", [0, 2, 100])
def test_any_window_is_the_rasters_own_however_much_is_kept(tiles):
    (store, _), rng = counting_store(tiles * TILE_BYTES), np.random.default_rng(tiles)
    for number in range(60):
        window = GRID.clip(Window(*rng.integers(0, 600, 2), *rng.integers(1, 400, 2)))
        found = (store.read if number % 2 else store.read_ahead)(window)
        assert found.dtype == VALUES.dtype and (found == VALUES[window.slices]).all()
        found[:] = -1  # must not reach what is kept


def test_what_lies_near_an_earlier_request_is_not_read_again():
    store, times_read = counting_store(100 * TILE_BYTES)
    store.read_ahead(Window(100, 100, 10, 10))
    store.read_ahead(Window(90, 115, 10, 10))
    assert times_read.max() == 1 and times_read.sum() < 256 * 256 / 10


def test_only_what_fits_is_read_once():
    store, times_read = counting_store(2 * TILE_BYTES)
    store.read_ahead(GRID.whole)
    store.read(GRID.whole)
    assert (times_read[:256, :512] == 1).all() and (times_read == 1).sum() == 2 * 256 * 256
