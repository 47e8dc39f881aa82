"""Reads the earthworks reports as a user does, on level sites where no two figures are equal."""

import base64
import io
import re
import shutil
from datetime import date
from html import unescape
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread
from qgis.core import QgsProperty
from support import column, layer, line, polygon, run, square, write_raster

from terrainfit.core.correction import Tally
from terrainfit.ui.reports.assumptions import how_sure

# A pad's prism, the wedges along its sides and the cone of its corners.
WEST_FILL = 20 * 20 * 2 + 80 * (6 * 2 / 2) + np.pi * 6**2 * 2 / 3
EAST_CUT = 30 * 30 * 3 + 120 * (6 * 3 / 2) + np.pi * 6**2 * 3 / 3
WEST, EAST = polygon(square(30, 50, 20, 52)), polygon(square(220, 45, 30, 47))


@pytest.fixture
def plots(monkeypatch):
    """The axes of each plot, as it is saved."""
    drawn, save = [], Figure.savefig

    def saving(figure, *arguments, **options):
        drawn.append(figure.axes[0])
        save(figure, *arguments, **options)

    monkeypatch.setattr(Figure, "savefig", saving)
    return drawn


@pytest.fixture
def correct(tmp_path):
    def run_on_level_ground(**targets):
        dem = write_raster(tmp_path / "dem.tif", np.full((120, 300), 50.0))
        report = tmp_path / "report.html"
        result = run("correctterrain", INPUT=dem, METHOD=2, REPORT=report, **targets)
        result.html = Path(result.REPORT).read_text(encoding="utf-8")
        return result

    return run_on_level_ground


def table_under(heading, html):
    """The rows of a table, each by its columns' titles."""
    table = re.search(f"<h2>{heading}</h2>.*?<table>(.*?)</table>", html, re.S)[1]
    rows = [re.findall("<t[hd][^>]*>(.*?)</t[hd]>", row) for row in table.splitlines()]
    return [dict(zip(map(unescape, rows[0]), map(unescape, row))) for row in rows[1:]]


def picture_of(caption, html):
    encoded = re.search(f'alt="{caption}" src="[^,]*,([^"]*)"', html)[1]
    return imread(io.BytesIO(base64.b64decode(encoded)))


def number(text):
    return float(text.split()[0].replace(",", "").replace("−", "-"))


