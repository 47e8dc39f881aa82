"""Ordinary jobs on default settings, which once gave a wrong answer or a needless warning."""

import re
import shutil

import numpy as np
import pytest
from osgeo import gdal, ogr
from qgis.core import QgsMeshLayer, QgsProject, QgsProperty, QgsVectorLayer
from scipy.ndimage import label
from support import (
    ROOT,
    layer,
    line,
    points,
    polygon,
    read_raster,
    refusal,
    run,
    square,
    write_design,
    write_raster,
)

from terrainfit.core.options import Kind
from terrainfit.layers.compat import make_field

X, Y = np.meshgrid(np.arange(120) + 0.5, np.arange(120)[::-1] + 0.5)
LEVEL = np.full(X.shape, 100.0)


@pytest.fixture
def dem(tmp_path):
    return lambda values=LEVEL, name="dem": write_raster(tmp_path / f"{name}.tif", values)


def areas(*rings):
    return layer("Polygon" + "Z" * (len(rings[0][0]) == 3), [polygon(ring) for ring in rings])


def lines(*rows):
    return layer("LineString" + "Z" * (len(rows[0][0]) == 3), [line(*row) for row in rows])


def heights(result):
    return read_raster(result.OUTPUT).values


def at(values, x, y):
    return values[119 - int(y), int(x)]


def test_a_cut_slope_chooses_side_slopes(dem):
    pit = areas(square(45, 45, 30, 96))
    exact = 30**2 * 4 + 2 * 30 * 4**2 + np.pi * 4**3 / 3
    for slope in (1, QgsProperty.fromExpression("$id")):
        result = run("correctterrain", INPUT=dem(), POLYGONS=pit, CUT_SLOPE=slope)
        assert pytest.approx(exact, rel=0.003) == result.CUT_VOLUME and result.warnings == ""
    tool = run("gradepads", INPUT=dem(), POLYGONS=pit, CUT_SLOPE=1)
    assert pytest.approx(exact, rel=0.003) == tool.CUT_VOLUME


@pytest.mark.parametrize(
    ("settings", "blend"),
    [
        ({}, 0),
        ({"K": 2}, 0),
        ({"DITCH_DEPTH": 0}, 0),
        ({"FILL_SLOPE": 3}, 2),
        ({"DITCH_DEPTH": 0.5}, 2),
        ({"BENCH_HEIGHT": 1, "BENCH_WIDTH": 2}, 2),
    ],
)
def test_the_automatic_blend(dem, settings, blend):
    job = {"INPUT": dem(), "POLYGONS": areas(square(45, 45, 30, 98)), **settings}
    result = run("correctterrain", **job)
    assert np.array_equal(heights(result), heights(run("correctterrain", **job, METHOD=blend)))
    assert result.warnings == ""


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"METHOD": 0, "CUT_SLOPE": 1}, "Cut slope (CUT_SLOPE) is not used by the blend “Smooth”"),
        ({"CUT_SLOPE": 1, "K": 2}, "(K) is not used by the blend “Side slopes”"),
        ({"METHOD": 3, "BLEND_WIDTH": 5}, "(BLEND_WIDTH) is not used"),
        ({"METHOD": 0, "CUT_SLOPE": 2, "FILL_SLOPE": 3, "K": 4}, ""),  # as a saved model has them
        ({"METHOD": 0, "CUT_SLOPE": 1, "DEPTH": 2}, ""),  # a basin's bank has it
    ],
)
def test_a_setting_that_the_blend_cannot_use_is_named(dem, settings, named):
    result = run("correctterrain", INPUT=dem(), POLYGONS=areas(square(45, 45, 30, 99)), **settings)
    assert named in result.warnings and len(result.warnings.splitlines()) == bool(named)


@pytest.mark.parametrize("algorithm", ["correctterrain", "gradepads", "builddesign"])
@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (2, 1, 0), (2, 0, 1)])
def test_a_pond_in_a_yard_has_banks_in_any_order(dem, tmp_path, algorithm, order):
    rings = [square(25, 25, 70, 101), square(45, 45, 30, 98), square(58, 58, 4, 97)]
    job = {"POLYGONS": areas(*(rings[i] for i in order)), "CUT_SLOPE": 2}
    if algorithm == "builddesign":
        drawn = [
            (Kind.POLYGON, polygon([c[:2] for c in rings[i]]), {"height": rings[i][0][2]})
            for i in order
        ]
        job = {"DESIGN": write_design(tmp_path / "site.gpkg", job["POLYGONS"].crs(), drawn)}
    result = run(algorithm, INPUT=dem(), **job)
    section = np.interp(X[0], (22, 25, 39, 45, 56, 58), (100, 101, 101, 98, 98, 97))
    assert heights(result)[60, :60] == pytest.approx(section[:60], abs=0.01)
    assert result.warnings == ""


