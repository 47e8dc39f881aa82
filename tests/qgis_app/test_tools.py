"""The small tools: each is Correct terrain with the matching settings, and right by default."""

import os
import re
from pathlib import Path

import numpy as np
import pytest
from jobs import make_job
from qgis.core import QgsApplication, QgsProperty
from scipy.ndimage import binary_dilation
from sensible_jobs import JOBS, Ground
from support import (
    ROOT,
    UTM,
    layer,
    line,
    polygon,
    read_raster,
    refusal,
    run,
    save_layer,
    square,
    write_design,
    write_raster,
)

from terrainfit.core.options import Kind
from terrainfit.layers.compat import ADVANCED

X, Y = np.meshgrid(np.arange(120) + 0.5, np.arange(120)[::-1] + 0.5)
HILLSIDE = 100 + 0.04 * X + 0.02 * Y + 0.3 * np.sin(X / 7) * np.cos(Y / 9)
LOT, BEND = square(40, 40, 30), [(100, 80), (60, 70), (20, 40)]
ACCESS_ROAD = {
    "LINE_WIDTH": 6,
    "CURVE_RADIUS": 15,
    "VERTICAL_CURVE": 3,
    "MAX_GRADE": 10,
    "CROWN": 2,
    "DITCH_DEPTH": 0.3,
    "DITCH_WIDTH": 0.5,
    "LINE_ENDS": 1,
}
LAYERS = {"TOPSOIL": 0.2, "PAVEMENT": 0.3, "CUT_SLOPE": 1.5, "FILL_SLOPE": 2}


@pytest.fixture
def dem(tmp_path):
    return lambda values=HILLSIDE, **options: write_raster(tmp_path / "dem.tif", values, **options)


def lots(*z):
    return layer("Polygon" + "Z" * len(z), [polygon([(*corner, *z) for corner in LOT])])


def lines(*z):
    return layer("LineString" + "Z" * len(z), [line(*[(*corner, *z) for corner in BEND])])


#: A tool and its Z, its settings; and Correct terrain's Z, and its settings.
MATCHES = {
    "a typed pad": (
        "gradepads",
        (7,),
        {"LEVEL": 103, "FALL": 2, **LAYERS},
        (103,),
        {"FALL": 2, **LAYERS},
    ),
    "a pad at its Z": ("gradepads", (104,), {}, (104,), {"METHOD": 2}),
    "a balanced pad": ("gradepads", (), {}, (), {"METHOD": 2, "POLYGONS_LEVEL": 4}),
    "a pad whose Z is 0": ("gradepads", (0,), {}, (), {"METHOD": 2, "POLYGONS_LEVEL": 4}),
    "a pond": ("gradepads", (), {"DEPTH": 2}, (), {"METHOD": 2, "POLYGONS_LEVEL": 1, "DEPTH": 2}),
    "a road": ("buildroads", (), LAYERS, (), {"LINES_PROFILE": 2, **ACCESS_ROAD, **LAYERS}),
    "a wider road": (
        "buildroads",
        (),
        {"LINE_WIDTH": 9, "MAX_GRADE": 5},
        (),
        {"LINES_PROFILE": 2, **ACCESS_ROAD, "LINE_WIDTH": 9, "MAX_GRADE": 5},
    ),
    "a track": (
        "buildroads",
        (),
        {"ROAD_TYPE": 0},
        (),
        {
            "LINES_PROFILE": 2,
            "LINE_WIDTH": 3.5,
            "CURVE_RADIUS": 7,
            "VERTICAL_CURVE": 1,
            "MAX_GRADE": 15,
            "CROWN": 4,
            "LINE_ENDS": 1,
            "DITCH_DEPTH": 0.3,
        },
    ),
    "a road at its Z": (
        "buildroads",
        (104,),
        {"LINES_PROFILE": 0},
        (104,),
        {**ACCESS_ROAD, "VERTICAL_CURVE": 0},
    ),
    "a level levee": (
        "buildlevees",
        (),
        {"LEVEL": 104, "LINE_WIDTH": 4, "FILL_SLOPE": 2},
        (104,),
        {"MODE": 2, "LINE_WIDTH": 4, "FILL_SLOPE": 2},
    ),
    "a levee by its height": (
        "buildlevees",
        (),
        {"HEIGHT": 2},
        (2,),
        {"MODE": 2, "LINE_WIDTH": 3, "RELATIVE": True, "METHOD": 2},
    ),
    "a levee at its Z": (
        "buildlevees",
        (106,),
        {},
        (106,),
        {"MODE": 2, "LINE_WIDTH": 3, "METHOD": 2},
    ),
    "a stream": (
        "burnstreams",
        (),
        {"DEPTH": 1, "LINE_WIDTH": 2},
        (-1,),
        {"MODE": 1, "LINES_PROFILE": 3, "RELATIVE": True, "LINE_WIDTH": 2, "METHOD": 3},
    ),
    "a stream with banks": (
        "burnstreams",
        (),
        {"DEPTH": 1, "CUT_SLOPE": 3},
        (-1,),
        {"MODE": 1, "LINES_PROFILE": 3, "RELATIVE": True, "CUT_SLOPE": 3},
    ),
    "a lake": ("flattenwater", (), {"LEVEL": 101}, (101,), {"METHOD": 3}),
    "a building": ("removeobjects", (), {}, (), {"POLYGONS_LEVEL": 6, "METHOD": 3}),
    "a bridge": ("removeobjects", (), {"KIND": 1}, (), {"POLYGONS_LEVEL": 7, "METHOD": 3}),
}


