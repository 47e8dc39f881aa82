"""Adjust to control, and every figure that it shows."""

import re
from pathlib import Path

import numpy as np
import pytest
from support import layer, points, polygon, read_raster, refusal, run, square, write_raster

from terrainfit.ui.reports.plan import Plan

X, Y = np.meshgrid(np.arange(200) + 0.5, np.arange(100)[::-1] + 0.5)
GROUND = 100 + 0.05 * X + np.sin(Y / 9)
CELLS = np.random.default_rng(0).choice(X.size, 20)
TRUE = np.column_stack([values.ravel()[CELLS] for values in (X, Y, GROUND)])


@pytest.fixture
def dem(tmp_path):
    return lambda values, name="dem": write_raster(tmp_path / f"{name}.tif", values)


def test_the_figures_the_blunder_and_the_report(dem):
    error = 0.002 * (X - 50)
    noise = np.tile([0.01, -0.01], 10)
    surveyed = TRUE + np.outer(noise + 0.8 * (np.arange(20) == 6), (0, 0, 1))
    voided = np.where((X < 3) & (Y < 3), np.nan, GROUND + error)
    result = run(
        "adjustterrain",
        INPUT=dem(voided),
        POINTS=points(surveyed, name="pegs"),
        REPORT="TEMPORARY_OUTPUT",
    )

    misfits = error.ravel()[CELLS] + TRUE[:, 2] - surveyed[:, 2]
    rows, good = np.c_[np.ones(20), TRUE[:, :2]], np.arange(20) != 6

    def plane(used):
        return np.linalg.lstsq(rows[used], misfits[used], None)[0]

    after = np.array([misfits[i] - rows[i] @ plane(good & (np.arange(20) != i)) for i in range(20)])
    level, east, north = plane(good)
    added = np.where(np.isnan(voided), np.nan, -(level + east * X + north * Y))
    np.testing.assert_allclose(read_raster(result.OUTPUT).values, voided + added)
    rmse = [np.sqrt(np.mean(values[good] ** 2)) for values in (misfits, after)]
    assert pytest.approx(rmse) == [result.RMSE_BEFORE, result.RMSE_AFTER]
    volumes = [np.nansum((-added).clip(0)), np.nansum(added.clip(0))]
    assert pytest.approx(volumes) == [result.CUT_VOLUME, result.FILL_VOLUME]
    assert result.warnings.startswith(
        f"“pegs” feature 7 ({-after[6]:.3g} m too high): it disagrees"
    )

    page = re.sub("(<[^>]*>)+", "|", Path(result.REPORT).read_text())
    for label, value in {
        "Shape of the error": "A tilt",
        "Added to the heights": f"{np.nanmin(added):+.3f} to {np.nanmax(added):+.3f} m",
        "RMSE before": f"{rmse[0]:.3g} m",
        "RMSE after, at points left out": f"{rmse[1]:.3g} m",
        "Points used": "19 of 20",
    }.items():
        assert f"|{label}|{value}|" in page and f"{label}: {value.lower()}." in result.log
    for i in (0, 6):
        cells = f"{misfits[i]:.3f}|{after[i]:.3f}|{'Yes' if good[i] else 'No'}"
        assert f"|{i + 1}|“pegs” feature {i + 1}|{cells}|" in page


@pytest.mark.parametrize(
    ("model", "most", "least"), [(1, 1, 0.1), (2, 1, 0.05), (3, 0.002, 0), (0, 0.002, 0)]
)
def test_a_chosen_shape_is_kept_to(dem, model, most, least):
    survey = dem(GROUND + 0.5 - ((X - 80) ** 2 + (Y - 50) ** 2) / 25_000)
    result = run("adjustterrain", INPUT=survey, POINTS=points(TRUE), MODEL=model)
    assert least < np.std(read_raster(result.OUTPUT).values - GROUND) + 1e-9 < most
    assert result.warnings == ""


