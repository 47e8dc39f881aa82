"""Each quick way against the plain one that it stands for."""

import numpy as np
import pytest
from shapely.geometry import Polygon

from terrainfit.core.arrays import least_per_group
from terrainfit.core.correction import Blend, Target, correct_array
from terrainfit.core.deformation import Kernel
from terrainfit.core.geometry.boxes import BoxGrid
from terrainfit.core.geometry.separation import separation
from terrainfit.core.grid import Grid
from terrainfit.core.surfaces import Method, Settings, cross_validate, gather_samples
from terrainfit.core.transfer import sample_raster


@pytest.mark.parametrize("seed", range(6))
def test_a_box_grid_finds_every_point_in_boxes_of_any_size(seed):
    rng = np.random.default_rng(seed)
    low = 5e6 + rng.integers(0, 200, (300, 2))
    high = low + np.floor(10 ** rng.uniform(-1, 2.3, (300, 2))) * (seed > 0)
    points = np.vstack([5e6 + rng.uniform(-50, 450, (300, 2)), low, high, [(-1e20, 1e20)]])
    inside = ((points >= low[:, None]) & (points <= high[:, None])).all(axis=2)
    assert sorted(zip(*BoxGrid(low, high).holding(points))) == sorted(zip(*np.nonzero(inside)))


def test_the_least_of_each_group_is_its_first_least_number():
    rng = np.random.default_rng(0)
    score, group = rng.choice([0, 1, 2, np.nan], 300), rng.integers(0, 120, 300)
    wanted = [
        min(np.flatnonzero(group == own), key=lambda i: np.nan_to_num(score[i], nan=9))
        for own in np.unique(group)
    ]
    assert least_per_group(score, group).tolist() == wanted


@pytest.mark.parametrize("fill_gaps", [False, True])
def test_sampling_across_tiles_and_beside_voids_is_the_plain_sum(fill_gaps):
    rng, grid = np.random.default_rng(1), Grid((-0.5, 1, 0, -0.5, 0, 1), 300, 530)
    values = np.where(rng.random((300, 530)) < 0.1, np.nan, rng.random((300, 530)))
    points = np.vstack([rng.uniform(0, (529, 299), (300, 2)), rng.uniform(254, 258, (99, 2))])
    found = sample_raster(grid, lambda w: values[w.slices], points, fill_gaps=fill_gaps)
    for (x, y), value in zip(points, found):
        around = values[int(y) : int(y) + 2, int(x) : int(x) + 2]
        weights = np.outer([1 - y % 1, y % 1], [1 - x % 1, x % 1]) * np.isfinite(around)
        has_value = np.isfinite(values[round(y), round(x)] if fill_gaps else around.sum())
        wanted = np.nansum(weights * around) / weights.sum() if has_value else np.nan
        assert value == pytest.approx(wanted, nan_ok=True)


def pad(x, y, side, z):
    return Target.polygon([(x, y, z), (x + side, y, z), (x + side, y + side, z), (x, y + side, z)])


@pytest.mark.parametrize("level", [0, 3, 40, 300, 4000])
def test_a_single_precision_dem_gets_the_smooth_blend_to_its_last_place(level):
    grid, rng = Grid.covering((5e5, 5e6, 5e5 + 400, 5e6 + 400), 1), np.random.default_rng(2)
    ground = (level + rng.random((400, 400))).astype(np.float32)
    pads = [
        pad(*rng.uniform(0, 380, 2) + (5e5, 5e6), 20, level + rise) for rise in (25, -9, 2, 0.5)
    ]
    single, double = (correct_array(ground.astype(t), grid, pads)[0] for t in (np.float32, float))
    assert (np.abs(single - double) <= np.spacing(np.abs(single)) / 2 + 1e-9).all()


def test_side_slopes_run_on_across_the_lattices_regions():
    grid = Grid((0, 1, 0, 0, 0, 1), 1060, 1060)
    found, _ = correct_array(
        np.zeros((1060, 1060)), grid, [pad(1000, 1000, 10, 15)], Blend.SIDE_SLOPES
    )
    gap = (np.abs(np.arange(1060) + 0.5 - 1005) - 5).clip(0)
    np.testing.assert_allclose(found, (15 - np.hypot(gap, gap[:, None]) / 3).clip(0), atol=1e-9)


@pytest.mark.parametrize("kernel", list(Kernel))
@pytest.mark.parametrize("dimensions", [2, 3])
def test_a_deformations_sum_is_that_of_its_terms(kernel, dimensions):
    rng = np.random.default_rng(3)
    centres, weights = rng.uniform(-1, 1, (500, dimensions)), rng.normal(size=(500, 2))
    points = rng.uniform(0.3, 0.36, (30_000, dimensions))
    found, wanted = (
        kernel.sum(points, centres, weights),
        kernel.matrix(points[::9], centres) @ weights,
    )
    np.testing.assert_allclose(found[::9], wanted, rtol=0, atol=1e-9 * np.abs(wanted).max() + 1e-9)


def test_cross_validation_can_stop_at_the_fold_that_holds_out_enough():
    points = np.random.default_rng(4).random((500, 2))
    samples, methods = (
        gather_samples(points, np.sin(5 * points).sum(axis=1)),
        [Settings(Method.TIN)],
    )
    (whole,), (part,) = (cross_validate(samples, methods, enough=n) for n in (None, 150))
    is_held_out = np.isin(whole.samples.source, part.samples.source)
    assert is_held_out.sum() == 200 and (whole.predicted[is_held_out] == part.predicted).all()


@pytest.mark.parametrize("seed", range(3))
def test_the_gap_between_small_polygons_is_never_more_than_shapely_finds(seed):
    rng = np.random.default_rng(seed)
    rings = [5e6 + rng.integers(0, 5, 3) + rng.integers(0, 4, (3, 3)) for _ in range(30)]
    rings = [ring for ring in rings if Polygon(ring).area]
    pairs = np.column_stack(np.triu_indices(len(rings), 1))
    gap, share_a_corner = separation([[[ring]] for ring in rings], pairs)
    for n, (one, other) in enumerate(pairs):
        first, second = Polygon(rings[one]), Polygon(rings[other])
        assert gap[n] <= first.distance(second) + 1e-9
        assert (gap[n] < -1e-9) == (first.intersection(second).area > 1e-7)
        corners = [{tuple(corner[:2]) for corner in rings[own]} for own in (one, other)]
        assert share_a_corner[n] == bool(corners[0] & corners[1])