def assert_same(result, general):
    assert np.array_equal(read_raster(result.OUTPUT).values, read_raster(general.OUTPUT).values)
    for name in ("CUT_VOLUME", "FILL_VOLUME", "TOPSOIL_VOLUME", "PAVEMENT_VOLUME", "SURPLUS"):
        assert getattr(result, name, None) in (None, pytest.approx(getattr(general, name)))
    assert result.CUT_VOLUME + result.FILL_VOLUME > 5 and result.warnings == ""


@pytest.mark.parametrize("case", MATCHES)
def test_a_tool_is_correct_terrain_with_the_matching_settings(dem, case):
    tool, z, settings, general_z, general = MATCHES[case]
    is_lines = tool in ("buildroads", "buildlevees", "burnstreams")
    name, shapes = ("LINES", lines) if is_lines else ("POLYGONS", lots)
    result = run(tool, INPUT=dem(), **{name: shapes(*z)}, **settings)
    assert_same(result, run("correctterrain", INPUT=dem(), **{name: shapes(*general_z)}, **general))


def test_so_are_a_culvert_a_merge_and_a_design(dem, tmp_path):
    ground = dem()
    general = {"LINES_PROFILE": 1, "MODE": 1, "SNAP": 4, "METHOD": 3, "LINE_WIDTH": 3}
    result = run("burnstreams", INPUT=ground, CULVERTS=lines(), LINE_WIDTH=3)
    assert_same(result, run("correctterrain", INPUT=ground, LINES=lines(), **general))

    newer = write_raster(tmp_path / "n.tif", HILLSIDE[40:80, 40:80] + 0.3, (40, 1, 0, 80, 0, -1))
    result = run("mergedems", INPUT=ground, SURFACE=newer)
    assert_same(result, run("correctterrain", INPUT=ground, SURFACE=newer, BLEND_WIDTH=5))
    change = read_raster(result.OUTPUT).values - HILLSIDE
    assert change[40:80, 40:80] == pytest.approx(0.3) and np.abs(np.diff(change)).max() < 0.15

    drawn = [(Kind.POLYGON, polygon(LOT), {"height": 104, "fill_slope": 2, "topsoil": 0.2})]
    design = write_design(tmp_path / "site.gpkg", lots().crs(), drawn)
    result = run("builddesign", INPUT=ground, DESIGN=design)
    assert_same(result, run("correctterrain", INPUT=ground, DESIGN=design))
    assert_same(
        result, run("gradepads", INPUT=ground, POLYGONS=lots(104), FILL_SLOPE=2, TOPSOIL=0.2)
    )


@pytest.mark.parametrize("name", JOBS)
def test_a_tool_is_small_and_shows_a_picture(name):
    tool = QgsApplication.processingRegistry().algorithmById(f"terrainfit:{name}")
    inputs = [p for p in tool.parameterDefinitions() if not p.isDestination()]
    assert len([p for p in inputs if not p.flags() & ADVANCED]) <= 10
    outputs = {output.name() for output in tool.outputDefinitions()}
    assert outputs >= {"OUTPUT", "DIFFERENCE", "REPORT", "CUT_VOLUME", "FILL_VOLUME"}
    assert re.search(rf'<img src="file://.*/{name}.png">', tool.shortHelpString())


