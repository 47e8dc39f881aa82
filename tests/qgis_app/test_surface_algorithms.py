import shutil
import subprocess

import numpy as np
import pytest
from qgis.core import NULL, QgsMesh, QgsMeshLayer, QgsVectorLayer
from scipy.interpolate import RBFInterpolator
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

from terrainfit.core.surfaces import Settings, fit_surface

RNG = np.random.default_rng(0)
XYZ = np.c_[RNG.random((60, 2)) * 50, RNG.normal(100, 1, 60)]
CORNERS = square(0, 0, 10, 10)


def surface(**parameters):
    return read_raster(run("surfacefrompoints", **parameters).OUTPUT)


def mesh_of(path):
    opened, mesh = QgsMeshLayer(str(path), "mesh", "mdal"), QgsMesh()
    assert opened.isValid()
    opened.dataProvider().populateMesh(mesh)
    vertices = np.array(
        [(v.x(), v.y(), v.z()) for v in map(mesh.vertex, range(mesh.vertexCount()))]
    )
    return opened.crs().authid(), vertices, [mesh.face(i) for i in range(mesh.faceCount())]


def test_the_thin_plate_spline_is_scipys():
    out = surface(INPUT=points(XYZ), METHOD=3)
    assert max(out.values.shape) == 300
    wanted = RBFInterpolator(XYZ[:, :2], XYZ[:, 2])(np.c_[out.x.ravel(), out.y.ravel()])
    np.testing.assert_allclose(out.values.ravel(), wanted, atol=2e-5)


@pytest.mark.parametrize("method", range(14))
@pytest.mark.slow
def test_every_method_gives_the_same_values_on_a_cropped_extent(method):
    common = {"INPUT": points(XYZ[:25]), "METHOD": method, "PIXEL_SIZE": 0.5}
    full, cropped = surface(EXTENT="0,50,0,50", **common), surface(EXTENT="10,30,5,40", **common)
    assert np.isfinite(full.values).all()
    np.testing.assert_allclose(cropped.values, full.values[20:90, 20:60], atol=1e-5)


def test_the_pixel_size_is_kept_exactly():
    out = surface(INPUT=points(XYZ), EXTENT="0,10.5,0,4.2", PIXEL_SIZE=1)
    assert (out.values.shape, out.transform) == ((5, 11), (0, 1, 0, 4.2, 0, -1))
    assert (out.driver, out.epsg) == ("GTiff", "32633") and out.nodata is not None
    assert max(surface(INPUT=points(XYZ), RESOLUTION=0).values.shape) == 100


def test_three_points_leave_nodata_outside_their_hull():
    three = points([(0, 0, 5), (10, 0, 5), (0, 10, 5)])
    result = run(
        "surfacefrompoints", INPUT=three, METHOD=0, SECONDARY=2, EXTENT="-5,15,-5,15", PIXEL_SIZE=1
    )
    out = read_raster(result.OUTPUT)
    inside = (out.x > 0) & (out.y > 0) & (out.x + out.y <= 10)
    np.testing.assert_array_equal(out.values, np.where(inside, 5, np.nan))
    assert "TIN 55, no value 345" in result.log


def test_a_boundary_with_a_hole_and_a_rotated_template(tmp_path):
    template = write_raster(tmp_path / "t.tif", np.zeros((60, 60)), (-15, 0.8, 0.6, 30, 0.6, -0.8))
    boundary = layer("Polygon", [polygon(square(10, 10, 30), square(20, 20, 5))])
    out = surface(INPUT=points(XYZ), TEMPLATE=template, BOUNDARY=boundary, METHOD=3)
    assert out.transform == read_raster(template).transform
    outer, hole = (
        np.maximum(abs(out.x - c), abs(out.y - c)) - half for c, half in ((25, 15), (22.5, 2.5))
    )
    clear = (abs(outer) > 1e-6) & (abs(hole) > 1e-6)
    assert (np.isfinite(out.values) == ((outer < 0) & (hole > 0)))[clear].all()
    known = np.isfinite(out.values)
    wanted = RBFInterpolator(XYZ[:, :2], XYZ[:, 2])(np.c_[out.x[known], out.y[known]])
    np.testing.assert_allclose(out.values[known], wanted, atol=2e-5)


