"""Rates, strata and the bill, against closed forms on level ground."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsMeshLayer, QgsRasterLayer, QgsVectorLayer
from support import ROOT, layer, line, polygon, refusal, run, square, write_raster
from test_report_figures import number, table_under

from terrainfit.layers.compat import is_null

TEMPORARY = "TEMPORARY_OUTPUT"
RATES = {"topsoil": 3, "cut": 5, "fill": 7, "import": 11, "export": 13, "pavement": 41, "wall": 347}


def pit(depth, side=20, slope=2):
    """A square floor, the wedges along its sides, and the cone of its corners."""
    return side**2 * depth + 2 * side * slope * depth**2 + np.pi * slope**2 * depth**3 / 3


@pytest.fixture
def site(tmp_path):
    def top(name, level, **options):
        return write_raster(tmp_path / f"{name}.tif", np.full((100, 100), 0.0) + level, **options)

    def priced(name="correctterrain", level=47, **job):
        pad = layer("PolygonZ", [polygon(square(40, 40, 20, level))])
        job = {"INPUT": top("dem", 50), "POLYGONS": pad, "CUT_SLOPE": 2, **job}
        result = run(name, **job, BILL=TEMPORARY)
        result.bill = bill_in(result.BILL)
        result.quantities = {item: row["quantity"] for item, row in result.bill.items()}
        return result

    priced.top = top
    return priced


def bill_in(source):
    table = QgsVectorLayer(source) if isinstance(source, str) else source
    names = table.fields().names()
    rows = ([None if is_null(value) else value for value in row] for row in table.getFeatures())
    return {row[0]: dict(zip(names, row)) for row in rows}


@pytest.mark.parametrize("name", ["correctterrain", "gradepads"])
def test_rock_under_a_pit(site, name):
    result = site(name, STRATA=[site.top("Rock", 48)], RATES=["cut", 5, "rock", 60])
    assert pit(1) == pytest.approx(484, abs=0.5) and result.warnings == ""
    wanted = {"cut": pit(3) - pit(1), "Rock": pit(1), "export": pit(3)}
    assert {k: v for k, v in result.quantities.items() if v} == pytest.approx(wanted, rel=0.002)
    assert pytest.approx(pit(3), rel=0.002) == result.CUT_VOLUME
    assert pytest.approx(5 * wanted["cut"] + 60 * pit(1), rel=0.002) == result.COST
    assert result.bill["export"]["rate"] is result.bill["export"]["amount"] is None
    assert "484 m³ is in “Rock”" in result.log
    assert (
        f"The cost is {result.COST:,.0f}. These have no rate, and are left out: export"
        in result.log
    )


@pytest.mark.parametrize("is_short", [False, True])
def test_every_row_of_the_bill_and_of_the_report(site, tmp_path, is_short):
    lots = [polygon(square(10, 40, 20, 47)), polygon(square(60, 40, 20, 56 if is_short else 51))]
    job = {"FILL_SLOPE": 0, "TOPSOIL": 0.2, "PAVEMENT": 0.5, "STRATA": site.top("<i>Rock", 48)}
    rates = {**RATES, "<i>Rock": 59.5}
    result = site(POLYGONS=layer("PolygonZ", lots), **job, RATES=rates, REPORT=tmp_path / "a.html")
    height = 6 if is_short else 1
    # On the slopes, the formation lies one depth of topsoil down.
    cut, rock, fill = pit(3) + 400 * 0.3, pit(1.2) + 400 * 0.3, 400 * (height - 0.3)
    wanted = {
        "topsoil": ("Strip topsoil", 0.2 * (800 + 80 * 6 + np.pi * 36)),
        "cut": ("Cut above the strata", cut - rock),
        "<i>Rock": ("Cut in <i>Rock", rock),
        "fill": ("Fill", fill),
        "import": ("Earth to bring in", max(fill - cut, 0)),
        "export": ("Earth to take away", max(cut - fill, 0)),
        "pavement": ("Pavement", 400),
        "wall": ("Wall faces", 80 * height),
    }
    assert [*result.bill] == [*wanted]
    html = Path(result.REPORT).read_text("utf-8")
    *printed, total = table_under("Bill of quantities", html)
    shown = {row["Item"]: row for row in printed}
    assert [*shown] == [title for title, quantity in wanted.values() if quantity]
    for item, (title, quantity) in wanted.items():
        row = result.bill[item]
        assert row["quantity"] == pytest.approx(quantity, rel=0.004, abs=2 * bool(quantity))
        assert (row["unit"], row["rate"]) == ("m²" if item == "wall" else "m³", rates[item])
        assert row["amount"] == pytest.approx(row["quantity"] * rates[item])
        assert row["title"] == title
        if quantity:
            figures = [number(shown[title][key]) for key in ("Quantity", "Rate", "Amount")]
            assert figures[:2] == pytest.approx([row["quantity"], rates[item]], abs=0.00501)
            assert figures[2] == pytest.approx(row["amount"], abs=1)
            assert shown[title]["Unit"] == row["unit"]
    assert pytest.approx(sum(row["amount"] for row in result.bill.values())) == result.COST
    assert number(total["Amount"]) == sum(number(row["Amount"]) for row in printed)
    assert (total["Item"], number(total["Amount"])) == ("Total", round(result.COST))
    by_target = table_under("Quantities by target", html)
    in_rock = [number(row["Of that, <i>Rock (m³)"]) for row in by_target]
    assert in_rock == pytest.approx([rock, 0, rock], abs=2) and "<i>" not in html


@pytest.mark.parametrize(
    "rates",
    [
        "cut,5.5,export,2",
        "Cut=5.5; EXPORT=2",
        ["cut", "5,5", "fill", "", "export", 2, "", None],
        [["cut", 5.5], ["export", 2]],
        ["cut,5.5", "export,2"],
    ],
)
def test_rates_as_they_are_typed(site, rates):
    assert pytest.approx(7.5 * pit(3), rel=0.002) == site(RATES=rates).COST


@pytest.mark.parametrize(
    ("rates", "words"),
    [
        ("rock,60", "“rock”, which is not in the bill"),
        ("cut,5,5,fill,3", "cannot be read"),
        (["cut", "€5"], "“€5” cannot be read"),
        (["cut", "1,250"], "ambiguous"),
        (["cut", "5/yd3"], "cannot be read"),
        (["cut", -5], "is -5"),
        (["cut", 5, "CUT", 6], "two rates"),
    ],
)
def test_rates_that_are_refused(site, rates, words):
    pad = layer("PolygonZ", [polygon(square(40, 40, 20, 47))])
    assert words in refusal("gradepads", INPUT=site.top("dem", 50), POLYGONS=pad, RATES=rates)


def test_what_is_taken_away_allows_for_compaction(site):
    lots = layer("PolygonZ", [polygon(square(10, 40, 20, 47)), polygon(square(60, 40, 20, 51))])
    result = site(POLYGONS=lots, FILL_SLOPE=0, CUT_TO_FILL=0.8)
    assert result.quantities["export"] == pytest.approx(pit(3) - 400 / 0.8, rel=0.003)


def test_rock_without_a_rate_is_warned_of_if_the_other_cut_has_one(site):
    rock = site.top("rock", 48)
    assert "leaves out 484 m³ of cut in “rock”" in site(STRATA=rock, RATES="cut,5").warnings
    assert site(STRATA=rock).warnings == ""


def test_rates_and_strata_in_feet(site, tmp_path):
    feet = {"crs": "EPSG:2229", "transform": (6.5e6, 1, 0, 1.9e6, 0, -1)}
    rock = site.top("rock", 48 * 0.3048, **feet)
    opened = gdal.Open(rock, gdal.GA_Update)
    opened.GetRasterBand(1).SetUnitType("m")
    del opened
    pad = layer("PolygonZ", [polygon(square(6.5e6 + 40, 1.9e6 - 60, 20, 47))], crs="EPSG:2229")
    job = {"INPUT": site.top("feet", 50, **feet), "POLYGONS": pad, "REPORT": tmp_path / "a.html"}
    result = site(**job, STRATA=rock, RATES=["rock", "81 / yd³", "cut", 0.5])
    assert result.bill["rock"]["unit"] == "ft³" and result.warnings == ""
    assert pytest.approx(3 * pit(1) + 0.5 * (pit(3) - pit(1)), rel=0.002) == result.COST
    _, row, *_, total = table_under("Bill of quantities", Path(result.REPORT).read_text("utf-8"))
    assert number(row["In yd³"]) == pytest.approx(pit(1) / 27, rel=0.002)
    assert total["Item"] == "Total of the priced items"


@pytest.mark.parametrize("way", [1, -1])
def test_strata_come_in_any_order_and_the_deeper_wins_where_they_cross(site, way):
    x = np.arange(100) + 0.5
    clay, rock = site.top("clay", 49), site.top("rock", np.where(np.abs(x - 42) < 2, 49.5, 47.5))
    result = site(STRATA=[clay, rock][::way], CUT_SLOPE=0)
    # The top is read between the cells' centres, and so is only 48.5 at the pit's west side.
    in_rock = 20 * (20 * 0.5 + 4 * 2 - 0.25)
    assert result.quantities["rock"] == pytest.approx(in_rock, rel=0.005)
    assert result.quantities["cut"] == pytest.approx(20 * (20 - 3.1875 * 0.5 - 0.0625), rel=0.005)


def test_a_stratum_is_absent_where_it_has_no_data(site, tmp_path):
    rock = site.top("rock", np.where(np.arange(100) < 50, 48, -9999), nodata=-9999)
    result = site(STRATA=rock, REPORT=tmp_path / "a.html")
    assert result.quantities["rock"] == pytest.approx(pit(1) / 2, rel=0.005)
    for text in (result.warnings, Path(result.REPORT).read_text("utf-8").split("Assumptions")[1]):
        area = number(re.search("no data under (.*?) m² of the cut", text)[1])
        assert area == pytest.approx((400 + 80 * 6 + np.pi * 36) / 2, rel=0.005)


def test_depths_in_place_of_levels_are_named_and_a_stratum_is_no_output(site):
    assert "seems to hold depths" in site(STRATA=site.top("rock", 2)).warnings
    job = {"INPUT": site.top("dem", 50), "LINES": layer("LineString", [line((9, 9), (80, 9))])}
    rock = site.top("rock", 48)
    assert "would replace the input" in refusal("buildroads", **job, STRATA=rock, OUTPUT=rock)
    assert "neither a raster nor a mesh" in refusal("buildroads", **job, STRATA=[job["LINES"]])


def test_a_mesh_as_a_stratum_and_as_the_terrain(site, tmp_path):
    meshes = {}
    for name, z in (("ground", 50), ("Bedrock", 48)):
        nodes = (f"ND {n} {x} {y} {z}" for n, (x, y) in enumerate(square(0, 0, 100), 1))
        (tmp_path / f"{name}.2dm").write_text("\n".join(["MESH2D", "E4Q 1 1 2 3 4 1", *nodes, ""]))
        meshes[name] = QgsMeshLayer(str(tmp_path / f"{name}.2dm"), name, "mdal")
        meshes[name].setCrs(QgsRasterLayer(site.top("dem", 50)).crs())
    for name, terrain in (("correctterrain", {}), ("correctmesh", {"INPUT": meshes["ground"]})):
        result = site(name, **terrain, STRATA=[meshes["Bedrock"]])
        assert result.quantities["Bedrock"] == pytest.approx(pit(1), rel=0.002)


def test_stacked_layers_serve_as_they_are(site):
    holes = [(f"Point ({x} {y})", 50, 49, 48) for x in (0, 50, 100) for y in (0, 50, 100)]
    holes = layer("Point", holes, "fill:double clay:double rock:double")
    stacked = run("stacklayers", INPUT=holes, FIELDS=["fill", "clay", "rock"], PIXEL_SIZE=5)
    result = site(STRATA=[stacked.OUTPUT], RATES="fill layer,2,rock,60")
    wanted = {"fill layer": pit(3) - pit(2), "clay": pit(2) - pit(1), "rock": pit(1), "cut": 0}
    assert {item: result.quantities[item] for item in wanted} == pytest.approx(wanted, abs=1.5)
    assert result.warnings == ""


@pytest.mark.parametrize("seed", range(4))
def test_rock_agrees_with_measure_volumes(tmp_path, seed):
    rng = np.random.default_rng(seed)
    y, x = np.indices((400, 400)) / 4
    ground = 50 + rng.uniform(-0.1, 0.1) * (x - 50) + np.sin(y / rng.uniform(5, 9))
    under = ground - 1.5 + np.sin(x / rng.uniform(4, 9)) * np.cos(y / 7)
    dem, rock = (
        write_raster(tmp_path / f"{name}.tif", z, (0, 0.25, 0, 100, 0, -0.25))
        for name, z in (("dem", ground), ("rock", under))
    )
    pad = layer("PolygonZ", [polygon(square(*rng.uniform(30, 40, 2), 25, rng.uniform(46.5, 48)))])
    result = run("gradepads", INPUT=dem, POLYGONS=pad, STRATA=rock, BILL=TEMPORARY)
    measured = run("measurevolumes", INPUT=result.OUTPUT, BASE=rock).CUT_VOLUME
    assert bill_in(result.BILL)["rock"]["quantity"] == pytest.approx(measured, rel=0.004)
    assert measured > 100


def test_the_stored_design_of_version_5_has_its_prices_wherever_it_is_moved(site, tmp_path):
    stored = shutil.copytree(ROOT / "tests" / "stored", tmp_path / "moved")
    job = {"INPUT": site.top("dem", 50), "DESIGN": stored / "design-5.gpkg"}
    result = run("builddesign", **job, BILL=TEMPORARY, REPORT=tmp_path / "a.html")
    bill = bill_in(result.BILL)
    assert {item: row["rate"] for item, row in bill.items() if row["rate"]} == {
        "fill": 6.5,
        "Granite": 80,
    }
    assert bill["Granite"]["quantity"] > 1
    html = Path(result.REPORT).read_text("utf-8")
    assert "<h1>Mill Lane</h1>" in html and "<td>Lower yard</td><td>C</td>" in html
    dearer = run("correctterrain", **job, RATES="fill,7.5")
    assert pytest.approx(result.FILL_VOLUME) == dearer.COST - result.COST
    (stored / "granite.tif").unlink()
    assert "stratum “Granite” is missing" in refusal("builddesign", **job)
