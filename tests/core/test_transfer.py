import numpy as np
import pytest

from terrainfit.core.errors import InputError
from terrainfit.core.grid import Grid
from terrainfit.core.transfer import BilinearWeights, sample_raster, spread_to_raster

XS, YS = np.array([0, 1, 3, 3.5, 7, 10]), np.array([9, 8, 4, 3, 0.0])
MARKERS = np.random.default_rng(0).random((40, 2)) * (10, 9)


def hat(lines, index, position):
    """A node's weight at a position, from the formula."""
    lines = lines if lines[0] < lines[-1] else -lines
    position = position if lines[0] >= 0 else -position
    return np.interp(position, lines, np.eye(len(lines))[index])


@pytest.mark.parametrize("exclusive", [False, True])
def test_markers_to_uneven_nodes_agree_with_a_plain_loop(exclusive):
    tensors = np.random.default_rng(1).normal(size=(40, 2, 2))
    found = BilinearWeights(MARKERS, XS, YS).to_nodes(tensors, exclusive)
    for row, column in np.ndindex(5, 6):
        total, weight = np.zeros((2, 2)), 0.0
        for (x, y), value in zip(MARKERS, tensors):
            wx, wy = hat(XS, column, x), hat(YS, row, y)
            if not exclusive or min(wx, wy) >= 0.5:
                total, weight = total + wx * wy * value, weight + wx * wy
        np.testing.assert_allclose(found[row, column], total / weight if weight else np.nan)
    assert np.isnan(found).any()


def test_nodes_to_markers_is_exact_for_a_bilinear_function():
    def field(x, y):
        return 2 + 3 * x - y + 0.5 * x * y

    markers = np.vstack([MARKERS, [(10, 0), (10.01, 5)]])
    found = BilinearWeights(markers, XS, YS).to_markers(field(XS, YS[:, None]))
    np.testing.assert_allclose(found, [*field(*markers[:-1].T), np.nan])


def test_nodata_is_never_read_as_a_value():
    weights = BilinearWeights([(0.5, 0.5), (0, 0.5)], [0, 1], [0, 1])
    field = np.array([[4, np.nan], [4, 4]])
    np.testing.assert_array_equal(weights.to_markers(field), [np.nan, 4])
    np.testing.assert_array_equal(weights.to_markers(field, fill_gaps=True), [4, 4])
    np.testing.assert_array_equal(weights.to_nodes([np.nan, 7]), [[7, np.nan], [7, np.nan]])


def test_blocks_leave_no_seams():
    grid, rng = Grid((0, 1, 0, 600, 0, -1), 600, 600), np.random.default_rng(2)
    points, values = rng.uniform(505, 519, (900, 2)) - (0, 424), rng.normal(size=(900, 1))
    whole, streamed = BilinearWeights(points, *grid.lines(grid.whole)), np.empty((600, 600, 1))
    for window, block, _ in spread_to_raster(grid, points, values, exclusive=False):
        streamed[window.slices] = block
    np.testing.assert_allclose(streamed, whole.to_nodes(values))
    field = rng.normal(size=(600, 600))
    np.testing.assert_allclose(
        sample_raster(grid, lambda w: field[w.slices], points), whole.to_markers(field)
    )


def test_sampling_moves_down_the_raster_so_that_strips_are_decoded_once(monkeypatch):
    monkeypatch.setenv("TERRAINFIT_THREADS", "1")
    grid, rows = Grid((0, 1, 0, 0, 0, 1), 3000, 5000), []

    def read(window):
        rows.append(window.row)
        return np.zeros(window.shape)

    sample_raster(grid, read, np.random.default_rng(0).random((300, 2)) * (5000, 3000))
    assert len(rows) > 100 and (np.maximum.accumulate(rows) - rows).max() <= 512


def test_grid_lines_must_be_in_order():
    with pytest.raises(InputError, match="xs"):
        BilinearWeights(MARKERS, [0, 2, 1], YS)
