"""Awkward layers, on every algorithm that reads their kind."""

import numpy as np
import processing
import pytest
from meshes import box, su2_text
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsVectorLayer,
)
from support import (
    UTM,
    column,
    csv_layer,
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

from terrainfit.core.meshfiles import read_mesh
from terrainfit.core.work import SILENT
from terrainfit.layers.bulk import LayerFile, read_in_bulk

CORRECTIONS = ["correctterrain", "correctmesh"]
SURFACES = ["surfacefrompoints", "interpolateatpoints", "comparemethods", "buildtin"]
TAKE_HEIGHTS = [*CORRECTIONS, *SURFACES, "pointstogrid"]
TAKE_POINTS = [*TAKE_HEIGHTS, "gridtopoints", "deformlayer"]
SPOTS = [(5.5, 5.5, 10), (34.5, 5.5, 11), (34.5, 34.5, 12.5), (5.5, 34.5, 10), (17.5, 22.5, 13)]
FAR = np.array([500_000, 6_220_000, 0])


@pytest.fixture
def outcome(tmp_path):
    """Runs an algorithm on a point layer; gives the numbers in its output, and its results."""

    def outcome(name, source, field="", offset=(0, 0, 0), **extra):
        x, y, _ = offset
        dem = write_raster(
            tmp_path / "dem.tif",
            np.add.outer(np.zeros(40), np.arange(40) / 40 + 10),
            (x, 1, 0, y + 40, 0, -1),
        )
        if name == "correctmesh":
            dem = run("buildtin", INPUT=points(square(x, y, 40, 10))).OUTPUT
        spline = {"INPUT": source, "Z_FIELD": field}
        parameters = {
            "surfacefrompoints": {**spline, "TEMPLATE": dem},
            "interpolateatpoints": {**spline, "LOCATIONS": points([(x + 20, y + 20, 0)])},
            "comparemethods": {**spline, "METHODS": [1]},
            "buildtin": spline,
            "pointstogrid": {
                "INPUT": source,
                "FIELDS": [field] if field else None,
                "TEMPLATE": dem,
            },
            "gridtopoints": {"INPUT": source, "RASTER": dem},
            "deformlayer": {
                "INPUT": source,
                "CONTROL": layer("LineString", [line((x, y), (x + 1, y))]),
                "RADIUS": 99,
            },
        }.get(name, {"INPUT": dem, "POINTS": source, "POINTS_Z": field})
        result = run(name, **{**parameters, **extra})
        if name in ("correctmesh", "buildtin"):
            numbers = np.sort(read_mesh(result.OUTPUT).mesh.points[:, 2])
        elif name == "deformlayer":
            numbers = [
                v.x() - x for f in result.OUTPUT.getFeatures() for v in f.geometry().vertices()
            ]
        elif isinstance(result.OUTPUT, str):
            numbers = read_raster(result.OUTPUT).values
        else:
            own = {"comparemethods": "rmse", "gridtopoints": "sample_1"}.get(name, "value")
            numbers = [value for value in column(result.OUTPUT, own) if isinstance(value, float)]
        return np.array(numbers), result

    return outcome


def attributed(heights, kind="string", **options):
    rows = [(f"Point ({x} {y})", z) for (x, y, _), z in zip(SPOTS, heights)]
    return layer("Point", rows, f"z:{kind}", **options)


@pytest.mark.parametrize("name", TAKE_HEIGHTS)
class TestHeights:
    @pytest.mark.parametrize(
        ("kind", "blank"), [("double", None), ("string", ""), ("double", np.nan), ("string", "n/a")]
    )
    def test_a_missing_value_is_skipped_and_reported(self, outcome, name, kind, blank):
        numbers, result = outcome(name, attributed([10] * 4 + [blank], kind), "z")
        np.testing.assert_array_equal(numbers, outcome(name, attributed([10] * 4, kind), "z")[0])
        assert "feature 5" in result.warnings and "skipped" in result.warnings.lower()
        if name in ("surfacefrompoints", "interpolateatpoints", "buildtin"):
            np.testing.assert_allclose(numbers, 10)

    def test_a_flat_layer_without_a_field_is_refused(self, outcome, name):
        with pytest.raises(
            QgsProcessingException, match=r"“survey” has no heights.*field.*Z values"
        ):
            outcome(name, attributed(range(5), name="survey"))

    def test_numbers_in_text(self, outcome, name):
        text = attributed(["1e1", "+11", " 12,5 ", "10.0", "13\u00a0"])
        np.testing.assert_array_equal(outcome(name, text, "z")[0], outcome(name, points(SPOTS))[0])
        with pytest.raises(QgsProcessingException, match="feature 3: “1,250” is ambiguous"):
            outcome(name, attributed(["1", "2", "1,250", "4", "5"]), "z")

    def test_a_stand_in_for_unknown_is_named(self, outcome, name):
        extra = {"TOLERANCE": 50} if name == "correctmesh" else {}
        warnings = outcome(name, attributed([10, 11, 9999, 12, 10], "double"), "z", **extra)[
            1
        ].warnings
        assert "feature 3" in warnings and "unknown" in warnings

    def test_multipart_and_measured_points(self, outcome, name):
        many = "MultiPoint ZM (" + ", ".join(f"({x} {y} {z} 77)" for x, y, z in SPOTS) + ")"
        plain = points(SPOTS)
        if name == "correctmesh":  # which refines until each feature's own volume holds
            plain = layer("MultiPointZ", [many.replace(" 77)", ")").replace("ZM", "Z")])
        np.testing.assert_allclose(
            outcome(name, layer("MultiPointZM", [many]))[0], outcome(name, plain)[0]
        )


@pytest.mark.parametrize("name", TAKE_POINTS)
class TestPoints:
    def test_null_and_empty_geometries(self, outcome, name):
        rows = [f"Point Z ({x} {y} {z})" for x, y, z in SPOTS] + [None, "Point Z EMPTY"]
        numbers, result = outcome(name, layer("PointZ", rows))
        clean = outcome(name, points(SPOTS))[0]
        np.testing.assert_array_equal(numbers[: len(clean)], clean)
        assert "7" in result.warnings or name == "deformlayer"  # which copies them as they are

    def test_selected_features_only(self, outcome, name):
        source = QgsProject.instance().addMapLayer(points([*SPOTS, (20, 9, 50)]))
        source.selectByIds([1, 2, 3, 4, 5])
        selected = QgsProcessingFeatureSourceDefinition(source.id(), True)
        found, wanted = (np.sort(outcome(name, s)[0], axis=None) for s in (selected, points(SPOTS)))
        np.testing.assert_array_equal(found, wanted)

    def test_far_from_the_origin(self, outcome, name):
        close = np.array([*SPOTS, (17.6, 22.5, 13.01), (17.6, 22.6, 13.02)])
        far, near = (
            outcome(name, points(close + FAR), offset=FAR)[0],
            outcome(name, points(close))[0],
        )
        np.testing.assert_allclose(far, near, atol=1e-5)

    def test_another_crs_or_none(self, outcome, name):
        spots = np.array(SPOTS) + FAR
        wanted = outcome(name, points(spots), offset=FAR)[0]
        numbers, result = outcome(name, points(spots, crs=""), offset=FAR)
        np.testing.assert_array_equal(numbers, wanted)
        if name not in ("comparemethods", "buildtin"):  # these meet no second layer
            assert "assumed to match" in result.warnings
        if name in ("correctterrain", "surfacefrompoints", "gridtopoints"):
            systems = map(QgsCoordinateReferenceSystem, (UTM, "EPSG:4326"))
            to_degrees = QgsCoordinateTransform(*systems, QgsProject.instance())
            degrees = [(*to_degrees.transform(float(x), float(y)), z) for x, y, z in spots]
            np.testing.assert_allclose(
                outcome(name, points(degrees, crs="EPSG:4326"), offset=FAR)[0], wanted, atol=1e-4
            )


@pytest.mark.parametrize("name", SURFACES)
class TestSurfaces:
    def test_duplicates(self, outcome, name):
        twice = points([*SPOTS, (17.5, 22.5, 12), SPOTS[0]])
        numbers, result = outcome(name, twice, DUPLICATES=2)
        np.testing.assert_array_equal(numbers, outcome(name, points(SPOTS))[0])
        assert "2 duplicate points" in result.log
        with pytest.raises(QgsProcessingException, match=r"feature 1 and .* feature 7"):
            outcome(name, twice, DUPLICATES=3)

    def test_tangled_and_curved_breaklines(self, outcome, name):
        ridge = line((6, 20, 15), (34, 20, 15))
        lines = [
            ridge,
            ridge,
            line((20, 6, 9), (20, 34, 9)),
            line((9, 9, 9), (9, 9, 9)),
            "CircularString Z (8 28 11, 10 30 11, 12 28 11)",
        ]
        numbers, result = outcome(name, points(SPOTS), BREAKLINES=layer("CompoundCurveZ", lines))
        assert np.isfinite(numbers).all() and "differing heights" in result.warnings

    def test_points_on_one_line(self, outcome, name):
        source = points([(i, 2 * i, i) for i in range(6)])
        if name == "buildtin":
            assert "one line" in refusal(name, INPUT=source)
        else:
            numbers, result = outcome(name, source)
            assert np.isfinite(numbers).all() and "one line" in result.warnings


@pytest.mark.parametrize("name", CORRECTIONS)
class TestTargets:
    def test_broken_polygons_work_and_repairs_are_reported(self, outcome, name):
        rings = [
            [(2, 2, 11), (8, 2, 11), (8, 2, 11), (8, 8, 11), (2, 8, 11)],
            [(12, 2, 11), (18, 8, 11), (18, 2, 11), (12, 8, 11)],
            square(10, 20, 8, 11),
            square(18, 20, 8, 11),
        ]
        numbers, result = outcome(
            name, None, POLYGONS=layer("PolygonZ", [polygon(ring) for ring in rings])
        )
        assert result.SKIPPED == 0 and numbers.max() == pytest.approx(11, abs=0.05)
        assert (
            "feature 1: a doubled vertex" in result.log
            and "feature 2: its outline was repaired" in result.warnings
        )
        assert "disagree" not in result.warnings

    @pytest.mark.slow
    def test_tangled_and_curved_lines(self, outcome, name):
        ridge = line((6, 20, 12), (34, 20, 12))
        lines = [
            ridge,
            ridge,
            line((20, 6, 9), (20, 34, 9)),
            line((9, 9, 9), (9, 9, 9)),
            "CircularString Z (8 30 11, 10 32 11, 12 30 11)",
        ]
        _, result = outcome(name, None, LINES=layer("CompoundCurveZ", lines), OVERLAPS=0)
        assert result.SKIPPED == 0 and "feature 1 under “layer” feature 3 by 3" in result.warnings

    def test_targets_off_the_terrain(self, outcome, name):
        pads = [polygon(square(30, 10, 20, 12)), polygon(square(70, 10, 20, 12))]
        numbers, result = outcome(name, None, POLYGONS=layer("PolygonZ", pads))
        assert result.SKIPPED == 1 and numbers.max() == 12
        assert (
            "feature 1: partly off" in result.warnings and "feature 2: skipped" in result.warnings
        )

    def test_the_maximum_correction_skips_unknown_heights(self, outcome, name):
        numbers, result = outcome(
            name, attributed([10, 11, -1000, 12, 10], "double"), "z", MAX_CORRECTION=20
        )
        assert result.SKIPPED == 1 and numbers.min() > 9

    def test_a_tall_pad_runs_its_full_slope(self, tmp_path, name):
        terrain = write_raster(tmp_path / "d.tif", np.zeros((200, 200)), (-200, 2, 0, 200, 0, -2))
        if name == "correctmesh":
            terrain = run("buildtin", INPUT=points(square(-200, -200, 400, 0))).OUTPUT
        result = run(
            name,
            INPUT=terrain,
            POLYGONS=layer("PolygonZ", [polygon(square(-10, -10, 20, 50))]),
            METHOD=2,
        )
        assert pytest.approx(20_000 + 300_000 + np.pi * 375_000, rel=0.005) == result.FILL_VOLUME


@pytest.mark.parametrize("name", ["gridtopoints", "fitmeshtoterrain"])
def test_a_scaled_south_up_int16_vrt_gives_real_heights(tmp_path, name):
    source = write_raster(
        tmp_path / "d.tif",
        np.add.outer(np.arange(40), np.zeros(40)).astype(np.int16),
        (0, 1, 0, 0, 0, 1),
    )
    dem = str(tmp_path / "d.vrt")
    gdal.Translate(dem, source, options="-of VRT -a_scale 0.1 -a_offset 50").FlushCache()
    if name == "gridtopoints":
        heights = column(
            run(name, INPUT=points([(9, 0.5, 0), (9, 20.5, 0)]), RASTER=dem).OUTPUT, "sample_1"
        )
    else:
        (tmp_path / "b.su2").write_text(su2_text(*box([1, 9], [0.5, 20.5], [0, 30]), 12))
        heights = read_mesh(
            run(name, INPUT_FILE=tmp_path / "b.su2", DEM=dem, EXACT_GROUND=True).OUTPUT
        ).mesh.points[[0, 2], 2]
    np.testing.assert_allclose(heights, [50, 52])


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "fgb"])
def test_files_read_in_bulk_give_what_qgis_shows(outcome, tmp_path, suffix):
    rows = [(f"Point ({x} {y})", "a", z, 1) for x, y, z in [*SPOTS, (20, 9, None), (9, 20, 50)]]
    source = layer(
        "Point", rows + [(None, "b", 3, 1)] * (suffix != "fgb"), "a:string z:double n:int"
    )
    processing.run(
        "native:savefeatures", {"INPUT": source, "OUTPUT": str(tmp_path / f"p.{suffix}")}
    )
    file = QgsVectorLayer(str(tmp_path / f"p.{suffix}"), "p")
    assert read_in_bulk(LayerFile.of(file), ["z"], file.featureCount(), SILENT) is not None
    numbers, result = outcome("buildtin", file, "z")
    np.testing.assert_array_equal(numbers, outcome("buildtin", source, "z")[0])
    blank = next(f.id() for f in file.getFeatures() if not f["z"])
    assert f"feature {blank}, as it has no value" in result.warnings
    file.setSubsetString("z < 20")
    assert outcome("buildtin", file, "z")[0].max() == 13
    file.setSubsetString("")
    if file.startEditing():  # unsaved edits count
        file.changeAttributeValue(blank, file.fields().indexOf("z"), 99)
        assert outcome("buildtin", file, "z")[0].max() == 99
        file.rollBack()