def test_an_extent_is_snapped_to_the_template(tmp_path):
    template = write_raster(tmp_path / "t.tif", np.zeros((9, 9)), (0.25, 2, 0, 50.25, 0, -2))
    out = surface(INPUT=points(XYZ), TEMPLATE=template, EXTENT="11,30,5,20")
    assert out.transform == (10.25, 2, 0, 20.25, 0, -2) and out.values.shape == (8, 10)


def test_degrees_are_not_taken_for_equal_lengths():
    cross = [(10, 60, 0), (10.02, 60, 1), (10, 60.01, 2)]  # about 1.1 km east and north
    found = run(
        "interpolateatpoints",
        INPUT=points(cross[1:], crs="EPSG:4326"),
        LOCATIONS=points(cross[:1], crs="EPSG:4326"),
        METHOD=1,
    )
    assert column(found.OUTPUT, "value") == pytest.approx([1.5], abs=0.002)


@pytest.mark.parametrize("count", [5000, 100_000])
@pytest.mark.slow
def test_accuracy_on_lidar_matches_the_best_peers(data, tmp_path, count):
    dem = read_raster(data("slovenia_1m.tif"))
    rng, table = np.random.default_rng(0), np.c_[dem.x.ravel(), dem.y.ravel(), dem.values.ravel()]
    chosen, others = np.split(rng.permutation(len(table)), [count])
    np.savetxt(tmp_path / "p.csv", table[chosen], "%.6f", ",", header="x,y,z", comments="")
    source = csv_layer(tmp_path / "p.csv", crs="EPSG:3794")
    ours = surface(INPUT=source, Z_FIELD="z", TEMPLATE=data("slovenia_1m.tif")).values.ravel()
    if count == 5000:
        others = others[:10_000]
        peer = RBFInterpolator(table[chosen, :2], table[chosen, 2])(table[others, :2])
    else:
        if not shutil.which("gmt"):
            pytest.skip("gmt is not installed")
        region = f"-R{dem.x.min()}/{dem.x.max()}/{dem.y.min()}/{dem.y.max()}"
        subprocess.run(
            ["gmt", "surface", "p.csv", "-h1", region, "-I1", "-T0", "-Gg.nc"],
            cwd=tmp_path,
            check=True,
        )
        peer = read_raster(tmp_path / "g.nc").values.ravel()[others]
    assert np.std(ours[others] - table[others, 2]) < 1.02 * np.std(peer - table[others, 2])


@pytest.mark.parametrize(
    ("name", "field"),
    [("davis_topo.csv", "z"), ("lidar_ground.csv", "z"), ("tasmania_contours.gpkg", "ELEVATION")],
)
def test_real_data_stay_in_range_by_default(data, name, field):
    source = csv_layer(data(name)) if name.endswith("csv") else QgsVectorLayer(data(name))
    result, given = (
        run("surfacefrompoints", INPUT=source, Z_FIELD=field),
        np.array(column(source, field), float),
    )
    values = read_raster(result.OUTPUT).values
    assert np.abs(values - (given.min() + given.max()) / 2).max() < 0.75 * np.ptp(given)
    assert result.warnings == ""


@pytest.mark.slow
def test_ship_tracks_are_counted_and_their_overshoot_explained(data):
    source = csv_layer(data("baja_soundings.csv"), "longitude", "latitude", "EPSG:4326")
    result = run("surfacefrompoints", INPUT=source, Z_FIELD="bathymetry_m")
    assert "1,987 duplicate points" in result.log and "patches" in result.log
    assert "nearly coincide" in result.warnings and "smoothing" in result.warnings
    assert read_raster(result.OUTPUT).transform[0] == pytest.approx(245, abs=0.01)


def test_interpolating_in_3d_keeps_attributes_and_unplaced_features():
    sensors = RNG.random((40, 3)) * 10
    rows = [(f"Point Z ({x} {y} {z})", float(98 - 9.8 * z + x)) for x, y, z in sensors]
    places = [("MultiPoint Z (1 2 3)", "a"), (None, "b"), ("MultiPoint Z (1 2 0, 1 2 10)", "c")]
    common = {"INPUT": layer("PointZ", rows, "u:double"), "Z_FIELD": "u", "USE_3D": True}
    result = run(
        "interpolateatpoints",
        **common,
        LOCATIONS=layer("MultiPointZ", places, "name:string"),
        FIELD_NAME="u",
    )
    assert column(result.OUTPUT, "u") == [pytest.approx(69.6), NULL, pytest.approx(50)]
    assert column(result.OUTPUT, "name") == ["a", "b", "c"] and "feature 2" in result.warnings
    assert "only in plan" in refusal(
        "interpolateatpoints", **common, LOCATIONS=points(XYZ), METHOD=0
    )
    assert "needs Z" in refusal(
        "interpolateatpoints", **common, LOCATIONS=layer("Point", ["Point (1 1)"])
    )