def test_every_figure_of_the_bill(correct):
    rows = [(WEST, "<b>Barn", 0.2, 0.5, 0.8), (EAST, "Pit", 0.3, 0.1, 1)]
    pads = layer("PolygonZ", rows, "name:string t:double p:double f:double")
    depths = dict(zip(("TOPSOIL", "PAVEMENT", "CUT_TO_FILL"), map(QgsProperty.fromField, "tpf")))
    result = correct(POLYGONS=pads, **depths, TARGET_TABLE="TEMPORARY_OUTPUT")
    west, east = 80 * 6 + np.pi * 36, 120 * 6 + np.pi * 36  # their slopes in plan
    fill, cut = WEST_FILL - 400 * 0.3, EAST_CUT - 900 * 0.2
    wanted = {
        "Area (m²)": ("area", 400 + west, 900 + east),
        "Topsoil stripped (m³)": ("topsoil", 0.2 * (400 + west), 0.3 * (900 + east)),
        "Topsoil put back (m³)": ("topsoil_back", 0.2 * west, 0.3 * east),
        "Cut (m³)": ("cut", 0, cut),
        "Fill (m³)": ("fill", fill, 0),
        "Pavement (m³)": ("pavement", 200, 90),
        "Slope faces (m²)": ("faces", west * 10**0.5 / 3, east * 5**0.5 / 2),
        "Wall length (m)": ("wall_length", 0, 0),
        "Surplus (m³)": ("surplus", -fill / 0.8, cut),
    }
    assert result.html.index("Bill of quantities") == result.html.index("<h2>") + 4
    bill = table_under("Quantities by target", result.html)
    assert [row["Target"] for row in bill] == ["<b>Barn", "Pit", "Total"]
    assert "<b>" not in result.html and "Rounded to 1 m³" in result.html
    for label, (field, *expected) in wanted.items():
        *figures, total = (number(row[label]) for row in bill)
        assert figures == pytest.approx(expected, rel=0.004, abs=1.5), label
        assert total == sum(figures)
        assert column(result.TARGET_TABLE, field) == pytest.approx(expected, rel=0.005)
    numbers = result.DISTURBED_AREA, result.TOPSOIL_VOLUME, result.PAVEMENT_VOLUME, result.SURPLUS
    labels = "Area (m²)", "Topsoil stripped (m³)", "Pavement (m³)", "Surplus (m³)"
    assert numbers == pytest.approx([sum(wanted[label][1:]) for label in labels], rel=0.004)

    site = {
        r["Figure"]: number(r["Value"]) for r in table_under("To and from the site", result.html)
    }
    assert site == pytest.approx(
        {
            "Earth to take away": cut - fill / 0.8,
            "Topsoil to take away": 0.2 * 400 + 0.3 * 900,
            "Pavement to bring in": 290,
            "Net volume added to the terrain": WEST_FILL - EAST_CUT,
        },
        rel=0.004,
    )
    _, stripped, put_back, cut, fill, paved, *_ = (number(bill[-1][label]) for label in wanted)
    net = fill - cut + paved + put_back - stripped
    assert net == pytest.approx(site["Net volume added to the terrain"], abs=3)

    sure = re.search(
        r"cut is right to (.*?) m³, the fill to (.*?) m³ .* area to (.*?) m²", result.html
    )
    of_cut, of_fill, of_area = map(number, sure.groups())
    assert 0 < of_cut < 0.004 * cut and 0 < of_fill < 0.004 * fill and 0 < of_area < 12
    said = re.search(r"0.1 m higher.*cut grows by about (.*?) .*by about (.*?) ", result.html)
    toe = (80 + 12 * np.pi) * 0.3 * 0.1 / 2  # the fill that is under 0.1 m deep turns into cut
    expected = 0.1 * (900 + east) + toe, 0.1 * (400 + west) - toe
    assert [*map(number, said.groups())] == pytest.approx(expected, abs=1)
    labels = "Level (m)", "Deepest cut (−) or fill (m)", "Topsoil (m)", "Pavement (m)"
    used = [
        [number(row[label]) for label in (*labels, "Cut-to-fill factor")]
        for row in table_under("Targets", result.html)
    ]
    assert used == [[52, 2, 0.2, 0.5, 0.8], [47, -3, 0.3, 0.1, 1]]


def test_a_site_that_is_short_of_earth_and_its_checks(correct):
    html = correct(POLYGONS=layer("PolygonZ", [WEST]), Z_UNIT=2).html
    first = table_under("To and from the site", html)[0]
    feet, yards = map(number, first["Value"].replace("ft³ (", "").split()[:2])
    assert first["Figure"] == "Earth to bring in" and yards == pytest.approx(feet / 27, abs=0.1)
    area = number(table_under("Quantities by target", html)[0]["Area (ft²)"])
    said = re.search(r"0.328 ft higher.*by about (.*?) .*by about (.*?) ", html).groups()
    assert sum(map(number, said)) == pytest.approx(0.328 * area, rel=0.005)
    toe = 4 * 20 / 0.3048 + 12 * np.pi
    assert number(said[0]) == pytest.approx(toe * 3 * 0.328**2 / 2, abs=6)
    checks = {row["Figure"]: row["Value"] for row in table_under("Checks", html)}
    assert (checks["Targets applied"], checks["Targets skipped"]) == ("1", "0")


def test_the_grid_of_depths_is_written_where_they_are(correct, plots):
    html = correct(POLYGONS=layer("PolygonZ", [WEST, EAST])).html
    west = plots[0].texts[0].xy  # at (40, 60) on the map
    written = {
        tuple(np.round(np.subtract(text.xy, west) + (40, 60))): text.get_text()
        for text in plots[1].texts[:-2]
    }
    assert "in m, every 20 m" in html
    assert written == {
        (40, 60): "+2.00",
        **{(x, 60): "−3.00" for x in (220, 240)},
        **{(x, 40): "−0.50" for x in (220, 240)},
        **{(x, 80): "−0.50" for x in (220, 240)},
    }