def test_heights_in_a_field_and_points_off_the_dem(dem):
    rows = [(f"Point ({x} {y})", z) for x, y, z in [*TRUE[:1].tolist(), (900, 900, 1)]]
    pegs = layer("Point", rows, "level:double")
    result = run("adjustterrain", INPUT=dem(GROUND - 0.2), POINTS=pegs, POINTS_Z="level")
    assert read_raster(result.OUTPUT).values == pytest.approx(GROUND) and result.RMSE_AFTER is None
    assert "feature 2, as it is off the DEM" in result.warnings


def test_thousands_of_points(dem):
    cells = np.random.default_rng(1).choice(X.size, 3000, replace=False)
    surveyed = np.column_stack([values.ravel()[cells] for values in (X, Y, GROUND)])
    surveyed[:, 2] += np.random.default_rng(2).normal(0, 0.02, 3000) - 3 * (np.arange(3000) == 41)
    result = run("adjustterrain", INPUT=dem(GROUND + X / 500), POINTS=points(surveyed))
    assert read_raster(result.OUTPUT).values == pytest.approx(GROUND, abs=0.005)
    assert re.match(r"“layer” feature 42 \([23]\S* m too low\): ", result.warnings)


def test_stable_ground_is_used_where_most_has_changed(dem):
    change = np.where(X > 60, 1 + np.sin(X / 3) * np.cos(Y / 4) / 2, 0)
    job = {"INPUT": dem(GROUND + change + 0.1), "REFERENCE": dem(GROUND, "earlier")}
    result = run("adjustterrain", **job, STABLE=layer("Polygon", [polygon(square(5, 5, 50))]))
    assert read_raster(result.OUTPUT).values == pytest.approx(GROUND + change)
    assert pytest.approx(0.1) == result.RMSE_BEFORE and result.warnings == ""
    half = dem(GROUND + np.where(X > 110, change, 0))
    assert "Only 55% of the ground" in run("adjustterrain", **{**job, "INPUT": half}).warnings


def test_a_tilt_is_not_carried_far_beyond_its_points(dem):
    corner = [(x + 0.5, y + 0.5, GROUND[99 - y, x]) for x in (0, 10, 20) for y in (0, 50, 99)]
    result = run("adjustterrain", INPUT=dem(GROUND + X / 100), POINTS=points(corner))
    assert "80% of the DEM lies far beyond the control" in result.warnings


def test_what_is_refused(dem, tmp_path):
    ground = dem(GROUND)
    afar = write_raster(tmp_path / "afar.tif", GROUND, (900, 1, 0, 100, 0, -1))
    zone = layer("Polygon", [polygon(square(5, 5, 50))])
    for job, words in (
        ({}, "either check points"),
        ({"POINTS": points(TRUE), "REFERENCE": ground}, "either check points"),
        ({"POINTS": points(TRUE), "STABLE": zone}, "STABLE is used only with REFERENCE"),
        ({"POINTS": points(TRUE + 900)}, "off the DEM"),
        ({"POINTS": points(TRUE * (1, 1, 0))}, "choose their field"),
        ({"POINTS": points(TRUE[:5]), "MODEL": 3}, "needs 8 or more"),
        ({"REFERENCE": afar}, "share no ground"),
    ):
        assert words in refusal("adjustterrain", INPUT=ground, **job)


def test_volumes_over_many_blocks_a_small_blunder_and_the_sign_of_the_plan(dem, monkeypatch):
    plans = []
    monkeypatch.setattr(Plan, "draw", lambda plan, _: plans.append(plan))
    pegs = points([(100 * n + 50, 5 + n % 2, 0.15 * (n == 3) + 10) for n in range(20)])
    result = run(
        "adjustterrain",
        INPUT=dem(np.full((10, 2500), 10.2)),
        POINTS=pegs,
        REPORT="TEMPORARY_OUTPUT",
    )
    assert (
        pytest.approx(0.2 * 25_000) == result.CUT_VOLUME and "(0.15 m too high)" in result.warnings
    )
    assert np.nanmean(plans[0].depths) == pytest.approx(-0.2)
