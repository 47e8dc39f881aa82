import numpy as np
import pytest
from matplotlib.path import Path as Outline
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsDistanceArea,
    QgsPointXY,
    QgsProject,
    QgsProperty,
    QgsRasterLayer,
    QgsRasterRange,
    QgsVectorLayer,
)
from scipy import ndimage
from support import (
    UTM,
    column,
    layer,
    line,
    points,
    polygon,
    read_raster,
    refusal,
    run,
    square,
    write_raster,
)

BLENDS = [0, 1, 2]


@pytest.fixture
def flat(tmp_path):
    return write_raster(tmp_path / "flat.tif", np.full((200, 200), 100, np.float32), nodata=-9999)


def pad(height=103, **options):
    return layer("PolygonZ", [polygon(square(80, 80, 40, height))], **options)


def corrected(dem, **parameters):
    return read_raster(run("correctterrain", INPUT=dem, **parameters).OUTPUT)


def transformed(x, y, source, destination):
    systems = map(QgsCoordinateReferenceSystem, (source, destination))
    point = QgsCoordinateTransform(*systems, QgsProject.instance()).transform(QgsPointXY(x, y))
    return point.x(), point.y()


@pytest.mark.parametrize("blend", BLENDS)
def test_a_site_on_lidar(data, blend):
    dem = read_raster(data("slovenia_1m.tif"))
    origin = np.array([dem.transform[0], dem.transform[3] - 1000, 0])
    x, y, ground = dem.x - origin[0], dem.y - origin[1], dem.values
    level, low, street = (
        ground[999 - r, c] + a for c, r, a in ((330, 330, 4), (500, 410, -3), (400, 520, 1))
    )
    outer = [(300, 300), (400, 300), (400, 340), (345, 340), (345, 400), (300, 400)]
    hole, sloping = square(312, 312, 20), [(480, 380), (540, 400), (525, 445), (465, 425)]
    spots = [(520.5, 300.5, ground[699, 520] + 6), (532.5, 304.5, ground[695, 532] + 4)]
    pads = [
        polygon(*([origin + (*p, level) for p in ring] for ring in (outer, hole))),
        polygon([origin + (*p, low + 0.05 * (p[0] - 500)) for p in sloping]),
    ]
    road = line(origin + (250, 520, street), origin + (550, 520, street + 3))
    crs = "EPSG:3794"
    result = run(
        "correctterrain",
        INPUT=data("slovenia_1m.tif"),
        POLYGONS=layer("PolygonZ", pads, crs=crs),
        LINES=layer("LineStringZ", [road], crs=crs),
        POINTS=points(origin + spots, crs=crs),
        LINE_WIDTH=8,
        METHOD=blend,
    )
    out = read_raster(result.OUTPUT)

    def inside(ring):
        return Outline(ring).contains_points(np.c_[x.ravel(), y.ravel()]).reshape(x.shape)

    wanted = np.where(inside(outer) & ~inside(hole), level, np.nan)
    wanted = np.where(inside(sloping), low + 0.05 * (x - 500), wanted)
    along = np.clip(x, 250, 550)
    wanted = np.where(np.hypot(x - along, y - 520) <= 4, street + (along - 250) / 100, wanted)
    for px, py, z in spots:
        wanted[(x == px) & (y == py)] = z
    held = np.isfinite(wanted)
    assert np.abs(out.values - wanted)[held].max() < 1e-3
    assert result.MAX_RESIDUAL < 1e-3 and result.SKIPPED == 0

    for axis in (0, 1):  # a step out of a target is no more than a slope's and the ground's own
        edge = np.diff(held, axis=axis)
        rough = ndimage.maximum_filter(np.abs(np.diff(ground, axis=axis)), 3)
        assert (np.abs(np.diff(out.values, axis=axis)) < 0.55 + rough)[edge].all()

    reach = 6 * 4 * np.nanmax(np.abs(wanted - ground))
    far = ndimage.distance_transform_edt(~held) > reach
    assert far.sum() > 300_000 and (out.values == ground)[far].all()
    assert (out.transform, out.epsg, out.nodata, out.dtype) == (
        dem.transform,
        "3794",
        None,
        "float32",
    )
    change = out.values - ground
    assert pytest.approx((change.clip(0).sum(), (-change).clip(0).sum()), rel=1e-3) == (
        result.FILL_VOLUME,
        result.CUT_VOLUME,
    )


