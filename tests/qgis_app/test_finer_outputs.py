"""Correct terrain on a coarse DEM: its quantities, and outputs on other cells."""

import numpy as np
import pytest
from support import column, layer, line, polygon, read_raster, refusal, run, square, write_raster

FILL = 20 * 20 * 2 + 80 * 6 + np.pi * 24


@pytest.fixture
def job(tmp_path):
    """A pad 2 m above level ground with cells of 10 m."""
    dem = write_raster(tmp_path / "dem.tif", np.full((60, 60), 50.0), (0, 10, 0, 600, 0, -10))
    return {
        "INPUT": dem,
        "POLYGONS": layer("PolygonZ", [polygon(square(203, 307, 20, 52))]),
        "METHOD": 2,
    }


def test_the_volumes_are_the_designs_and_the_log_has_the_dems(job):
    result = run("correctterrain", **job)
    in_cells = (read_raster(result.OUTPUT).values - 50).sum() * 100
    assert pytest.approx(FILL, rel=0.005) == result.FILL_VOLUME
    assert f"show 0 m³ and {in_cells:,.0f} m³" in result.log and "PIXEL_SIZE" in result.log


@pytest.mark.parametrize("size", [0.5, 0.7])
def test_a_pixel_size_gives_the_site_and_a_margin(job, size, tmp_path):
    outputs = {"DIFFERENCE": tmp_path / "d.tif", "REPORT": tmp_path / "r.html"}
    result = run("correctterrain", **job, **outputs, PIXEL_SIZE=size)
    after, change = read_raster(result.OUTPUT), read_raster(result.DIFFERENCE)
    outside = np.hypot(*(np.clip(abs(v) - 10, 0, None) for v in (after.x - 213, after.y - 317)))
    np.testing.assert_allclose(after.values, 50 + (2 - outside / 3).clip(0), atol=1e-4)
    assert (change.values.sum() * size**2, result.FILL_VOLUME) == pytest.approx([FILL] * 2, 0.005)
    assert np.ptp(after.x) < 80 and outside[[0, -1]].min() > 6 + 10 * size and not result.warnings


def test_the_finer_ground_is_bilinear(job, tmp_path):
    x, y = np.meshgrid(np.arange(5, 600, 10), np.arange(595, 0, -10))
    dem = write_raster(tmp_path / "s.tif", 40 + x * y / 7000, (0, 10, 0, 600, 0, -10))
    result = run("correctterrain", **{**job, "INPUT": dem}, PIXEL_SIZE=2, EXTENT="11,111,23,83")
    after = read_raster(result.OUTPUT)
    assert after.values.shape == (30, 50) and (after.x[0, 0], after.y[0, 0]) == (12, 82)
    np.testing.assert_allclose(after.values, 40 + after.x * after.y / 7000, atol=1e-4)


@pytest.mark.parametrize("size", [None, 1])
def test_an_extent_cuts_the_raster_and_not_the_volumes(job, size):
    result = run("correctterrain", **job, PIXEL_SIZE=size, EXTENT="100,210,200,400")
    after = read_raster(result.OUTPUT)
    assert after.values.size * (size or 10) ** 2 == 110 * 200 and after.values.max() == 52
    assert pytest.approx(FILL, rel=0.005) == result.FILL_VOLUME and result.MAX_RESIDUAL < 1e-4
    assert "beyond the extent" in result.warnings


@pytest.mark.parametrize("size", [0.75, 1])
def test_a_pixel_size_does_not_smooth_the_ground_that_is_measured(job, size, tmp_path):
    rough = np.random.default_rng(0).normal(52, 0.08, (300, 300))
    job["INPUT"] = write_raster(tmp_path / "r.tif", rough, (0, 2, 0, 600, 0, -2))
    own, finer = (run("correctterrain", **job, PIXEL_SIZE=s).CUT_VOLUME for s in (None, size))
    assert finer == pytest.approx(own, rel=0.01)


@pytest.mark.parametrize("size", [None, 1])
def test_a_design_rasters_slopes_start_at_its_edge(job, size, tmp_path):
    top = write_raster(tmp_path / "top.tif", np.full((20, 20), 52.0), (203, 1, 0, 327, 0, -1))
    result = run("correctterrain", INPUT=job["INPUT"], SURFACE=top, METHOD=2, PIXEL_SIZE=size)
    assert pytest.approx(FILL, rel=0.01) == result.FILL_VOLUME


def test_grids_that_cannot_be_made_are_refused(job, tmp_path):
    assert "no larger than the DEM's, 10" in refusal("correctterrain", **job, PIXEL_SIZE=20)
    assert "above 0" in refusal("correctterrain", **job, PIXEL_SIZE=0)
    assert "off the DEM" in refusal("correctterrain", **job, EXTENT="900,950,0,50")
    assert ".vrt" in refusal("correctterrain", **job, PIXEL_SIZE=1, OUTPUT=tmp_path / "o.vrt")


def test_stations_carry_every_quantity(job):
    road = layer("LineStringZ", [line((100, 123, 51), (400, 123, 51))])
    layers = {"TOPSOIL": 0.2, "PAVEMENT": 0.5, "CUT_TO_FILL": 0.8, "STATIONS": "TEMPORARY_OUTPUT"}
    result = run("correctterrain", **job, LINES=road, LINE_WIDTH=6, **layers)
    per_metre = {"area": 12, "fill": 7.2, "topsoil": 2.4, "topsoil_back": 1.2, "pavement": 3}
    chainage = column(result.STATIONS, "chainage")
    for name, wanted in {**per_metre, "surplus": -9, "faces": 2 * 10**0.5}.items():
        start, end = np.interp([50, 250], chainage, column(result.STATIONS, name))
        assert (end - start) / 200 == pytest.approx(wanted, rel=0.01), name
    assert set(column(result.STATIONS, "design")) == {51}


def test_the_whole_site_is_balanced_with_its_road(job):
    road = layer("LineStringZ", [line((100, 123, 49), (200, 123, 49))])
    site = {**job, "LINES": road, "LINE_WIDTH": 6, "POLYGONS_LEVEL": 4}
    cutting = 100 * 8 + np.pi * (9 + 15 + 25) / 3
    each, whole = (run("correctterrain", **site, BALANCE=option) for option in (0, 1))
    assert pytest.approx((cutting, cutting), rel=0.005) == (each.SURPLUS, whole.FILL_VOLUME)
    assert abs(whole.SURPLUS) < 1