def test_the_plan_shows_cut_in_red_and_fill_in_blue(correct, plots):
    html = correct(POLYGONS=layer("PolygonZ", [WEST, EAST])).html
    picture, axes = picture_of("Plan", html), plots[0]
    # The pads' numbers stand at their middles, so look just beside those.
    west, east = (np.add(text.xy, (0, 7)) for text in axes.texts[:2])
    redness = []
    for x, y in axes.transData.transform([west, east]).astype(int):
        red, _, blue = picture[-y, x, :3]
        redness.append(red - blue)
    assert redness[0] < -0.1 and redness[1] > 0.1


def test_the_legend_ends_at_the_greatest_depth(correct, plots):
    correct(POLYGONS=layer("PolygonZ", [WEST, EAST]))
    depths = plots[0].images[-1]
    assert depths.colorbar.ax.get_ylim() == pytest.approx((-3, 3))
    assert (depths.get_array().min(), depths.get_array().max()) == pytest.approx((-3, 2))


def test_the_ground_is_level_before_and_not_after(correct):
    html = correct(POLYGONS=layer("PolygonZ", [WEST, EAST])).html
    before, after = (picture_of(caption, html)[..., 0] for caption in ("Before", "After"))
    assert np.ptp(before) == 0 and np.ptp(after) > 0.2


def test_sections_shade_a_cutting_as_cut(correct, plots):
    correct(LINES=layer("LineStringZ", [line((50, 60, 49), (250, 60, 49))]), LINE_WIDTH=6)
    sections = [own for own in plots if own.get_ylabel() == "Height (m)"]
    assert len(sections) == 3
    for axes in sections:
        shaded = [area.get_label() for area in axes.collections if area.get_paths()]
        lowest = {own.get_label(): min(own.get_ydata()) for own in axes.lines}
        assert shaded == ["Cut"] and lowest == pytest.approx({"Ground": 50, "Design": 49})


def test_sections_are_at_one_scale_with_their_formation(correct, plots):
    road = layer("LineStringZ", [line((50, 60, 47), (250, 60, 51))])
    correct(LINES=road, LINE_WIDTH=6, PAVEMENT=0.4)
    across = [own for own in plots if own.get_xlabel().startswith("Offset")]
    sizes = [np.ptp([axes.get_xlim(), axes.get_ylim()], axis=1) for axes in across]
    assert len(across) == 3 and np.ptp(sizes, axis=0) == pytest.approx([0, 0])
    formations = [np.nanmedian(axes.lines[-1].get_ydata()) for axes in across]
    assert formations == pytest.approx([48.6, 46.6, 50.6], abs=0.01)


def test_the_first_three_pages(correct):
    depths = {"DEPTH": QgsProperty.fromField("d"), "TOPSOIL": 0.2, "CUT_TO_FILL": 0.9}
    pads = layer("PolygonZ", [(WEST, "Tarn", 1.5), (EAST, "Pit", None)], "name:string d:double")
    html = correct(POLYGONS=pads, **depths, JOB="A & B", REVISION="C", CUT_SLOPE=1.5).html
    pages = [re.findall("<h2>(.*?)</h2>", page) for page in html.split("<hr>")]
    assert pages[:3] == [["Bill of quantities", "Warnings"], ["Plan", "Ponds"], ["Assumptions"]]
    assert "<h1>A &amp; B</h1>" in html and f"<td>C</td><td>{date.today()}</td>" in html
    (pond,) = table_under("Ponds", html)
    frustum = 1.5 / 3 * (20**2 + 20 * 15.5 + 15.5**2)
    assert (pond["Pond"], pond["Spills at (m)"]) == ("Tarn", "52.00")
    assert number(pond["Holds"]) == pytest.approx(frustum, rel=0.005)
    for words in ("1:1.5 in cut, and 1:3 in fill", "stripped 0.2 m deep", "makes 0.9", "No rock"):
        assert words in html.split("<hr>")[2]
    billed = {row["Item"]: row["Quantity"] for row in table_under("Bill of quantities", html)}
    totals = table_under("Quantities by target", html)[-1]
    assert [billed["Cut"], billed["Fill"]] == [totals["Cut (m³)"], totals["Fill (m³)"]]