def test_a_design_has_every_output_of_correct_terrain():
    def outputs(name):
        tool = QgsApplication.processingRegistry().algorithmById(f"terrainfit:{name}")
        return {output.name() for output in tool.outputDefinitions()}

    assert outputs("builddesign") == outputs("correctterrain")


@pytest.mark.parametrize("name", JOBS)
@pytest.mark.slow
def test_the_difference_and_the_report_agree_with_the_volumes(name, tmp_path):
    _, inputs, _ = make_job(name, tmp_path)
    result = run(name, **inputs, DIFFERENCE="TEMPORARY_OUTPUT", REPORT="TEMPORARY_OUTPUT")
    before, after, change = (
        read_raster(r).values for r in (inputs["INPUT"], result.OUTPUT, result.DIFFERENCE)
    )
    assert after - before == pytest.approx(change, abs=1e-5) and np.abs(change).max() > 0.1
    assert "Warnings" in Path(result.REPORT).read_text()
    if name != "builddesign":  # which has topsoil
        moved = -change.clip(None, 0).sum(), change.clip(0).sum()
        assert pytest.approx(moved, rel=0.06, abs=5) == (result.CUT_VOLUME, result.FILL_VOLUME)


def test_each_pad_may_have_its_own_level_and_the_found_ones_are_logged(dem):
    rows = [(polygon(square(20, 20, 20)), 103.5), (polygon(square(70, 70, 20)), None)]
    pads = layer("Polygon", rows, "z:double", name="lots")
    result = run("gradepads", INPUT=dem(), POLYGONS=pads, LEVEL=QgsProperty.fromField("z"))
    after = read_raster(result.OUTPUT).values
    assert after[90, 30] == 103.5 and result.warnings == ""
    assert f"“lots” feature 2 is at {after[40, 80]:.3f} m." in result.log
    assert (after - HILLSIDE)[:60, 60:].sum() == pytest.approx(0, abs=1)


def test_typed_numbers_are_in_the_dems_unit_whatever_the_layers_is(dem):
    pads = layer("PolygonZ", [(polygon(square(40, 40, 30, 104 / 0.3048)), "ft")], "z_unit:string")
    for settings, level in (({}, 104), ({"LEVEL": 103}, 103)):
        result = run("gradepads", INPUT=dem(), POLYGONS=pads, **settings)
        assert read_raster(result.OUTPUT).values[65, 55] == pytest.approx(level)
    in_feet = run("flattenwater", INPUT=dem(), POLYGONS=lots(), LEVEL=338)
    assert "as if they were feet" in in_feet.warnings


def test_a_roads_kind_and_a_levees_crest_are_converted_to_feet(dem):
    ground = dem(np.full((120, 120), 300.0), crs="EPSG:2229")
    straight = layer("LineString", [line((30, 60), (90, 60))], crs="EPSG:2229")
    road = run("buildroads", INPUT=ground, LINES=straight, PAVEMENT=1)
    assert pytest.approx(60 * 19.7, rel=0.01) == road.PAVEMENT_VOLUME
    levee = read_raster(run("buildlevees", INPUT=ground, LINES=straight, HEIGHT=3).OUTPUT).values
    assert np.isclose(levee[:, 60], 303).sum() == 10


@pytest.mark.parametrize(
    ("tool", "settings", "words"),
    [
        ("buildlevees", {}, "feature 1: it has no Z; give the crest's level"),
        ("buildlevees", {"LEVEL": 105, "HEIGHT": 2}, "feature 1: it has both a level"),
        ("buildlevees", {"LEVEL": 2}, "is at 2 m on ground at 10.*HEIGHT"),
        ("buildlevees", {"HEIGHT": 0}, "give one above 0"),
        ("buildroads", {"LINES_PROFILE": 0}, "feature 1: it has no Z"),
        ("burnstreams", {"LINES": None}, "nothing to burn"),
        ("burnstreams", {"DEPTH": QgsProperty.fromExpression("-$id")}, "its depth is -1"),
        ("burnstreams", {"CULVERTS": lines, "SNAP": 9999}, "reduce SNAP"),
        ("gradepads", {"LEVEL": -4}, "for offsets, give a basin depth"),
        ("removeobjects", {"KIND": QgsProperty.fromExpression("$id + 4")}, "kind of object"),
    ],
)
def test_what_cannot_be_meant_is_refused(dem, tool, settings, words):
    shapes = {"POLYGONS": lots()} if tool in ("gradepads", "removeobjects") else {"LINES": lines()}
    settings = {name: value() if value is lines else value for name, value in settings.items()}
    assert re.search(words, refusal(tool, INPUT=dem(), **{**shapes, **settings}))