def test_a_hill_in_degrees_is_round_and_voids_stay(data):
    dem = read_raster(data("pyrenees_srtm.tif"))
    beside_void = ndimage.binary_dilation(np.isnan(dem.values)) & np.isfinite(dem.values)
    row, col = np.argwhere(beside_void[300:900, 300:900])[0] + 300
    centre = QgsPointXY(dem.x[row, col], dem.y[row, col])
    hill = points([(centre.x(), centre.y(), 20)], crs="EPSG:4326")
    result = run(
        "correctterrain", INPUT=data("pyrenees_srtm.tif"), POINTS=hill, RELATIVE=True, K=15
    )
    out = read_raster(result.OUTPUT)
    assert (np.isnan(out.values) == np.isnan(dem.values)).all()
    assert (out.nodata, out.dtype) == (dem.nodata, "float32")
    geodesic = QgsDistanceArea()
    geodesic.setEllipsoid("WGS84")
    near = np.s_[row - 15 : row + 16, col - 15 : col + 16]
    distance = np.vectorize(lambda x, y: geodesic.measureLine(centre, QgsPointXY(x, y)))(
        dem.x[near], dem.y[near]
    )
    assert (
        np.nanmax(np.abs((out.values - dem.values)[near] - 20 * np.exp(-((distance / 300) ** 2))))
        < 2e-3
    )


@pytest.mark.parametrize(
    ("crs", "transform", "z_unit", "height"),
    [
        ("EPSG:4326", (10, 4e-5, 0, 60, 0, -2e-5), 0, 10),
        ("EPSG:4326", (250, 4e-5, 0, 60, 0, -2e-5), 0, 10),
        ("EPSG:3857", (1e6, 4, 0, 8.4e6, 0, -4), 0, 10),
        ("EPSG:2263", (1e6, 6, 0, 2e5, 0, -6), 1, 10),
        ("EPSG:2263", (1e6, 6, 0, 2e5, 0, -6), 0, 30),
        (UTM, (5e5, 2, 0, 5e6, 0, -2), 2, 30),
    ],
)
def test_a_hill_has_its_true_volume_in_any_unit(tmp_path, crs, transform, z_unit, height):
    dem = write_raster(tmp_path / "dem.tif", np.zeros((201, 201)), transform, crs)
    x, y = transform[0] + 100.5 * transform[1], transform[3] + 100.5 * transform[5]
    longitude, latitude = transformed(x, y, crs, "EPSG:4326")
    hill = points([((longitude + 180) % 360 - 180, latitude, height)], crs="EPSG:4326")
    result = run("correctterrain", INPUT=dem, POINTS=hill, Z_UNIT=z_unit)
    assert pytest.approx(np.pi * height * (4 * height) ** 2, rel=1e-3) == result.FILL_VOLUME


@pytest.mark.parametrize("blend", BLENDS)
@pytest.mark.parametrize(
    "transform",
    [(0, 1, 0, 0, 0, 1), (200, -1, 0, 200, 0, -1), (0, 0, 1, 0, 1, 0)],
    ids=["south-up", "east-left", "turned"],
)
def test_a_flipped_raster_gives_the_same_ground(tmp_path, flat, transform, blend):
    dem = write_raster(tmp_path / "other.tif", np.full((200, 200), 100, np.float32), transform)
    targets = {"POLYGONS": pad(), "POINTS": points([(40, 30, 98)]), "METHOD": blend}
    upright, other = corrected(flat, **targets), corrected(dem, **targets)
    assert other.transform == transform
    same_place = upright.values[(200 - other.y).astype(int), other.x.astype(int)]
    np.testing.assert_allclose(other.values, same_place, atol=1e-5)


@pytest.mark.parametrize("transform", [(0, 0.8, 0.6, 130, 0.6, -0.8), (0, 1, 0, 300, 0, -2)])
def test_rotated_and_oblong_cells_get_round_hills(tmp_path, transform):
    dem = write_raster(tmp_path / "dem.tif", np.zeros((200, 200)), transform)
    grid = read_raster(dem)
    x, y = grid.x[100, 100], grid.y[100, 100]
    out = corrected(dem, POINTS=points([(x, y, 5)]))
    hill = 5 * np.exp(-((out.x - x) ** 2 + (out.y - y) ** 2) / 400)
    np.testing.assert_allclose(out.values, hill, atol=1e-9)


