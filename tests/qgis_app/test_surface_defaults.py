"""Surfaces on default settings, from the data that people have."""

import shutil
import struct

import contourpy
import numpy as np
import pytest
from qgis.core import QgsApplication, QgsGeometry, QgsPointCloudLayer, QgsVectorLayer
from scipy import ndimage
from support import column, layer, line, points, read_raster, refusal, run

from terrainfit.core.clouds import Thinning
from terrainfit.core.meshfiles import read_mesh
from terrainfit.core.rivers import RiverBed
from terrainfit.core.surfaces import Method, Settings, fit_surface
from terrainfit.core.surfaces.strata import Strata
from terrainfit.core.work import Progress

X, Y = np.meshgrid(np.arange(200) + 0.5, np.arange(200)[::-1] + 0.5)
CELLS = {"EXTENT": "0,200,0,200", "PIXEL_SIZE": 1}


def lines(rows):
    return layer("LineString" + "Z" * (len(rows[0][0]) == 3), [line(*row) for row in rows])


def contours_of(ground, interval):
    tracing = contourpy.contour_generator(X, Y, ground)
    levels = np.arange(np.ceil(ground.min() / interval), ground.max() / interval) * interval
    return [np.c_[ring, np.full(len(ring), z)] for z in levels for ring in tracing.lines(z)]


def ponds(heights):
    """The depth of water, by letting it down from the edge until nothing changes."""
    water = np.pad(np.full(np.subtract(heights.shape, 2), np.inf), 1, constant_values=-np.inf)
    while not np.array_equal(water, lower := np.maximum(heights, ndimage.minimum_filter(water, 3))):
        water = lower
    return water - heights


def rmse(found, truth):
    return np.sqrt(np.nanmean((found - truth) ** 2))