def test_comparing_methods(tmp_path):
    smooth = points(np.c_[XYZ[:, :2], np.sin(XYZ[:, 0] / 9) + XYZ[:, 1] / 7])
    result = run(
        "comparemethods", INPUT=smooth, RESIDUALS="TEMPORARY_OUTPUT", REPORT=tmp_path / "r.html"
    )
    rmse, names = column(result.OUTPUT, "rmse"), column(result.OUTPUT, "method")
    assert len(rmse) == 14 and rmse == sorted(rmse) and names[-1] == "Inverse distance"
    assert (column(result.OUTPUT, "method_id")[0], names[0]) == (
        result.BEST_METHOD,
        result.BEST_METHOD_NAME,
    )
    assert np.sqrt(np.mean(np.square(column(result.RESIDUALS, "residual")))) == pytest.approx(
        rmse[0]
    )
    assert (tmp_path / "r.html").read_text().count("data:image/png") == 3
    assert column(run("comparemethods", INPUT=smooth).OUTPUT, "rmse") == rmse
    assert "at least 4" in refusal("comparemethods", INPUT=points(XYZ[:3]))


@pytest.mark.parametrize("method", [11, 12])
def test_the_uncertainty_is_the_cores_on_a_grid_and_at_points(method, tmp_path):
    common = {"INPUT": points(XYZ), "METHOD": method}
    result = run("surfacefrompoints", **common, PIXEL_SIZE=5, UNCERTAINTY=tmp_path / "u.tif")
    raster = read_raster(result.UNCERTAINTY)
    place = (raster.transform[0] + 22.5, raster.transform[3] - 12.5)
    wanted = fit_surface(XYZ[:, :2], XYZ[:, 2], Settings(method)).deviation([place])[0]
    assert raster.values[2, 4] == pytest.approx(wanted, rel=1e-3) and wanted > 0.01
    at = run("interpolateatpoints", **common, LOCATIONS=points([(*place, 0)]), UNCERTAINTY="sd")
    assert column(at.OUTPUT, "sd") == [pytest.approx(wanted, rel=1e-3)]


def test_the_uncertainty_between_contours_is_warned_of(tmp_path):
    x = np.linspace(0, 100, 200)
    rows = [line(*np.c_[x, 20 * i + np.sin(x / 9), 0 * x + i]) for i in range(5)]
    contours = layer("LineStringZ", rows)
    result = run("surfacefrompoints", INPUT=contours, METHOD=11, UNCERTAINTY=tmp_path / "u.tif")
    assert "cannot be relied on" in result.warnings and "too few" in result.warnings


def test_other_methods_refuse_to_make_up_an_uncertainty(tmp_path):
    assert "riging" in refusal(
        "surfacefrompoints", INPUT=points(XYZ), METHOD=3, UNCERTAINTY=tmp_path / "u.tif"
    )


def test_the_maximum_distance_and_the_longest_edge_leave_nodata():
    whole = np.isfinite(surface(INPUT=points(XYZ), METHOD=0).values).mean()
    for limit in ({"MAX_DISTANCE": 3}, {"MAX_EDGE": 10}):
        assert 0.1 < np.isfinite(surface(INPUT=points(XYZ), METHOD=0, **limit).values).mean() < 0.7
    assert whole == 1