def test_a_setting_without_its_layer_is_named(dem):
    assert (
        "DEPTH is only for streams"
        in run("burnstreams", INPUT=dem(), CULVERTS=lines(), DEPTH=1).warnings
    )
    assert (
        "SNAP is only for culverts"
        in run("burnstreams", INPUT=dem(), LINES=lines(), SNAP=1).warnings
    )


@pytest.mark.parametrize("inside", [np.nan, 90.0, 120.0])
def test_a_lake_takes_its_lowest_shore_whatever_is_in_it(dem, inside):
    island = square(50, 50, 8)
    is_lake = (abs(X - 55) < 15) & (abs(Y - 55) < 15) & ~((abs(X - 54) < 4) & (abs(Y - 54) < 4))
    lake = layer("Polygon", [polygon(LOT, island)])
    result = run("flattenwater", INPUT=dem(np.where(is_lake, inside, HILLSIDE)), POLYGONS=lake)
    level = HILLSIDE[binary_dilation(is_lake, np.ones((3, 3))) & ~is_lake].min()
    assert np.array_equal(read_raster(result.OUTPUT).values, np.where(is_lake, level, HILLSIDE))
    assert f"is at {level:.3f} m" in result.log and result.warnings == ""


def test_a_void_and_a_building_are_spanned(dem):
    plane = 100 + 0.04 * X + 0.02 * Y
    spoilt = plane + np.select(
        [np.hypot(X - 48, Y - 50) < 5, np.hypot(X - 62, Y - 60) < 5], [np.nan, 8]
    )
    result = run("removeobjects", INPUT=dem(spoilt), POLYGONS=lots())
    assert read_raster(result.OUTPUT).values == pytest.approx(plane, abs=1e-3)
    assert result.warnings == ""


def test_a_newer_surface_fills_voids_and_is_not_cut_off_without_a_word(dem, tmp_path):
    holed = dem(np.where(np.hypot(X - 100, Y - 60) < 5, np.nan, HILLSIDE))
    newer = write_raster(tmp_path / "n.tif", np.full((40, 60), 105.0), (90, 1, 0, 80, 0, -1), UTM)
    result = run("mergedems", INPUT=holed, SURFACE=newer)
    assert (read_raster(result.OUTPUT).values[40:80, 90:] == 105).all()
    assert "reaches beyond the DEM" in result.warnings


@pytest.mark.slow
@pytest.mark.parametrize("file", ["slovenia_1m.tif", "vulcano_5m.tif"])
@pytest.mark.parametrize("name", JOBS)
def test_sensible_jobs_give_no_warning(data, tmp_path, name, file):
    """With TERRAINFIT_JOBS=100 and ``-s``, this prints the figures in docs/accuracy.md."""
    ground = Ground(data(file), tmp_path)
    count = int(os.environ.get("TERRAINFIT_JOBS", "3"))
    jobs = (JOBS[name](np.random.default_rng(seed), ground) for seed in range(count))
    warnings = [run(name, **{"INPUT": ground.path, **job}).warnings for job in jobs]
    # A sensible road may still need a culvert; the trial checks ponds against a plain flood.
    warnings = [re.sub(".*it traps water.*\n?", "", text).strip() for text in warnings]
    print(f"{name} on {file}: {warnings.count('')} of {count}", *filter(None, warnings), sep="\n")
    assert warnings.count("") >= 0.9 * count


RECIPES = re.findall("^terrainfit:.*", (ROOT / "docs" / "recipes.md").read_text("utf-8"), re.M)


def test_every_tool_has_a_recipe():
    assert {recipe.split()[0] for recipe in RECIPES} == {
        f"terrainfit:{name}" for name in (*JOBS, "findroute")
    }