def test_measured_volumes_stand_under_their_own_labels(tmp_path):
    heights = np.full((20, 30), 50.0)
    heights[2:6, 2:7], heights[10:13, 20:23], heights[18, :7] = 52, 47, np.nan
    top = write_raster(tmp_path / "top.tif", heights)
    base = write_raster(tmp_path / "base.tif", np.full((20, 30), 50.0))
    report = tmp_path / "report.html"
    run("measurevolumes", INPUT=top, BASE=base, REPORT=report)
    html = report.read_text(encoding="utf-8")
    totals = [(row["Figure"], number(row["Value"])) for row in table_under("Totals", html)]
    assert totals[:4] == [
        ("Cut, under the base", 27),
        ("Fill, above the base", 40),
        ("Fill less cut", 13),
        ("Area measured", 593),
    ]
    (zone,) = table_under("Zones", html)
    assert [number(zone[label]) for label in ("Cut (m³)", "Fill (m³)", "Area (m²)")] == [
        27,
        40,
        593,
    ]


def test_the_scale_bar_is_as_long_as_it_says(correct, plots):
    correct(POLYGONS=layer("PolygonZ", [WEST, EAST]))
    axes = plots[0]
    west, east, label = axes.texts[:3]
    pads_apart = 235 - 40
    bar = np.ptp(axes.lines[0].get_xdata())
    assert label.get_text().endswith(" m")
    assert bar / (east.xy[0] - west.xy[0]) == pytest.approx(number(label.get_text()) / pads_apart)


def test_the_mass_haul_rises_through_a_cutting(correct, plots):
    cutting = layer("LineStringZ", [line((50, 60, 49), (250, 60, 49))])
    correct(LINES=cutting, LINE_WIDTH=6)
    (axes,) = (own for own in plots if own.get_ylabel() == "Surplus (m³)")
    chainage, surplus = axes.lines[0].get_data()
    start, end = np.interp([50, 150], chainage, surplus)
    assert end - start == pytest.approx(100 * (6 + 2), rel=0.01)


def test_a_walls_length_and_height(correct):
    pad = layer("PolygonZ", [polygon(square(30, 50, 20, 53))])
    result = correct(POLYGONS=pad, MAX_REACH=2, TARGET_TABLE="TEMPORARY_OUTPUT")
    expected = pytest.approx([80 + 2 * np.pi * 2, 3 - 2 / 3], rel=0.03)
    remarks = table_under("Targets", result.html)[0]["Remarks"]
    said = re.search(r"([\d.]+) m long, up to ([\d.]+) m high", remarks).groups()
    assert [float(figure) for figure in said] == expected
    billed = number(table_under("Quantities by target", result.html)[0]["Wall length (m)"])
    assert billed == pytest.approx(80 + 2 * np.pi * 2, rel=0.01)
    assert number(table_under("Walls", result.html)[0]["Greatest height (m)"]) == 2.33
    assert [column(result.TARGET_TABLE, f"wall_{name}")[0] for name in ("length", "height")] == (
        expected
    )


def settings_in(html):
    """The run's settings by label, and each row of the targets' by its number."""
    of_run = {row["Setting"]: row["Value"] for row in table_under("Inputs and settings", html)}
    rows = table_under("Settings of the targets", html)
    return of_run, {row["No."]: row["Settings"].split(" · ") for row in rows}


