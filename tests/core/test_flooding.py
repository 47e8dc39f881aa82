"""The flood, against letting water down from the outlets until nothing changes."""

import numpy as np
import pytest
from scipy import ndimage

from terrainfit.core.flooding import spill_levels


@pytest.mark.parametrize("seed", range(30))
def test_spill_levels_with_flats_walls_and_outlets_anywhere(seed):
    rng = np.random.default_rng(seed)
    heights = rng.normal(0, 2, rng.integers(1, 30, 2)).round(seed % 3)
    heights[rng.random(heights.shape) < 0.2] = np.inf
    is_outlet = rng.random(heights.shape) < 0.02
    is_outlet[0, 0] = True
    water = np.where(is_outlet, heights, np.inf)
    while not np.array_equal(water, lower := np.maximum(heights, ndimage.minimum_filter(water, 3))):
        water = lower
    assert np.array_equal(spill_levels(heights, is_outlet), water)