@pytest.mark.parametrize("suffix", ["ply", "2dm"])
def test_a_tin_opens_in_qgis_with_its_breaklines_as_edges(tmp_path, suffix, backend):
    offset = np.array([500_000, 6_220_000, 0])
    ridges = np.array([[(1, 3, 105), (48, 44, 105)], [(5, 45, 105), (44, 2, 105)]]) + offset
    breaklines = layer("LineStringZ", [line(*ridge) for ridge in ridges])
    result = run(
        "buildtin",
        INPUT=points(XYZ + offset),
        BREAKLINES=breaklines,
        OUTPUT=tmp_path / f"tin.{suffix}",
        TRIANGLES="TEMPORARY_OUTPUT",
    )
    crs, vertices, faces = mesh_of(result.OUTPUT)
    assert crs == UTM if suffix == "ply" else "32633" in (tmp_path / "tin.prj").read_text()
    assert len(vertices) == 65 and len(faces) == result.TRIANGLES.featureCount()
    np.testing.assert_array_equal(
        np.sort(vertices[vertices[:, 2] < 104, 0]), np.sort((XYZ + offset)[:, 0])
    )
    edges = {frozenset((face[i - 1], face[i])) for face in faces for i in range(3)}
    raised = [vertices[list(edge)] for edge in edges if (vertices[list(edge), 2] == 105).all()]
    for start, end in ridges:
        along = [e for e in raised if np.abs(np.cross(end - start, e - start)).max() < 1e-6]
        assert sum(np.linalg.norm(b - a) for a, b in along) == pytest.approx(
            np.linalg.norm(end - start)
        )


def test_points_on_a_line_make_no_tin():
    assert "one line" in refusal("buildtin", INPUT=points([(i, i, i) for i in range(5)]))


@pytest.mark.parametrize("search", [0, 1])
def test_points_to_grid_agrees_with_a_plain_loop(search):
    rows = [(f"Point ({x} {y})", float(z), float(-x)) for x, y, z in XYZ]
    result = run(
        "pointstogrid",
        INPUT=layer("Point", rows, "a:double b:double"),
        FIELDS=["a", "b"],
        SEARCH=search,
        EXTENT="0,50,0,50",
        PIXEL_SIZE=5,
        WEIGHTS="TEMPORARY_OUTPUT",
    )
    out, weights = read_raster(result.OUTPUT), read_raster(result.WEIGHTS).values
    assert out.names == ["a", "b"]
    for index in np.ndindex(10, 10):
        offset = np.abs(XYZ[:, :2] - (out.x[index], out.y[index])) / 5
        w = (1 - offset).prod(axis=1) * (offset.max(axis=1) <= (0.5 if search else 1))
        wanted = [w @ XYZ[:, 2] / w.sum(), -w @ XYZ[:, 0] / w.sum()] if w.any() else np.nan
        np.testing.assert_allclose(out.values[:, index[0], index[1]], wanted)
        assert weights[index] == pytest.approx(w.sum())


@pytest.mark.parametrize(
    "transform", [(0, 1, 0, 60, 0, -1), (0, 1, 0, 0, 0, 2), (-40, 1.6, 1.2, 30, 1.2, -1.6)]
)
def test_grid_to_points_is_exact_on_planes_in_any_grid(tmp_path, transform):
    grid = read_raster(write_raster(tmp_path / "r.tif", np.zeros((60, 60)), transform))
    raster = write_raster(tmp_path / "r.tif", [2 * grid.x + grid.y, grid.y], transform)
    places = XYZ[:, :2] * 0.9 + 2
    spots = layer("PointM", [f"Point M ({x} {y} 7)" for x, y in places])
    result = run("gridtopoints", INPUT=spots, RASTER=raster, SET_Z=True)
    np.testing.assert_allclose(column(result.OUTPUT, "sample_1"), places @ (2, 1))
    np.testing.assert_allclose(column(result.OUTPUT, "sample_2"), places[:, 1])
    moved = [f.geometry().vertexAt(0) for f in result.OUTPUT.getFeatures()]
    np.testing.assert_allclose(
        [(p.z(), p.m()) for p in moved], np.c_[places @ (2, 1), np.full(60, 7)]
    )
    assert run(
        "gridtopoints", INPUT=spots, RASTER=raster, BANDS=[2], PREFIX="b"
    ).OUTPUT.fields().names() == ["b2"]


def test_grid_to_points_gives_null_off_the_data(tmp_path):
    raster = write_raster(tmp_path / "r.tif", np.array([[1, 1, -9]] * 2, np.int16), nodata=-9)
    result = run("gridtopoints", INPUT=points([(0.1, 1, 0), (1.9, 1, 0), (7, 1, 0)]), RASTER=raster)
    assert (
        column(result.OUTPUT, "sample_1") == [1, NULL, NULL] and "feature 2, 3" in result.warnings
    )
