"""River beds, against closed forms and a multibeam survey."""

import re

import numpy as np
import pytest
from qgis.core import QgsProcessingModelAlgorithm
from scipy.ndimage import map_coordinates
from support import layer, line, points, polygon, read_raster, refusal, run, write_raster

from terrainfit.core.rivers import RiverBed
from terrainfit.ui.menu import MODELS

RADIUS = 60
AXIS = [(0, 0), (300, 0)]


def meander(chainage, offset):
    """Half circles that turn right and left in turn."""
    bend, angle = np.divmod(np.asarray(chainage) / RADIUS, np.pi)
    sense = (-1) ** bend
    radius = RADIUS + sense * offset
    return np.c_[RADIUS * (2 * bend + 1) - radius * np.cos(angle), sense * radius * np.sin(angle)]


def bed_at(chainage, offset):
    return 50 - 0.002 * chainage + 3 * (offset / 10) ** 2 + 0.05 * offset


def sampled(path, places):
    raster = read_raster(path)
    west, size, _, north, _, _ = raster.transform
    cells = [(north - places[:, 1]) / size - 0.5, (places[:, 0] - west) / size - 0.5]
    return map_coordinates(raster.values, cells, order=1, cval=np.nan)


def lines(shapes, **options):
    return layer(
        "LineString" + "Z" * (len(shapes[0][0]) == 3), [line(*s) for s in shapes], **options
    )


def straight(x, half=10, depth=3, level=50, skew=0):
    """A section of a V across the straight `AXIS`."""
    return np.array([(x - skew, -half, level), (x, 0, level - depth), (x + skew, half, level)])


@pytest.mark.parametrize("form", ["lines", "points", "banks"])
def test_a_meander_with_a_section_every_30_degrees(form):
    rng = np.random.default_rng(0)
    offset = np.linspace(-10, 10, 21)
    chainages = RADIUS * np.radians(np.arange(0, 541, 30))
    sections = [np.c_[meander(s + 0 * offset, offset), bed_at(s, offset)] for s in chainages]
    along = np.linspace(0, chainages[-1], 400)
    job = {"CENTRELINE": lines([meander(along, 0)])}
    if form == "points":
        job["INPUT"] = points(rng.permutation(np.vstack(sections)))
    else:
        job["INPUT"] = lines([sections[i][:: rng.choice([1, -1])] for i in rng.permutation(19)])
    if form == "banks":
        job["BANKS"] = lines([meander(along, 10), meander(along, -10)[::-1]])
    result = run("riverbed", **job)

    chainage, aside = rng.uniform((1, -9.5), (chainages[-1] - 1, 9.5), (5000, 2)).T
    error = sampled(result.OUTPUT, meander(chainage, aside)) - bed_at(chainage, aside)
    assert np.abs(error).max() < 0.05 and not result.warnings and "from 19 sections" in result.log
    assert np.isnan(sampled(result.OUTPUT, meander(chainage, 10.5 * np.sign(aside)))).all()
    assert read_raster(result.OUTPUT).transform[1] == 0.2


def test_a_real_river_against_its_multibeam_survey(data):
    survey, thalweg, truth = (
        np.loadtxt(data(f"river_{name}"))
        for name in ("sections.xyz", "thalweg.xy", "multibeam.xyz")
    )
    job = {"INPUT": data("river_sections.xyz"), "CENTRELINE": lines([thalweg], crs="")}
    result = run("riverbed", **job, PIXEL_SIZE=0.5)
    error = sampled(result.OUTPUT, truth) - truth[:, 2]
    assert np.isfinite(error).mean() > 0.93 and np.sqrt(np.nanmean(error**2)) < 0.295
    at_sections = sampled(result.OUTPUT, survey) - survey[:, 2]
    assert np.nanmedian(np.abs(at_sections)) < 0.01 and "from 21 sections." in result.log