@pytest.mark.parametrize("recipe", RECIPES)
def test_a_recipe_runs_as_it_is_written(recipe, dem, tmp_path):
    dem()
    write_raster(tmp_path / "drone.tif", HILLSIDE[40:80, 40:80] + 0.1, (40, 1, 0, 80, 0, -1))
    save_layer(lots(), tmp_path / "pads.gpkg")
    save_layer(lines(), tmp_path / "lines.gpkg")
    write_design(
        tmp_path / "design.gpkg", lots().crs(), [(Kind.POLYGON, polygon(LOT), {"height": 104})]
    )
    name, _, *pairs = recipe.removeprefix("terrainfit:").split()
    job = {
        k: tmp_path / v if v[-1].isalpha() and "." in v else v
        for k, v in (p.split("=") for p in pairs)
    }
    result = run(name, **job)
    assert result.CUT_VOLUME + result.FILL_VOLUME > 1 and result.warnings == ""


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("main", [(None, 3), (103, None)])
def test_where_levees_meet_neither_is_breached_or_stacked(dem, order, main):
    rows = [(line((20, 60), (100, 60)), *main), (line((60, 20), (60, 100)), None, 1)]
    crests = layer("LineString", rows[::order], "z:double h:double")
    fields = {"LEVEL": QgsProperty.fromField("z"), "HEIGHT": QgsProperty.fromField("h")}
    result = run("buildlevees", INPUT=dem(np.full(X.shape, 100.0)), LINES=crests, **fields)
    banks = [top - (abs(across - 60) - 1.5).clip(0) / 3 for top, across in ((103, Y), (101, X))]
    expected = np.maximum(np.maximum(*banks), 100)[30:90, 30:90]
    assert read_raster(result.OUTPUT).values[30:90, 30:90] == pytest.approx(expected, abs=0.01)
    assert result.warnings == ""


def test_correct_terrain_does_not_breach_a_levee_either(dem):
    crests = layer(
        "LineStringZ", [line((20, 60, 3), (100, 60, 3)), line((60, 20, 1), (60, 100, 1))]
    )
    job = {"LINES": crests, "RELATIVE": True, "MODE": 2, "LINE_WIDTH": 3, "METHOD": 2}
    result = run("correctterrain", INPUT=dem(np.full(X.shape, 100.0)), **job)
    assert (read_raster(result.OUTPUT).values[60, 30:90] == 103).all()


def test_each_part_of_a_lake_has_its_own_shore_even_from_inside_a_void(dem):
    ground = np.where(X < 60, 100.0, 117.0)
    ground[(abs(X - 90) < 12) & (abs(Y - 50) < 12)] = np.nan
    parts = [polygon(square(x, 40, 20))[8:] for x in (20, 80)]
    lakes = layer("MultiPolygon", [f"MultiPolygon ({', '.join(parts)})"])
    result = run("flattenwater", INPUT=dem(ground), POLYGONS=lakes)
    assert read_raster(result.OUTPUT).values[70, [30, 90]].tolist() == [100, 117]
    assert "part 2 is at 117.000 m" in result.log


def test_an_outline_on_a_roof_is_named(dem):
    built = dem(
        100 + 8 * ((abs(X - 55) < 16) & (abs(Y - 55) < 10)) + 3.5 * ((X < 55) & (abs(Y - 71) < 1))
    )
    assert (
        "(8 m high): its outline is on or beside a wall"
        in run("removeobjects", INPUT=built, POLYGONS=lots()).warnings
    )


def test_a_newer_surface_on_another_datum_or_with_a_collar_of_zeros_is_named(dem, tmp_path):
    def warnings(values):
        newer = write_raster(tmp_path / "n.tif", values, (40, 1, 0, 80, 0, -1))
        return run("mergedems", INPUT=dem(), SURFACE=newer, MAX_REACH=10).warnings

    part = HILLSIDE[40:80, 40:80]
    assert "is 46 m above the DEM all over" in warnings(part + 46)
    assert "has cells at 0" in warnings(np.where((X + Y)[40:80, 40:80] < 95, 0, part))


def test_default_lengths_follow_the_cells_and_the_unit(dem, tmp_path):
    feet = {"crs": "EPSG:2229", "transform": (0, 2, 0, 240, 0, -2)}
    ground = dem(**feet)
    culvert = layer("LineString", [line((80, 120), (160, 130))], crs="EPSG:2229")
    job = {"INPUT": ground, "CULVERTS": culvert, "REPORT": "TEMPORARY_OUTPUT"}
    assert "Snap distance: 13.12" in Path(run("burnstreams", **job).REPORT).read_text()
    feet["transform"] = (80, 2, 0, 160, 0, -2)
    newer = write_raster(tmp_path / "n.tif", HILLSIDE[40:80, 40:80] + 1, **feet)
    merged = run("mergedems", INPUT=ground, SURFACE=newer, REPORT="TEMPORARY_OUTPUT")
    width = re.search(r"Blend width: (\S+) ft", Path(merged.REPORT).read_text())[1]
    assert float(width) == pytest.approx(10, rel=0.02)
    assert "about 1 ft everywhere" in run("measurevolumes", INPUT=newer, BASE=ground).warnings
