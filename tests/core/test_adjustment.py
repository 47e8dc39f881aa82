"""A survey's error is found from check points, or from an earlier survey."""

import numpy as np
import pytest

from terrainfit.core.adjustment import fit_to_points, fit_to_reference, on_grid
from terrainfit.core.choices import ErrorModel
from terrainfit.core.errors import InputError
from terrainfit.core.grid import Grid, Window

SITE = np.indices((101, 101)).reshape(2, -1).T * 5.0


def from_middle(places, middle=250):
    return np.hypot(*(places - middle).T)


ERRORS = {
    "shift": lambda places: np.full(len(places), 0.3),
    "tilt": lambda places: 0.1 + places @ (4e-4, -6e-4),
    "dome": lambda places: 0.5 * (1 - from_middle(places) ** 2 / 125_000),
    "bell": lambda places: 0.5 * np.exp(-((from_middle(places) / 200) ** 2)),
}


def check_points(error, seed, count=20):
    rng = np.random.default_rng(seed)
    places = rng.uniform(10, 490, (count, 2))
    return places, ERRORS[error](places) + rng.normal(0, 0.02, count)


def left(found, error):
    return np.sqrt(np.mean((found.error(SITE) - ERRORS[error](SITE)) ** 2))


@pytest.mark.parametrize(
    ("error", "model", "most"),
    [
        ("shift", "SHIFT", 0.015),
        ("tilt", "TILT", 0.015),
        ("dome", "SMOOTH", 0.06),
        ("bell", "SMOOTH", 0.06),
    ],
)
def test_twenty_noisy_points_remove_it(error, model, most):
    fits = [fit_to_points(*check_points(error, seed)) for seed in range(20)]
    assert sum(left(found, error) < most for found in fits) >= 17
    assert sum(found.error.model.name == model for found in fits) >= 17
    assert sum(found.is_used.all() for found in fits) >= 19


@pytest.mark.parametrize(("model", "terms"), [(ErrorModel.SHIFT, 1), (ErrorModel.TILT, 3)])
def test_the_rmse_is_that_of_a_plain_loop(model, terms):
    places, misfits = check_points("tilt", 1)
    rows = np.c_[np.ones(20), places][:, :terms]
    misses = [
        misfits[i]
        - rows[i] @ np.linalg.lstsq(np.delete(rows, i, 0), np.delete(misfits, i), None)[0]
        for i in range(20)
    ]
    found = fit_to_points(places, misfits, model)
    assert found.after == pytest.approx(misses)
    assert found.rmse_after == pytest.approx(np.sqrt(np.mean(np.square(misses))))
    assert found.rmse_before == pytest.approx(np.sqrt(np.mean(misfits**2)))


def test_a_smooth_fit_leaves_each_point_out_as_a_second_fit_would():
    places, misfits = check_points("bell", 1, 40)
    after = fit_to_points(places, misfits, ErrorModel.SMOOTH).after
    others = ((np.delete(places, i, 0), np.delete(misfits, i)) for i in range(40))
    fits = [fit_to_points(*rest, ErrorModel.SMOOTH).error for rest in others]
    misses = [misfit - fit(place[None])[0] for place, misfit, fit in zip(places, misfits, fits)]
    assert np.median(np.abs(after - misses)) < 0.002 < np.median(np.abs(after))


@pytest.mark.parametrize("error", ["shift", "tilt", "dome"])
@pytest.mark.parametrize("seed", range(3))
def test_blunders_are_found_and_do_no_harm(error, seed):
    places, misfits = check_points(error, seed)
    misfits[[3, 11]] += 1.5, -0.6
    found = fit_to_points(places, misfits)
    assert np.flatnonzero(~found.is_used).tolist() == [3, 11] and left(found, error) < 0.04
    assert found.after[[3, 11]] == pytest.approx([1.5, -0.6], abs=0.15)


def test_few_points_and_points_in_line():
    one = fit_to_points(np.array([(5.0, 5)]), np.array([0.2]))
    assert one.error(SITE) == pytest.approx(0.2) and np.isnan(one.rmse_after)
    with pytest.raises(InputError, match="needs 3 or more check points"):
        fit_to_points(SITE[:2], np.zeros(2), ErrorModel.TILT)
    rng = np.random.default_rng(0)
    road = np.linspace(0, 500, 20)[:, None] + rng.normal(0, 0.5, (20, 2))
    found = fit_to_points(road, road[:, 0] / 1000 + rng.normal(0, 0.02, 20))
    assert found.error(SITE) == pytest.approx(SITE.mean(axis=1) / 1000, abs=0.03)


CHANGES = {
    "a heap": (3 - from_middle(SITE, 180) / 15).clip(0),
    "a third of the site is filled": np.where(SITE[:, 0] < 170, 0.4, 0),
    "a wide, soft mound": 1.5 * np.exp(-((from_middle(SITE, 300) / 60) ** 2)),
}


@pytest.mark.parametrize("error", ["shift", "tilt", "dome"])
@pytest.mark.parametrize("change", CHANGES)
def test_changed_ground_is_not_levelled(error, change):
    noise = np.random.default_rng(0).normal(0, 0.03, len(SITE))
    found = fit_to_reference(SITE, ERRORS[error](SITE) + CHANGES[change] + noise)
    assert left(found, error) < 0.03 and not found.is_used[CHANGES[change] > 0.3].any()
    assert found.rmse_after == pytest.approx(0.03, rel=0.15)


def test_the_error_on_cells_is_that_at_their_centres():
    grid, window = Grid.covering((0, 0, 500, 300), 0.5), Window(70, 400, 530, 600)
    exact = ERRORS["dome"](grid.centres(window).reshape(-1, 2)).reshape(window.shape)
    assert np.abs(on_grid(ERRORS["dome"], grid).read(window) - exact).max() < 1e-4
