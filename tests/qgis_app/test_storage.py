"""Stage and storage, and the least change of Measure volumes: closed forms and published sums."""

import os
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import ROOT, column, layer, points, polygon, refusal, run, square, write_raster
from test_report_figures import number, table_under

from terrainfit.core.grid import Grid
from terrainfit.core.raster import Raster
from terrainfit.core.volumes import stage_storage

DATA = Path(os.environ.get("TERRAINFIT_DATA", ROOT.parent / "shared" / "data"))
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="TERRAINFIT_DATA names no folder")


def table(result):
    return [np.array(column(result.OUTPUT, name)) for name in ("level", "area", "volume")]


@pytest.fixture
def two_pits(tmp_path):
    """Of 200 m² down to 46 and 300 m² down to 45, with a sill at 48 and an outlet at 49.25."""
    heights = np.full((60, 80), 50.0)
    heights[20:30, 10:30], heights[20:30, 40:70] = 46, 45
    heights[25, 30:40], heights[25, 70:] = 48, 49.25
    return write_raster(tmp_path / "pits.tif", heights)


def test_without_a_seed_all_ground_under_a_level_counts(two_pits):
    result = run("stagestorage", INPUT=two_pits, STEP=2)
    assert np.transpose(table(result)).tolist() == [
        [44, 0, 0],
        [46, 300, 300],
        [48, 500, 1300],
        [50, 520, 2327.5],
    ]
    assert "as if a wall stood there: The whole surface, above 49.25 m" in result.warnings
    assert not run("stagestorage", INPUT=two_pits, MAX_LEVEL=49).warnings


def test_with_a_seed_only_its_own_water_counts_until_it_spills(two_pits, tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: drawn.append(figure.axes[0]))
    report = tmp_path / "report.html"
    result = run("stagestorage", INPUT=two_pits, SEED="15,35", STEP=1, REPORT=report)
    rows = [[46, 0, 0], [47, 200, 200], [48, 200, 400], [49, 510, 1810], [49.25, 510, 1937.5]]
    assert np.transpose(table(result)).tolist() == rows and not result.warnings
    assert (result.SPILL_LEVEL, result.CAPACITY) == (49.25, 1810 + 510 / 4)

    html = report.read_text("utf-8")
    figures = [row["Value"] for row in table_under("The whole surface", html)]
    assert figures == ["1,938 m³", "49.250 m", "70.5, 34.5"]
    shown = table_under("Water", html.replace("</div>", "<h2>Water</h2>"))
    labels = "Level (m)", "Area (m²)", "Volume (m³)"
    assert [[number(row[label]) for label in labels] for row in shown] == rows
    curves = {axes.get_xlabel(): axes.lines[0].get_xydata()[-1].tolist() for axes in drawn}
    assert curves == {"Volume (m³)": [1937.5, 49.25], "Area (m²)": [510, 49.25]}


def test_each_zone_has_a_table_and_ends_the_water(two_pits):
    zones = layer("Polygon", [polygon(square(-20, 0, 55)), polygon(square(35, 0, 55))])
    result = run("stagestorage", INPUT=two_pits, ZONES=zones, STEP=1, MAX_LEVEL=47)
    assert table(result)[2] == pytest.approx([0, 200, 0, 300, 600])
    assert (
        len(set(column(result.OUTPUT, "zone"))) == 2 and "a zone has no ground" in result.warnings
    )
    seeded = run("stagestorage", INPUT=two_pits, ZONES=zones, SEED="15,35")
    assert seeded.SPILL_LEVEL == 48 and "Only" in seeded.warnings


def test_a_seed_on_a_shelf_or_a_high_bank_finds_the_bottom(tmp_path):
    heights = np.full((40, 60), 100.0)
    heights[10:30, 10:30], heights[10:30, 30:50], heights[20, 9] = 99, 97, 104
    heights[20, 15] = 98.9
    dem = write_raster(tmp_path / "dem.tif", heights)
    for seed in ("12,25", "15.5,19.5", "9.5,19.5", "40,20"):
        result = run("stagestorage", INPUT=dem, SEED=seed, STEP=1, MAX_LEVEL=105)
        assert table(result)[2] == pytest.approx([0, 400, 800, 1600.1]), seed


@pytest.mark.parametrize("as_mesh", [False, True])
def test_a_hole_that_drains_a_pond_is_named_and_areas_are_in_the_heights_unit(as_mesh, two_pits):
    ground = two_pits
    if as_mesh:
        ground = run("buildtin", INPUT=points([*square(0, 20, 40, 4), (20, 40, 0)])).OUTPUT
    job = {"INPUT": ground, "SEED": "15,35"}
    metres, feet = (run("stagestorage", **job, Z_UNIT=unit) for unit in (1, 2))
    assert pytest.approx(metres.CAPACITY / 0.3048**2) == feet.CAPACITY
    pier = layer("Polygon", [polygon(square(1, 21, 38), square(22, 32, 2))])
    assert "void or a hole" in run("stagestorage", **job, ZONES=pier).warnings
    assert "hole" not in metres.warnings


def test_a_zone_above_the_highest_level_is_left_out(two_pits):
    zones = layer("Polygon", [polygon(square(0, 0, 9)), polygon(square(35, 10, 40))])
    result = run("stagestorage", INPUT=two_pits, ZONES=zones, MAX_LEVEL=46, STEP=1)
    assert "feature 1 is left out" in result.warnings and table(result)[2][-1] == pytest.approx(300)