def test_a_stored_design_still_replaces_what_is_under_it_in_the_order_drawn(dem, tmp_path):
    path = shutil.copy(ROOT / "tests" / "stored" / "design-2.gpkg", tmp_path)
    store = gdal.OpenEx(path, gdal.OF_VECTOR | gdal.OF_UPDATE)
    for table in ("pads", "lines", "spots", "boundary"):
        store.ExecuteSQL(f"delete from {table}")
    for side, level in ((10, 95), (50, 101), (4, 98)):
        wkt = polygon(square(60 - side / 2, 60 - side / 2, side))
        row = ogr.Feature(store.GetLayerByName("pads").GetLayerDefn())
        row.SetGeometry(ogr.CreateGeometryFromWkt(wkt))
        row["height"] = level
        store.GetLayerByName("pads").CreateFeature(row)
    del row, store
    section = heights(run("builddesign", INPUT=dem(), DESIGN=path))[60, 50:60]
    assert section.tolist() == [101] * 8 + [98] * 2


def test_a_lowered_reservoir_keeps_its_dam(dem):
    ground = np.select([X < 60, X < 66], [105.0, 107.0], 100.0)
    water = areas([(0, 0), (60, 0), (60, 120), (0, 120)])
    result = run("flattenwater", INPUT=dem(ground), POLYGONS=water, LEVEL=103)
    assert np.array_equal(heights(result), np.where(X < 60, 103, ground)) and result.warnings == ""
    assert pytest.approx(2 * 60 * 120, rel=0.01) == result.CUT_VOLUME


def test_a_levee_puts_nothing_on_the_river_beside_it(dem):
    ground = np.where(abs(X - 75) < 5, 97.0, 100.0)
    result = run("buildlevees", INPUT=dem(ground), LINES=lines([(55, 20), (55, 100)]), HEIGHT=3)
    assert np.array_equal(heights(result)[:, 66:], ground[:, 66:]) and result.warnings == ""
    assert at(heights(result), 55, 60) == 103 and result.CUT_VOLUME == 0


def test_offsets_that_are_not_ticked_are_refused(dem):
    job = {"INPUT": dem(LEVEL + 165), "LINES": lines([(20, 60, -1), (100, 60, -1)])}
    message = refusal("correctterrain", **job)
    assert "feature 1 is at -1 m on ground at 265 m" in message and "(RELATIVE)" in message
    assert at(heights(run("correctterrain", **job, RELATIVE=True)), 60, 60) < 264.2
    meant = run("correctterrain", **job, MAX_CORRECTION=300, METHOD=3)
    assert heights(meant).min() == -1


def test_a_polygon_without_heights_is_sent_to_grade_pads(dem):
    assert "use Grade pads" in refusal(
        "correctterrain", INPUT=dem(), POLYGONS=areas(square(9, 9, 9))
    )


def test_a_dem_that_is_too_high_is_lowered_without_dimples(dem):
    ground = 100 + 0.05 * X + np.sin(Y / 9)
    cells = np.random.default_rng(0).choice(X.size, 20)
    control = points(np.column_stack([values.ravel()[cells] for values in (X, Y, ground)]))
    result = run("adjustterrain", INPUT=dem(ground + 0.3), POINTS=control)
    assert heights(result) == pytest.approx(ground, abs=1e-6) and result.warnings == ""


def test_two_surveys_that_differ_everywhere(dem):
    heap = (6 - np.hypot(X - 60, Y - 60) / 2).clip(0)
    noise = np.random.default_rng(0).normal(0, 0.01, X.shape)
    earlier, later = dem(100 + 0.03 * X), dem(100.08 + 0.03 * X + heap + noise, "later")
    biased = run("measurevolumes", INPUT=later, BASE=earlier)
    assert "differs by about 0.08 m everywhere" in biased.warnings
    assert "Adjust to control" in biased.warnings
    volume = float(biased.warnings.split("makes ")[1].split()[0].replace(",", ""))
    assert volume == pytest.approx(0.08 * X.size, rel=0.02) and " of fill" in biased.warnings
    adjusted = run("adjustterrain", INPUT=later, REFERENCE=earlier)
    result = run("measurevolumes", INPUT=adjusted.OUTPUT, BASE=earlier)
    assert pytest.approx(np.pi * 12**2 * 2, rel=0.01) == result.FILL_VOLUME - result.CUT_VOLUME
    assert result.warnings == adjusted.warnings == ""