def test_a_river_that_widens_is_stretched_and_a_longer_survey_is_not():
    widening = RiverBed(AXIS, [straight(0), straight(100, half=30)])
    assert widening([(50, 10), (50, -19), (25, 7.5)]) == pytest.approx([48.5, 49.85, 48.5])
    assert np.isnan(widening([(50, 21), (101, 0), (-1, 0)])).all()
    longer = np.vstack([(100, -30, 50), straight(100), (100, 30, 50)])
    assert RiverBed(AXIS, [straight(0), longer])([(50, 5), (50, 15)]) == pytest.approx([48.5, 50])


def test_uneven_skewed_sections_in_pieces():
    left, right = straight(130, level=49)[:2], straight(130, level=49)[:0:-1]
    bed = RiverBed(AXIS, [left, straight(10), right, straight(30, level=52, skew=8)])
    assert bed.section_count == 3
    assert bed([(20, 0), (80, 0), (34, 5), (82, 5)]) == pytest.approx([48, 47.5, 50.5, 49])


def test_the_bed_follows_its_banks_between_the_sections():
    outline = [(-5, -10), (50, -4), (105, -10), (105, 10), (50, 21), (-5, 10)]
    half = np.interp([0, 25], [-5, 50], [10, 21])
    section = np.array([(0, -np.interp(0, [-5, 50], [10, 4]), 50), (0, 0, 47), (0, half[0], 50)])
    job = {"INPUT": lines([section, section + (100, 0, 0)]), "CENTRELINE": lines([AXIS])}
    result = run("riverbed", **job, BANKS=layer("Polygon", [polygon(outline)]))
    found = sampled(result.OUTPUT, np.array([(25, half[1] / 2), (50, -2), (50, 19), (50, -5)]))
    np.testing.assert_allclose(found, [48.5, 48.5, 47 + 3 * 19 / 21, np.nan], atol=0.02)


def test_the_error_of_a_section_that_is_left_out():
    sections = [straight(x, level=z) for x, z in ((0, 50), (25, 50.6), (100, 49.2), (175, 47.8))]
    log = run("riverbed", INPUT=lines(sections), CENTRELINE=lines([AXIS])).log
    error = float(re.search(r"an error of ([\d.]+) m", log)[1])
    assert error == pytest.approx(np.sqrt((0.8**2 + 0) / 2), abs=1e-3)


def test_points_on_the_thalweg_and_on_a_zigzag():
    across = np.linspace(-10, 10, 11)
    sections = [(x, y, 47 + 0.3 * abs(y)) for x in (0, 100) for y in across]
    bed = RiverBed(AXIS, points=[*sections, (50, 0, 45)])
    assert (bed.section_count, bed.loose_count) == (2, 1)
    assert bed([(50, 0), (25, 0), (0, 5)]) == pytest.approx([45, 46, 48.5])

    x = np.arange(0, 300, 1.0)
    y = np.abs(x % 80 - 40) / 2 - 10
    zigzag = points(np.c_[x, y, 47 + 0.1 * y - 0.01 * x])
    result = run("riverbed", INPUT=zigzag, CENTRELINE=lines([AXIS]))
    assert "do not lie in sections" in result.warnings
    assert sampled(result.OUTPUT, np.array([(100, 5)])) == pytest.approx(46.5, abs=1e-3)


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        (straight(50) + (0, 30, 0), "feature 3: it misses the centreline"),
        (straight(5, skew=12), "feature 1 and “layer” feature 3: they cross, so both"),
        (straight(100, skew=3), "they cross on the centreline"),
        ([*straight(50), (70, 2, 50)], "feature 3: part of it turns back"),
    ],
)
def test_a_section_that_does_not_fit_is_named(extra, words):
    sections = lines([straight(0), straight(100), extra])
    result = run("riverbed", INPUT=sections, CENTRELINE=lines([AXIS]))
    assert words in result.warnings
    assert sampled(result.OUTPUT, np.array([(60, 3)])) == pytest.approx(47.9, abs=0.02)


