"""Reads the earthworks reports as a user does, on level sites where no two figures are equal."""

import base64
import io
import re
from html import unescape
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread
from support import column, layer, line, polygon, run, square, write_raster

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
    return [dict(zip(rows[0], map(unescape, row))) for row in rows[1:]]


def picture_of(caption, html):
    encoded = re.search(f'alt="{caption}" src="[^,]*,([^"]*)"', html)[1]
    return imread(io.BytesIO(base64.b64decode(encoded)))


def number(text):
    return float(text.split()[0].replace(",", "").replace("−", "-"))


def test_totals_stand_under_their_own_labels(correct):
    html = correct(POLYGONS=layer("PolygonZ", [WEST, EAST])).html
    totals = {row["Figure"]: row["Value"] for row in table_under("Totals", html)}
    expected = {"Cut": EAST_CUT, "Fill": WEST_FILL, "Fill less cut": WEST_FILL - EAST_CUT}
    for label, volume in expected.items():
        assert number(totals[label]) == pytest.approx(volume, rel=0.005)
        assert totals[label].endswith(" m³")
    assert (totals["Targets applied"], totals["Targets skipped"]) == ("2", "0")


def test_each_targets_figures_stand_under_their_own_labels(correct):
    html = correct(POLYGONS=layer("PolygonZ", [WEST, EAST])).html
    labels = "Largest correction (m)", "Cut (m³)", "Fill (m³)"
    west, east = ([number(row[label]) for label in labels] for row in table_under("Targets", html))
    assert west == pytest.approx([2, 0, WEST_FILL], rel=0.005)
    assert east == pytest.approx([-3, EAST_CUT, 0], rel=0.005)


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
    assert [column(result.TARGET_TABLE, f"wall_{name}")[0] for name in ("length", "height")] == (
        expected
    )