def test_a_heap_against_a_wall(dem):
    heap = (3 - np.hypot(X - 60, Y - 60) / 1.5).clip(0)
    ground = dem(np.where(X > 60, 103.0, 100 + heap))
    job = {"INPUT": ground, "ZONES": areas([(53, 53), (61.6, 53), (61.6, 67), (53, 67)])}
    warnings = run("measurevolumes", **job, BASE_RULE=1).warnings
    climb = re.search(r"\(by (.*) m\): the outline climbs.*BASE_RULE 4", warnings)[1]
    assert float(climb) == pytest.approx(3, abs=0.05)
    assert run("measurevolumes", **job, BASE_RULE=4).warnings == ""
    pit_on_a_steep_hill = dem(100 + 0.8 * X - heap)
    job = {"INPUT": pit_on_a_steep_hill, "ZONES": areas(square(50, 50, 20))}
    assert run("measurevolumes", **job, BASE_RULE=1).warnings == ""


@pytest.mark.parametrize("ends", [((50, 63), (70, 63)), ((70, 58), (50, 63))])
def test_a_culvert_beside_its_ditch_drains(dem, ends):
    ditched = 102 - 0.01 * X - (1.3 - abs(Y - 60.5)).clip(0)
    ground = np.maximum(ditched, 104 - (abs(X - 60) - 3).clip(0))

    def drains(surface):
        pond, _ = label(surface <= at(ground, 45, 60))
        return at(pond, 45, 60) == at(pond, 110, 60)

    result = run("burnstreams", INPUT=dem(ground), CULVERTS=lines(ends))
    assert drains(heights(result)) and result.warnings == ""
    assert not drains(heights(run("burnstreams", INPUT=dem(ground), CULVERTS=lines(ends), SNAP=0)))


@pytest.mark.parametrize("seed", range(6))
def test_a_stream_never_rises_out_of_a_pit(dem, seed):
    rng = np.random.default_rng(seed)
    ground = 102 - 0.01 * X - 2 * (rng.random(X.shape) < 0.03) * rng.random(X.shape)
    start, end = np.array([(5, rng.uniform(40, 80)), (115, rng.uniform(40, 80))])
    depth = rng.choice([0, 0.5])
    after = heights(run("burnstreams", INPUT=dem(ground), LINES=lines([start, end]), DEPTH=depth))
    bed = np.array([at(after, *place) for place in np.linspace(start, end, 5000)[1:-1]])
    assert np.diff(bed).max() < 2e-3 and bed[-1] < 100.7


@pytest.mark.slow
def test_reaches_that_cross_are_joined_only_at_a_shared_vertex(dem):
    ground = dem(np.where(abs(Y - 60) < 4, 104 - 0.001 * X, 100 + 0.01 * Y))

    def canal_downstream(*shared):
        reaches = lines([(10, 60.5), *shared, (110, 60.5)], [(60.5, 110), *shared, (60.5, 10)])
        return at(heights(run("burnstreams", INPUT=ground, LINES=reaches)), 90, 60)

    assert canal_downstream() == pytest.approx(104 - 0.0905, abs=0.002)
    assert canal_downstream((60.5, 60.5)) == pytest.approx(100.645, abs=0.01)


@pytest.mark.parametrize(("rule", "level"), [(2, 100.395), (3, 100.705)])
def test_a_lake_of_nodata_takes_the_level_of_its_shore(dem, rule, level):
    is_lake = (abs(X - 55) < 15) & (abs(Y - 55) < 15)
    job = {
        "INPUT": dem(np.where(is_lake, np.nan, 100 + X / 100)),
        "POLYGONS": areas(square(40, 40, 30)),
    }
    result = run("correctterrain", **job, POLYGONS_LEVEL=rule, FILL_VOIDS=True)
    assert heights(result)[is_lake] == pytest.approx(level) and result.warnings == ""


def test_a_switchback_that_a_curve_cuts_off_is_named(tmp_path):
    ground = write_raster(tmp_path / "dem.tif", np.full((100, 260), 100.0))
    job = {"INPUT": ground, "ROAD_TYPE": 1}
    result = run("buildroads", **job, LINES=lines([(20, 30), (240, 50), (20, 70)]))
    deflection = np.pi - 2 * np.arctan(20 / 220)
    lost = 2 * 15 * np.tan(deflection / 2) - 15 * deflection
    assert f"({lost:.0f} m shorter): a curve cuts off much of a switchback" in result.warnings
    redrawn = lines([(20, 30), (240, 35), (240, 66), (20, 70)])
    assert run("buildroads", **job, LINES=redrawn).warnings == ""