def test_what_cannot_be_a_river_is_refused_or_warned_of():
    sections, axis = lines([straight(0), straight(100)]), lines([AXIS])
    elsewhere = lines([[(0, 50), (100, 50)]])
    assert "there are 0" in refusal("riverbed", INPUT=sections, CENTRELINE=elsewhere)
    broken = lines([[(0, 0), (40, 0)], [(60, 0), (100, 0)]])
    assert "snap the centreline" in refusal("riverbed", INPUT=sections, CENTRELINE=broken)
    job = {"INPUT": sections, "CENTRELINE": axis}
    assert "both sides" in refusal("riverbed", **job, BANKS=lines([[(0, 9), (100, 9)]]))
    banks = lines([[(0, 20), (100, 20)], [(0, -10), (50, -10)]])
    warnings = run("riverbed", **job, BANKS=banks).warnings
    assert "stops short of a bank" in warnings and "missing along 50%" in warnings
    assert "under 5 cells wide" in run("riverbed", **job, PIXEL_SIZE=5).warnings
    depths = lines([straight(x, depth=-3, level=0) for x in (0, 100)])
    assert "if they hold depths" in run("riverbed", INPUT=depths, CENTRELINE=axis).warnings


def test_the_model_puts_the_bed_under_the_water(tmp_path):
    import processing

    y = 30 - (np.indices((60, 120))[0] + 0.5)
    lidar = np.maximum(47 + 0.3 * np.abs(y), 49)
    lidar[28:31, 50:60] = -9999
    dem = write_raster(tmp_path / "dem.tif", lidar, (-10, 1, 0, 30, 0, -1), nodata=-9999)
    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(MODELS["River bed into a DEM"])) and model.validate() == (True, [])
    job = {"DEM": dem, "SECTIONS": lines([straight(0), straight(100)]), "CENTRELINE": lines([AXIS])}
    for output in model.destinationParameterDefinitions():
        job[output.name()] = str(tmp_path / f"{output.description()}.tif")
    processing.run(model, job)
    merged = read_raster(tmp_path / "Terrain.tif").values
    np.testing.assert_allclose(merged[:, 10:110], 47 + 0.3 * np.abs(y[:, 10:110]), atol=1e-3)
    np.testing.assert_array_equal(merged[:, :10], lidar[:, :10])


def test_a_section_at_a_wrong_level_and_an_island_are_named():
    sections = [straight(x) * (1, 1, x != 50) for x in (0, 25, 50, 75, 100)]
    warnings = run("riverbed", INPUT=lines(sections), CENTRELINE=lines([AXIS])).warnings
    assert warnings.startswith("“layer” feature 3: it is far above or below")
    water = [(-5, -10), (105, -10), (105, 10), (-5, 10)]
    banks = layer("Polygon", [polygon(water, [(40, 3), (60, 3), (50, 6)])])
    job = {"INPUT": lines([straight(0), straight(100)]), "CENTRELINE": lines([AXIS])}
    result = run("riverbed", **job, BANKS=banks)
    assert "Islands" in result.warnings
    assert sampled(result.OUTPUT, np.array([(50, 2)])) == pytest.approx(47.6, abs=0.01)


def test_a_river_in_degrees_is_unrolled_on_the_ground():
    def on_map(along, across):
        return np.c_[2 * (along - across), along + across] / 2**0.5  # where x is half as long

    across = np.array([-10, 0, 10])
    sections = [np.c_[on_map(s + 0 * across, across), across + s / 10] for s in (0, 100)]
    axis = np.vstack([on_map(0, 0), on_map(50, 0), on_map(100, 0)])
    bed = RiverBed(axis, sections, aspect=0.5)
    assert bed.width == pytest.approx(20) and bed(on_map(30, 5)) == pytest.approx(8)


def test_scattered_soundings_are_joined_along_the_river_rather_than_across_it():
    corners = [(x, y, 50) for x in (-100, 200) for y in (-12, 12)]
    diamond = [(30, 0, 45), (70, 0, 45), (48, -6, 49), (56, 6, 49)]
    assert RiverBed(AXIS, points=corners + diamond)([(50, 0)]) == pytest.approx(45)