def at(raster, places):
    west, size, _, north, _, _ = raster.transform
    x, y = np.transpose(places)[:2]
    return raster.values[..., ((north - y) // size).astype(int), ((x - west) // size).astype(int)]


HILL = 101 + 0.02 * X + (30 - np.hypot(X - 110, Y - 100) * 0.75).clip(0)


def test_contours_get_their_own_method_and_a_hill_has_no_moat():
    job = {"INPUT": lines(contours_of(HILL, 5)), **CELLS}
    result = run("surfacefrompoints", **job)
    heights = read_raster(result.OUTPUT).values
    assert "is “From contours”" in result.log and result.warnings == ""
    assert np.array_equal(
        heights, read_raster(run("surfacefrompoints", **job, METHOD=14).OUTPUT).values
    )
    assert ponds(heights).max() < 0.02


@pytest.mark.parametrize("end", [(5, 100.5), (100.5, 5), (20, 180)])
def test_a_stream_down_that_hill_falls_all_the_way(end):
    job = {"INPUT": lines(contours_of(HILL, 5)), "STREAMS": lines([[(100.5, 100.5), end]]), **CELLS}
    result = run("surfacefrompoints", **job)
    walk = np.linspace((100.5, 100.5), end, 100)
    bed = ndimage.map_coordinates(
        read_raster(result.OUTPUT).values, [199.5 - walk[:, 1], walk[:, 0] - 0.5], order=1
    )
    assert (bed - np.minimum.accumulate(bed)).max() < 0.05


def test_a_pit_that_a_contour_or_a_spot_height_shows_is_kept():
    ground = 101 + 0.05 * X - (8 - np.hypot(X - 140, Y - 100) / 3).clip(0)
    job = {"INPUT": lines(contours_of(ground, 2)), "SPOT_HEIGHTS": points([(40.5, 50.5, 102.1)])}
    raster = read_raster(run("surfacefrompoints", **job, **CELLS).OUTPUT)
    assert ponds(raster.values).max() > 5 and at(raster, [(40.5, 50.5)]) == pytest.approx(102.1)


@pytest.mark.slow
@pytest.mark.parametrize(("file", "row"), [("slovenia_1m.tif", 600), ("vulcano_5m.tif", 900)])
def test_real_ground_that_drains_still_does(data, file, row):
    ground = read_raster(data(file)).values[row : row + 200, 700:900]
    ground = ground + ponds(ground)
    job = {"INPUT": lines(contours_of(ground, np.ptp(ground) / 15)), **CELLS}
    assert (ponds(read_raster(run("surfacefrompoints", **job).OUTPUT).values) > 0.01).mean() < 0.005


@pytest.mark.parametrize("method", [15, 11])
def test_a_lake_in_lidar_is_not_dug(data, method):
    job = {"INPUT": data("lidar_ground.csv"), "PIXEL_SIZE": 2, "METHOD": method}
    raster = read_raster(run("surfacefrompoints", **job).OUTPUT)
    is_lake = np.hypot(raster.x - 273375, raster.y - 5274436) < 15
    assert raster.values[is_lake] == pytest.approx(805.8, abs=0.1)


@pytest.mark.parametrize(("seed", "up"), [(0, 1), (1, 1), (2, -1)])
def test_a_gap_stays_within_its_shore_and_every_point_is_still_met(seed, up):
    rng = np.random.default_rng(seed)
    plan = rng.uniform(-50, 50, (1200, 2))
    plan = plan[np.hypot(*plan.T) > 22]
    heights = np.hypot(*plan.T) / 3 + rng.normal(0, 0.05, len(plan))
    spline, default = (fit_surface(plan, up * heights, Settings(m)) for m in (3, Method.AUTOMATIC))
    assert up * spline([(0, 0)])[0] < heights.min() - 2
    assert up * default([(0, 0)])[0] == pytest.approx(heights.min())
    assert default.deviation([(0, 0)])[0] > 2
    assert default(plan) == pytest.approx(spline(plan), abs=1e-3)
    across = default(np.linspace((-40, 1), (40, 1), 4000))
    assert np.abs(np.diff(across)).max() < 0.03


@pytest.mark.slow
@pytest.mark.parametrize("method", [Method.BEST, Method.AUTOMATIC])
def test_river_sections_get_a_method_that_suits_them(data, method):
    sections, truth = (np.loadtxt(data(f"river_{name}.xyz")) for name in ("sections", "multibeam"))
    surface = fit_surface(sections[:, :2], sections[:, 2], Settings(method))
    assert rmse(surface(truth[::9, :2]), truth[::9, 2]) < 0.44


def pore_pressure(places):
    """Hydrostatic above a clay bed, and drawn down by 120 kPa under it."""
    depth = -places[:, 2]
    return 9.81 * depth - 120 * np.clip((depth - 10 - 0.004 * places[:, 0]) / 4, 0, 1)


def test_a_round_survey_of_a_plane_stays_a_plane_out_to_the_corners():
    plan = np.random.default_rng(3).uniform(-500, 500, (1500, 2))
    plan = plan[np.hypot(*plan.T) < 500]
    places = np.random.default_rng(0).uniform(-550, 550, (3000, 2))
    found = fit_surface(plan, plan @ (0.05, 0.03), Settings(Method.AUTOMATIC))(places)
    assert found == pytest.approx(places @ (0.05, 0.03), abs=0.2)


def test_three_boreholes_are_stretched_by_their_spacing():
    holes = (0, 0), (100, 0), (0, 100)
    rows = [(f"Point Z ({x} {y} {-z})", z * z) for x, y in holes for z in range(2, 25, 2)]
    job = {"INPUT": layer("PointZ", rows, "u:double"), "Z_FIELD": "u", "USE_3D": True}
    job["LOCATIONS"] = points([(30, 30, -9)])
    assert "stretch is 50, from the spacing" in run("interpolateatpoints", **job).log


@pytest.mark.parametrize("method", [15, 12])
def test_piezometers_get_a_vertical_stretch(method):
    rng = np.random.default_rng(0)
    known = np.array(
        [(*hole, -z) for hole in rng.uniform(0, 200, (10, 2)) for z in range(2, 25, 2)]
    )
    wanted = rng.uniform((30, 30, -23), (170, 170, -3), (100, 3))
    rows = [
        (f"Point Z ({x} {y} {z})", u) for x, y, z, u in np.c_[known, pore_pressure(known)].tolist()
    ]
    job = {"INPUT": layer("PointZ", rows, "u:double"), "Z_FIELD": "u", "USE_3D": True}
    job.update(LOCATIONS=points(wanted), METHOD=method)

    def error(**settings):
        result = run("interpolateatpoints", **job, **settings)
        return rmse(np.array(column(result.OUTPUT, "value")), pore_pressure(wanted)), result.log

    fitted, log = error(MAX_DISTANCE=150)
    factor = float(log.split("stretch is ")[1].split(",")[0])
    assert factor > 15 and fitted < 6 < 12 < error(VERTICAL_STRETCH=1)[0]
    assert error(VERTICAL_STRETCH=factor)[0] == fitted


def test_unknown_vertices_are_left_out_and_a_flat_breakline_is_draped():
    plane = 100 + 0.1 * X
    contours = contours_of(plane, 2)
    contours[3][50:53, 2] = -9999
    job = {"INPUT": lines(contours), "BREAKLINES": lines([[(50, 20), (150, 180)]]), **CELLS}
    result = run("surfacefrompoints", **job, METHOD=0)
    assert read_raster(result.OUTPUT).values[20:-20, 25:175] == pytest.approx(
        plane[20:-20, 25:175], abs=1e-3
    )
    assert result.warnings.startswith("“layer” feature 4: its vertices at -9999")
    assert len(result.warnings.splitlines()) == 1 and "are draped" in result.log


def test_layers_pinch_out_and_a_short_hole_holds_the_rock_down():
    rng = np.random.default_rng(0)
    plan = np.floor(rng.uniform(0, 200, (30, 2))) + 0.5
    ground = 10 + 0.01 * plan[:, 0]
    clay = ground - (4 - np.hypot(*(plan - 60).T) / 15).clip(0)
    tops = np.c_[ground, ground, clay, clay - 3]
    tops[0, 2:] = tops[0, 1] - 12, np.nan
    rows = [
        (f"Point ({x} {y})", *(None if z != z else z for z in own))
        for x, y, *own in np.c_[plan, tops].tolist()
    ]
    names = ["ground", "peat", "clay", "rock"]
    holes = layer("Point", rows, " ".join(f"{name}:double" for name in names))
    result = run("stacklayers", INPUT=holes, FIELDS=names, **CELLS)
    raster = read_raster(result.OUTPUT)
    assert raster.names == names and (np.diff(raster.values, axis=0) <= 0).all()
    tops[0, 3] = tops[0, 2]
    assert pytest.approx(tops, abs=1e-4) == at(raster, plan).T and result.warnings == ""
    assert raster.values[0] == pytest.approx(10 + 0.01 * X, abs=0.01)
    assert (raster.values[1] == raster.values[2])[(X > 150) & (Y > 150)].mean() > 0.3
    assert "from the highest down" in refusal("stacklayers", INPUT=holes, FIELDS=names[::-1])
    assert "“rock” is known in 29 of 30 holes" in result.log


def test_a_top_without_a_pattern_has_no_pimples_and_a_stray_zero_is_named():
    rng = np.random.default_rng(1)
    holes = 40 * np.indices((6, 6)).reshape(2, -1).T + rng.uniform(0, 10, (36, 2))
    rock = rng.normal(45, 2, (36, 1))
    assert rmse(Strata(holes, rock)(holes + (3, 0)), rock) < 0.6
    rock[4] = 0
    warned = []
    Strata(holes, rock, progress=Progress(warn=warned.append))
    assert warned[0].startswith("hole 4: “top 1” is 0")


@pytest.mark.slow
def test_real_boreholes_never_cross_and_predict_better_than_each_top_alone(data):
    table = np.loadtxt(data("kaitak_boreholes.csv"), delimiter=",", skiprows=1, usecols=range(1, 7))
    holes, tops = table[:, :2], table[:, 2:]
    stacked, alone = np.empty((2, *tops.shape))
    for is_out in np.arange(80) % 16 == np.arange(16)[:, None]:
        stacked[is_out] = Strata(holes[~is_out], tops[~is_out])(holes[is_out])
        for number, top in enumerate(tops[~is_out].T):
            alone[is_out, number] = fit_surface(holes[~is_out], top, Settings(15))(holes[is_out])
    assert rmse(stacked, tops) < rmse(alone, tops) and (np.diff(stacked) <= 0).all()
    assert Strata(holes, tops)(holes) == pytest.approx(tops, abs=1e-4)


def write_las(path, xyz, classes):
    """Version 1.2, with points of format 0."""
    rows = np.zeros(len(xyz), [("xyz", "3<i4"), ("before", "3u1"), ("class", "u1"), ("rest", "u4")])
    rows["xyz"], rows["class"], rows["before"] = np.rint(xyz * 1000), classes, (0, 0, 9)
    header = b"LASF" + bytes(20) + bytes([1, 2]) + bytes(68)
    header += struct.pack("<HIIBHI5I", 227, 227, 0, 0, 20, len(xyz), len(xyz), 0, 0, 0, 0)
    box = np.c_[xyz.max(axis=0), xyz.min(axis=0)].ravel()
    path.write_bytes(header + struct.pack("<12d", *[0.001] * 3, 0, 0, 0, *box) + rows.tobytes())
    return str(path)


@pytest.fixture
def with_pdal():
    if QgsApplication.processingRegistry().algorithmById("pdal:filter") is None:
        assert "no point cloud tools" in refusal("buildtin", CLOUD="lidar.laz")
        pytest.skip("this QGIS has no point cloud tools")


@pytest.mark.parametrize("name", ["CLOUD", "INPUT"])
def test_a_cloud_gives_its_ground_returns(with_pdal, data, tmp_path, name):
    (tmp_path / "in").mkdir()
    cloud = shutil.copy(data("lidar_cloud.laz"), tmp_path / "in")
    result = run("buildtin", **{name: cloud}, OUTPUT=tmp_path / "tin.ply")
    ground = np.loadtxt(data("lidar_ground.csv"), delimiter=",", skiprows=1)
    vertices = read_mesh(result.OUTPUT).mesh.points
    assert np.sort(vertices, axis=0) == pytest.approx(np.sort(ground, axis=0), abs=0.006)
    QgsApplication.processEvents()  # any signal of QGIS's tool that is still queued
    assert "8,159 of the 73,403 returns" in result.log and result.warnings == ""
    assert read_raster(run("pointstogrid", **{name: cloud}).OUTPUT).epsg == "2949"
    assert [path.name for path in (tmp_path / "in").iterdir()] == ["lidar_cloud.laz"]


def test_classes_a_filter_and_a_cloud_without_classes(with_pdal, tmp_path):
    xyz = np.c_[np.random.default_rng(0).uniform(0, 200, (400, 2)), np.tile([10, 30], 200)]

    def mean(cloud, **settings):
        result = run("surfacefrompoints", CLOUD=cloud, METHOD=0, RESOLUTION=0, **settings)
        return read_raster(result.OUTPUT).values.mean(), result.warnings

    cloud = write_las(tmp_path / "a.las", xyz, np.tile([2, 6], 200))
    assert mean(cloud) == (10, "") and mean(cloud, CLASSES="6") == (30, "")
    assert "(CLASSES): 2, 6." in refusal("surfacefrompoints", CLOUD=cloud, CLASSES="9")
    assert "no returns of class 19" in mean(cloud, CLASSES="2, 19")[1]
    assert "check the extent" in refusal("surfacefrompoints", CLOUD=cloud, EXTENT="500,600,0,100")
    inside = (xyz[:, :2] <= 110).all(axis=1)
    log = run("surfacefrompoints", CLOUD=cloud, EXTENT="0,100,0,100", PIXEL_SIZE=10).log
    assert f"{inside[::2].sum()} of the {inside.sum()} returns" in log
    withheld = write_las(tmp_path / "w.las", xyz, np.tile([2, 2 + 128], 200))
    assert mean(withheld) == (10, "")
    assert "not numbers" in refusal("surfacefrompoints", CLOUD=cloud, CLASSES="ground")
    assert "either points" in refusal("surfacefrompoints", CLOUD=cloud, INPUT=points(xyz))
    assert "replace" in refusal("buildtin", CLOUD=cloud, OUTPUT=cloud)
    filtered = QgsPointCloudLayer(cloud, "a", "pdal", without_index())
    assert mean(filtered) == (10, "")
    unclassified = mean(write_las(tmp_path / "b.las", xyz, 1))
    assert 15 < unclassified[0] < 25 and "is not classified" in unclassified[1]


def without_index():
    options = QgsPointCloudLayer.LayerOptions()
    options.skipIndexGeneration = True
    return options


def test_thinning_keeps_the_means_of_its_cells():
    plan = np.random.default_rng(0).uniform(0, 100, (50_000, 2))
    thinning = Thinning(1.0, most=3000)
    for chunk in np.array_split(np.c_[plan, plan @ (0.1, 0.2)], 7):
        thinning.add(chunk)
    kept = thinning.points
    assert (
        1000 < len(kept) <= 3000 and thinning.size == pytest.approx(2) and thinning.count == 50_000
    )
    assert kept[:, 2] == pytest.approx(kept[:, :2] @ (0.1, 0.2))


def valley(x, y):
    """A channel 3 m deep that winds over a floodplain, between straight valley sides."""
    axis = np.linspace(-50, 1050, 2000)
    away = np.hypot(np.subtract.outer(x, axis), np.subtract.outer(y, meander(axis))).min(axis=-1)
    return 50 - 0.002 * x + (np.abs(y) - 200).clip(0) / 10 - (4.5 - away / 4).clip(0, 3)


def meander(x):
    return 90 * np.sin(x / 55)


def valley_survey():
    across = np.arange(-300.0, 301, 3)
    sections = [
        np.c_[np.full(201, x), across, valley(np.full(201, x), across)]
        for x in np.pi * 55 * (np.arange(6) + 0.5)
    ]
    axis = np.linspace(0, 1000, 300)
    return sections, np.c_[axis, meander(axis)]


def test_the_channel_follows_the_centreline_and_the_floodplain_the_valley():
    sections, axis = valley_survey()
    sections[2][20, 2] = 0
    result = run("riverbed", INPUT=lines(sections), CENTRELINE=lines([axis]), PIXEL_SIZE=2)
    raster = read_raster(result.OUTPUT)
    x, y, found = (values[::3, ::3] for values in (raster.x, raster.y, raster.values))
    assert np.isfinite(found[(abs(x - 500) < 400) & (abs(y) < 295)]).all()
    assert np.nanmax(np.abs(found - valley(x, y))) < 0.6
    assert result.warnings.startswith("“layer” feature 3: a vertex at a height of 0")
    assert len(result.warnings.splitlines()) == 1


def test_the_channel_shades_into_the_floodplain_without_a_step():
    sections, axis = valley_survey()
    for number, section in enumerate(sections):
        section[:, 2] -= 6 * number**2
    across = np.linspace((330, -150), (330, 150), 6000)
    assert np.abs(np.diff(RiverBed(axis, sections)(across))).max() < 0.04


def test_a_river_and_its_tributary_in_one_run():
    cut = np.array([(-10, 3), (0, 0), (10, 3)])
    main = [[(x, y, 20 - x / 100 + z) for y, z in cut] for x in (0, 80, 220, 300)]
    side = [[(150 + x, y, 19 + y / 100 + z) for x, z in cut] for y in (20, 100, 200)]
    axes = lines([[(0, 0), (150, 0)], [(150, 0), (300, 0)], [(150, 200), (150, 0)]])
    result = run("riverbed", INPUT=lines(main + side), CENTRELINE=axes, PIXEL_SIZE=0.2)
    found = at(read_raster(result.OUTPUT), [(150, 0), (250, 5), (150, 150)])
    assert found == pytest.approx([18.5, 19, 20.5], abs=0.05) and result.warnings == ""


@pytest.mark.slow
def test_no_gap_of_a_real_valley_is_dammed(data):
    sections, axis = (
        QgsVectorLayer(f"{data('baxter_valley.gpkg')}|layername={name}")
        for name in ("sections", "centreline")
    )
    result = run("riverbed", INPUT=sections, CENTRELINE=axis)
    raster = read_raster(result.OUTPUT)
    river = next(axis.getFeatures()).geometry()
    lows = []
    for section in sections.getFeatures():
        near = (
            v for v in section.geometry().vertices() if river.distance(QgsGeometry(v.clone())) < 200
        )
        low = min(near, key=lambda vertex: vertex.z())
        lows.append((river.lineLocatePoint(QgsGeometry(low.clone())), low.x(), low.y(), low.z()))
    lows = np.array(sorted(lows))[:, 1:]
    for pair in zip(lows, lows[1:]):
        middle = np.mean(pair, axis=0)
        near = np.s_[:, np.abs(raster.x[0] - middle[0]) < 1000]
        pools, _ = ndimage.label(
            raster.values[near] < max(z for *_, z in pair) + 3, np.ones((3, 3))
        )
        one, other = (
            set(pools[np.hypot(raster.x[near] - x, raster.y[near] - y) < 25]) for x, y, _ in pair
        )
        assert one & other - {0}
    assert len(lows) == 64 and result.warnings == ""