CLEAN = "x,y,z\n" + "".join(f"{x},{y},{z}\n" for x, y, z in [*SPOTS, (20, 9, 11)])
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize("name", ["correctterrain", "surfacefrompoints"])
class TestSpreadsheets:
    @pytest.fixture
    def csv(self, tmp_path):
        def save(text, encoding="utf-8", **options):
            (tmp_path / "points.csv").write_bytes(text.encode(encoding))
            return csv_layer(tmp_path / "points.csv", **options)

        return save

    @pytest.mark.parametrize(
        ("text", "encoding", "options"),
        [
            (CLEAN.replace("\n", "\r\n"), "utf-8-sig", ""),
            (CLEAN, "utf-16", "&encoding=UTF-16"),
            (CLEAN.upper(), "utf-8", ""),
            (EUROPEAN, "cp1252", "&delimiter=;&decimalPoint=,"),
            (CLEAN.replace(",", ";").replace("12.5", "12,5"), "utf-8", "&delimiter=;"),
            (CLEAN + ",,\n\n", "utf-8", ""),
        ],
    )
    def test_they_give_the_clean_result(self, outcome, csv, name, text, encoding, options):
        clean = outcome(name, csv(CLEAN), "z")[0]
        numbers, result = outcome(name, csv(text, encoding, options=options), "z")
        np.testing.assert_array_equal(numbers, clean)
        assert "dropped" not in result.warnings

    def test_rows_lost_to_decimal_commas_are_named(self, outcome, csv, name):
        warnings = outcome(name, csv(EUROPEAN, options="&delimiter=;"), "z")[1].warnings
        assert "dropped 5 rows" in warnings and "decimal separator" in warnings

    def test_a_table_without_geometry_is_explained(self, outcome, csv, tmp_path, name):
        csv(EUROPEAN, "utf-16")
        with pytest.raises(QgsProcessingException, match="delimiter"):
            outcome(name, QgsVectorLayer(str(tmp_path / "points.csv")), "z")