@pytest.mark.parametrize("settings", [{"METHOD": 2}, {"METHOD": 3}, {}])
def test_a_correct_stream_gives_no_warning(dem, settings):
    ground = dem(102 - 0.02 * X + 0.1 * abs(Y - 60) + 0.1 * np.sin(X))
    stream = lines([(10, 60, -1), (50, 63, -1), (50, 63, -1), (80, 57, -1), (130, 60, -1)])
    job = {"LINES_PROFILE": 3, "MODE": 1, "RELATIVE": True, **settings}
    result = run("correctterrain", INPUT=ground, LINES=stream, **job)
    assert result.warnings == "" and "narrower than a cell" in result.log


def test_a_mesh_gives_no_warning_of_its_new_edges(tmp_path):
    survey = points([(x, y, 100) for x in (0, 60, 120) for y in (0, 60, 120)])
    mesh = QgsMeshLayer(
        run("buildtin", INPUT=survey, OUTPUT=tmp_path / "a.2dm").OUTPUT, "a", "mdal"
    )
    result = run(
        "correctmesh", INPUT=mesh, POLYGONS=areas(square(40.3, 40, 19.5, 102)), FILL_SLOPE=2
    )
    assert result.warnings == "" and "For a flood solver, set a shortest edge" in result.log


def test_the_gravest_warning_comes_first(dem):
    crossed = [(10, 10, 101), (30, 30, 101), (30, 10, 101), (10, 30, 101)]
    pads = areas(crossed, square(100, 50, 18, 104), square(50, 50, 10, 0))
    lines = run("correctterrain", INPUT=dem(), POLYGONS=pads, CUT_SLOPE=0.1).warnings.splitlines()
    order = ["stand-in", "volume is incomplete", "repaired"]
    assert [words for line in lines for words in order if words in line] == order


@pytest.mark.parametrize("gap", [0, -3, 0.4])
def test_a_terrace_is_removed_whole(dem, gap):
    plane = 100 + 0.04 * X + 0.02 * Y
    roofs = plane + 8 * ((abs(X - 55) < 14) & (abs(Y - 55) < 4))
    houses = [[(x, 50), (x + 10 - gap, 50), (x + 10 - gap, 60), (x, 60)] for x in (40, 50, 60)]
    result = run("removeobjects", INPUT=dem(roofs), POLYGONS=areas(*houses))
    assert heights(result) == pytest.approx(plane, abs=1e-3) and result.warnings == ""


@pytest.mark.parametrize(
    "settings",
    [{"FALL_DIRECTION": 90}, {"CREST_WIDTH": 3}, {"CROWN": 2}, {"SNAP": 5}, {"MAX_GRADE": 5}],
)
def test_a_setting_that_needs_another_is_named(dem, settings):
    targets = {
        "POLYGONS": areas(square(20, 20, 20, 101)),
        "LINES": lines([(70, 70, 101), (90, 90, 101)]),
    }
    warnings = run("correctterrain", INPUT=dem(), **targets, **settings).warnings
    assert f"({next(iter(settings))}) is not used, as it needs" in warnings


def test_pairs_may_have_decimal_commas(dem):
    job = {"INPUT": dem(), "LINES": lines([(20, 60, 101), (90, 60, 101)]), "METHOD": 2}
    commas, dots = (
        heights(run("correctterrain", **job, SECTION=f"-4 -0{m}1; 0 0; 4 -0{m}1")) for m in ",."
    )
    assert np.array_equal(commas, dots)
    assert "pairs" in refusal("correctterrain", **job, LINES_PROFILE=1, PINNED_LEVELS="1,200 101")


@pytest.mark.parametrize("is_virtual_field", [True, False])
def test_a_table_that_an_expression_looks_up_is_not_replaced(dem, tmp_path, is_virtual_field):
    (tmp_path / "lv.csv").write_text("id,z\n1,101\n")
    QgsProject.instance().addMapLayer(QgsVectorLayer(str(tmp_path / "lv.csv"), "lv"))
    lookup = "to_real(attribute(get_feature('lv', 'id', '1'), 'z'))"
    pads = areas(square(20, 20, 20))
    job = {"LEVEL": QgsProperty.fromExpression(lookup)}
    if is_virtual_field:
        pads.addExpressionField(lookup, make_field("z", float))
        job = {"LEVEL": QgsProperty.fromField("z")}
    message = refusal("gradepads", INPUT=dem(), POLYGONS=pads, **job, REPORT=tmp_path / "lv.csv")
    assert "replace" in message and (tmp_path / "lv.csv").read_text() == "id,z\n1,101\n"