def test_each_target_has_its_own_settings_and_only_those_that_acted(correct):
    rows = [(WEST, 2.5, None), (EAST, 4, 1.25)]
    of_run, of_targets = settings_in(
        correct(
            POLYGONS=layer("PolygonZ", rows, "s:double d:double", name="Pads"),
            LINES=layer("LineString", [(line((9, y), (290, y)), -1) for y in (9, 110)], "z:double"),
            LINES_Z="z",
            LINE_WIDTH=2.125,
            START_LEVEL=48,
            END_LEVEL=47.5,
            CUT_SLOPE=QgsProperty.fromField("s"),
            DEPTH=QgsProperty.fromField("d"),
            CREST_WIDTH=1,
            FALL_DIRECTION=45,
            MAX_GRADE=5,
            DITCH_WIDTH=1,
            K=7,
            MODE=QgsProperty.fromExpression("if($length > 200, 1, 0)"),
        ).html
    )
    given = "Polygon level: the given heights"
    assert of_targets == {
        "1": [given, "Cut slope: 1:2.5", "Fill slope: 1:3", "Level: 52 m"],
        "2": [
            given,
            "Basin depth: 1.25 m",
            "Crest width: 1 m",
            "Cut slope: 1:4",
            "Fill slope: 1:3",
            "Level: 47 m",
        ],
        "3 to 4": [
            "Line profile: the given heights",
            "Start level: 48 m",
            "End level: 47.5 m",
            "Line width: 2.125 m",
            "Cut slope: 1:2",
            "Mode: cut only",
        ],
    }
    assert (of_run["Target polygons"], of_run["Blend"]) == ("Pads", "Side slopes")
    assert not {"Line width", "Balance", "Least depth in the footprint"} & of_run.keys()


def test_the_substation_keeps_its_volumes_and_its_report_has_its_true_settings(data, tmp_path):
    design = shutil.copyfile(data("substation_design.gpkg"), tmp_path / "site.gpkg")
    job = {"INPUT": data("slovenia_1m.tif"), "DESIGN": design, "REPORT": tmp_path / "a.html"}
    result = run("correctterrain", **job)
    assert pytest.approx((4404, 4018), rel=0.002) == (result.CUT_VOLUME, result.FILL_VOLUME)
    html = Path(result.REPORT).read_text("utf-8")
    of_run, of_targets = settings_in(html)
    assert of_run["Blend"] == "Side slopes" and "Heights are offsets from the ground" not in of_run
    road = {
        "Line profile: least earthworks",
        "Maximum grade: 10%",
        "Curve radius: 15 m",
        "Vertical curve (per 1%): 3 m",
        "Crown: 2%",
        "Line width: 6 m",
        "Ditch depth: 0.3 m",
        "Ditch width: 0.5 m",
    }
    pad = {"Fall: 2.5%", "Cut slope: 1:1.5", "Topsoil depth: 0.3 m", "Pavement depth: 0.5 m"}
    rows = [set(row) for row in of_targets.values()]
    assert sum(road < row for row in rows) == 2 and sum(pad < row for row in rows) == 1
    assert html.count("Pinned levels: 244 272.69") == 1 and "Slope constant" not in html


def test_offsets_levels_and_the_slope_of_a_bank_in_any_blend(tmp_path):
    dem = write_raster(tmp_path / "dem.tif", np.full((120, 300), 269.0))

    def settings(z, **job):
        pad = layer("PolygonZ", [polygon(square(50, 40, 40, z))])
        report = run(
            "correctterrain", INPUT=dem, POLYGONS=pad, REPORT="TEMPORARY_OUTPUT", **job
        ).REPORT
        return settings_in(Path(report).read_text("utf-8"))[1]["1"]

    assert "Raised by: 1.5 m" in settings(1.5, RELATIVE=True)
    assert "Lowered by: 1.5 m" in settings(-1.5, RELATIVE=True)
    pond, heap = (settings(269.825, DEPTH=depth) for depth in (1, -1))
    assert {"Level: 269.825 m", "Cut slope: 1:2"} <= set(pond) and "Fill slope: 1:3" not in pond
    assert "Fill slope: 1:3" in heap and "Cut slope: 1:2" not in heap


def test_the_bill_rounds_each_of_the_integrators_errors_up():
    tally = Tally([])
    tally.errors = tally.errors._replace(cut=12.1, fill=0.031, area=4)
    said = re.findall(r"he (\w+) (?:is right )?to ([\d.]+) m[²³]", how_sure(tally))
    assert said == [("cut", "20"), ("fill", "0.04"), ("area", "4")]