def test_what_cannot_be_tabulated_is_refused(two_pits):
    zone = layer("Polygon", [polygon(square(0, 0, 9))])
    assert "no ground under it" in refusal("stagestorage", INPUT=two_pits, SEED="500,5")
    assert "in no polygon" in refusal("stagestorage", INPUT=two_pits, SEED="15,35", ZONES=zone)
    assert "larger STEP" in refusal("stagestorage", INPUT=two_pits, STEP=1e-6)
    assert "raise MAX_LEVEL" in refusal("stagestorage", INPUT=two_pits, MAX_LEVEL=3)
    assert "nothing is held" in run("stagestorage", INPUT=two_pits, SEED="5,5").warnings


@pytest.mark.parametrize(("zone", "spill"), [(None, 4), (square(10, 10, 20), 2)])
def test_a_pyramid_in_a_mesh(zone, spill):
    mesh = run("buildtin", INPUT=points([*square(0, 0, 40, 4), (20, 20, 0)])).OUTPUT
    zones = zone and layer("Polygon", [polygon(zone)])
    result = run("stagestorage", INPUT=mesh, SEED="12,21", STEP=0.5, ZONES=zones)
    level, area, volume = table(result)
    assert level.tolist() == np.arange(0, spill + 0.1, 0.5).tolist()
    assert area == pytest.approx(100 * level**2) and volume == pytest.approx(area * level / 3)
    assert pytest.approx((spill, 100 * spill**3 / 3)) == (result.SPILL_LEVEL, result.CAPACITY)


@pytest.mark.parametrize("seed", range(8))
def test_the_spill_level_is_that_of_a_plain_flood(seed):
    heights = np.random.default_rng(seed).random((15, 15))
    heights[7, 7] = -1
    wet, level, shore = {}, -1, {(7, 7)}
    while True:
        row, col = cell = min(shore, key=heights.__getitem__)
        level = max(level, heights[cell])
        wet[cell] = level
        if {row, col} & {0, 14}:
            break
        shore |= {(row + 1, col), (row - 1, col), (row, col + 1), (row, col - 1)}
        shore -= set(wet)
    held = sum(level - heights[cell] for cell, reached in wet.items() if reached < level)
    found = stage_storage(
        Raster.from_array(heights, Grid.covering((0, 0, 30, 30), 2)), seed=(15, 15)
    )
    assert (found.spill_level, found.capacity) == pytest.approx((level, 4 * held))


@needs_data
def test_the_published_table_of_pleasant_lake():
    level, _, volume = np.loadtxt(DATA / "pleasant_lake_storage.csv", delimiter=",", skiprows=1).T
    result = run("stagestorage", INPUT=DATA / "pleasant_lake.tif", STEP=0.01, MAX_LEVEL=300)
    ours = np.interp(level, *table(result)[::2])
    counts = volume > volume[-1] / 10
    assert ours[counts] == pytest.approx(volume[counts], rel=0.001)


@needs_data
@pytest.mark.parametrize(("least", "sums"), [(None, (214.4, 2163.0)), (0.2, (120.4, 1995.3))])
def test_the_published_sums_of_sulphur_creek(least, sums):
    base, top = (DATA / f"sulphur_creek_{year}.tif" for year in (2005, 2006))
    result = run("measurevolumes", INPUT=top, BASE=base, MIN_CHANGE=least)
    assert (round(result.CUT_VOLUME, 1), round(result.FILL_VOLUME, 1)) == sums


@pytest.mark.parametrize("as_mesh", [False, True])
def test_a_least_change_leaves_out_places_and_not_depth(as_mesh, tmp_path):
    top = write_raster(tmp_path / "top.tif", np.tile(np.arange(0.5, 40) / 10 - 1, (40, 1)))
    if as_mesh:
        top = run(
            "buildtin", INPUT=points([(x, y, x / 10 - 1) for x, y in square(0, 0, 40)])
        ).OUTPUT
    report = tmp_path / "report.html"
    level = {"BASE_RULE": 5, "BASE_LEVEL": 0}
    result = run("measurevolumes", INPUT=top, **level, MIN_CHANGE=0.4, REPORT=report)
    found = result.CUT_VOLUME, result.FILL_VOLUME, result.UNCHANGED_AREA
    assert found == pytest.approx((40 * 6 * 0.7, 40 * 26 * 1.7, 320), rel=1e-3)
    assert column(result.OUTPUT, "unchanged") == pytest.approx([320])
    assert table_under("Totals", report.read_text("utf-8"))[-1]["Value"] == "320 m²"


@pytest.mark.parametrize(("most", "last"), [(None, 104.5), (104, 104), (102, 102)])
def test_the_last_row_is_the_spill_level_or_the_highest_that_is_asked_for(tmp_path, most, last):
    tank = np.pad(np.full((10, 10), 100.0), 3, constant_values=104.5)
    dem = write_raster(tmp_path / "tank.tif", tank)
    result = run("stagestorage", INPUT=dem, SEED="8,8", STEP=3, MAX_LEVEL=most)
    assert column(result.OUTPUT, "level") == sorted({99, 102, last})
    assert column(result.OUTPUT, "volume")[-1] == pytest.approx(100 * (last - 100))
    assert pytest.approx(450) == result.CAPACITY