@pytest.mark.parametrize("kind", ["scaled", "nan", "mask", "vrt", "layer setting", "double"])
def test_every_kind_of_dem_gives_real_heights(tmp_path, flat, kind):
    void = np.zeros((200, 200), bool)
    void[:5] = True
    source = tmp_path / "dem.tif"
    if kind == "scaled":
        write_raster(source, np.where(void, -32768, 500).astype(np.int16), nodata=-32768)
        dataset = gdal.Open(str(source), gdal.GA_Update)
        dataset.GetRasterBand(1).SetScale(0.1)
        dataset.GetRasterBand(1).SetOffset(50)
    elif kind == "mask":
        write_raster(source, np.full((200, 200), 100, np.uint8))
        dataset = gdal.Open(str(source), gdal.GA_Update)
        dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
        dataset.GetRasterBand(1).GetMaskBand().WriteArray(255 * ~void)
    elif kind == "layer setting":
        source = QgsRasterLayer(write_raster(source, np.where(void, 7, 100).astype(np.int32)))
        source.dataProvider().setUserNoDataValue(1, [QgsRasterRange(7, 7)])
    else:
        values = np.where(void, np.nan, 100).astype(np.float64 if kind == "double" else np.float32)
        write_raster(source, values, nodata=np.nan)
        if kind == "vrt":
            gdal.BuildVRT(str(tmp_path / "dem.vrt"), [str(source)]).FlushCache()
            source = tmp_path / "dem.vrt"
    dataset = None
    out = corrected(source, POLYGONS=pad())
    assert out.dtype == ("float64" if kind == "double" else "float32")
    np.testing.assert_allclose(
        out.values, np.where(void, np.nan, corrected(flat, POLYGONS=pad()).values), atol=1e-5
    )


def test_a_height_that_equals_nodata_stays_data(tmp_path):
    dem = write_raster(tmp_path / "dem.tif", np.full((200, 200), 2, np.float32), nodata=0)
    result = run("correctterrain", INPUT=dem, POLYGONS=pad(0))
    assert abs(read_raster(result.OUTPUT).values[100, 100]) < 1e-5
    assert "nodata" in result.warnings


def test_all_outputs_agree(tmp_path, flat):
    pads = [(polygon(square(20, 20, 30)), 104), (polygon(square(130, 130, 30)), 97), (None, 1)]
    result = run(
        "correctterrain",
        INPUT=flat,
        POLYGONS=layer("Polygon", pads, "z:double"),
        POLYGONS_Z="z",
        METHOD=2,
        DIFFERENCE=tmp_path / "change.tif",
        FOOTPRINT=tmp_path / "footprint.gpkg",
        TARGET_TABLE="TEMPORARY_OUTPUT",
        REPORT=tmp_path / "report.html",
    )
    change = read_raster(result.DIFFERENCE).values
    np.testing.assert_array_equal(change, read_raster(result.OUTPUT).values - 100)
    areas = {f["kind"]: f.geometry().area() for f in QgsVectorLayer(result.FOOTPRINT).getFeatures()}
    assert areas == {"fill": (change > 1e-3).sum(), "cut": (change < -1e-3).sum()}
    assert column(result.TARGET_TABLE, "fill") == pytest.approx([result.FILL_VOLUME, 0, 0])
    assert column(result.TARGET_TABLE, "cut") == pytest.approx([0, result.CUT_VOLUME, 0])
    assert column(result.TARGET_TABLE, "status") == ["applied", "applied", "skipped"]
    report = (tmp_path / "report.html").read_text()
    assert report.count("data:image/png") == 4 and "it has no geometry" in report


def test_optional_outputs_are_made_only_when_asked_for(tmp_path, flat):
    run("correctterrain", INPUT=flat, POLYGONS=pad(), OUTPUT=tmp_path / "out.tif")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["flat.tif", "out.tif"]


def test_other_raster_formats(tmp_path, flat):
    out = corrected(flat, POLYGONS=pad(), OUTPUT=tmp_path / "out.asc", REPORT=tmp_path / "r.html")
    assert out.driver == "AAIGrid" and out.values[100, 100] == 103
    assert ".tif" in refusal(
        "correctterrain", INPUT=flat, POLYGONS=pad(), OUTPUT=tmp_path / "out.nonsense"
    )


def test_data_defined_settings_follow_each_layers_own_fields(flat):
    roads = [
        (line((20, 30, 101), (180, 30, 101)), 10, 2),
        (line((20, 70, 101), (180, 70, 101)), None, 2),
    ]
    result = run(
        "correctterrain",
        INPUT=flat,
        LINES=layer("LineStringZ", roads, "w:double k:double"),
        POINTS=layer("PointZ", [("Point Z (100.5 150.5 102)", 3)], "k:double"),
        LINE_WIDTH=QgsProperty.fromField("w"),
        K=QgsProperty.fromExpression('"k" * 2'),
    )
    values = read_raster(result.OUTPUT).values
    assert (values[150:, 100] == 101).sum() == 10 and (values[110:150, 100] == 101).sum() == 1
    assert values[49, 112] == pytest.approx(100 + 2 / np.e)
    assert "feature 2: the data-defined line width gave no number" in result.warnings


def test_targets_in_another_crs_or_none(tmp_path):
    dem = write_raster(tmp_path / "dem.tif", np.zeros((60, 60)), (5e5, 1, 0, 5e6, 0, -1))
    ring = square(500020, 4999960, 20, 2)
    in_degrees = [(*transformed(x, y, UTM, "EPSG:4326"), z) for x, y, z in ring]
    plain = run("correctterrain", INPUT=dem, POLYGONS=layer("PolygonZ", [polygon(ring)], crs=""))
    out = corrected(dem, POLYGONS=layer("PolygonZ", [polygon(in_degrees)], crs="EPSG:4326"))
    assert "no CRS" in plain.warnings
    np.testing.assert_allclose(out.values, read_raster(plain.OUTPUT).values, atol=0.01)


@pytest.mark.slow
def test_unknown_heights_in_real_roads_are_named_and_can_be_skipped(tmp_path, data):
    roads = QgsVectorLayer(data("roads_3d.gpkg"), "roads")
    unknown = [
        f for f in roads.getFeatures() if any(v.z() == 9999 for v in f.geometry().vertices())
    ]
    box = roads.extent().buffered(50)
    shape = int(box.height() / 40) + 1, int(box.width() / 40) + 1
    dem = write_raster(
        tmp_path / "dem.tif",
        np.full(shape, 700, np.float32),
        (box.xMinimum(), 40, 0, box.yMaximum(), 0, -40),
        "EPSG:2154",
    )
    result = run(
        "correctterrain",
        INPUT=dem,
        LINES=roads,
        LINE_WIDTH=QgsProperty.fromField("largeur"),
        MAX_CORRECTION=900,
        OVERLAPS=0,
        METHOD=2,
    )
    assert len(unknown) == result.SKIPPED == 125
    assert f"“roads” feature {unknown[0].id()}" in result.warnings
    assert read_raster(result.OUTPUT).values.max() < 1600


def test_bad_input_gets_one_sentence_and_leaves_no_file(tmp_path, flat):
    base = {"INPUT": flat, "OUTPUT": tmp_path / "out.tif"}
    assert "no targets" in refusal("correctterrain", **base)
    assert "no features" in refusal("correctterrain", **base, POLYGONS=layer("PolygonZ", []))
    assert "CRS" in refusal("correctterrain", **base, POINTS=points([(900, 900, 5)]))
    assert "maximum correction" in refusal(
        "correctterrain", **base, POLYGONS=pad(), MAX_CORRECTION=1
    )
    assert "feature 1: the slope constant" in refusal("correctterrain", **base, POLYGONS=pad(), K=0)
    assert "no band 2" in refusal("correctterrain", **base, POLYGONS=pad(), BAND=2)
    assert "no field “h”" in refusal("correctterrain", **base, POLYGONS=pad(), POLYGONS_Z="h")
    assert "its own file" in refusal(
        "correctterrain", **base, POLYGONS=pad(), DIFFERENCE=base["OUTPUT"]
    )
    assert [path.name for path in tmp_path.iterdir()] == ["flat.tif"]


def test_a_truncated_dem_is_named(tmp_path, flat):
    broken = tmp_path / "broken.tif"
    gdal.Translate(str(broken), flat)
    broken.write_bytes(broken.read_bytes()[:50_000])
    assert "“broken” cannot be read" in refusal("correctterrain", INPUT=broken, POLYGONS=pad())
