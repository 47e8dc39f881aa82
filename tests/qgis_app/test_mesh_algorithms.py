import re
from pathlib import Path

import numpy as np
import pytest
from meshes import aerofoil_su2, box, openfoam, su2_text
from qgis.core import QgsMeshDatasetIndex, QgsMeshLayer, QgsPointXY
from scipy.interpolate import RegularGridInterpolator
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

from terrainfit.core.meshfiles import read_mesh


def mesh_height(path, x, y):
    opened = QgsMeshLayer(str(path), "mesh", "mdal")
    opened.updateTriangularMesh()
    return opened.datasetValue(QgsMeshDatasetIndex(0, 0), QgsPointXY(x, y)).scalar()


@pytest.fixture
def aerofoil(tmp_path):
    (tmp_path / "wing.su2").write_text(aerofoil_su2())
    return tmp_path / "wing.su2"


@pytest.mark.parametrize("blend", [0, 1, 2])
@pytest.mark.parametrize("name", ["tin.ply", "floodplain.2dm"])
@pytest.mark.slow
def test_a_corrected_mesh_opens_in_qgis_and_holds_its_targets(data, tmp_path, name, blend):
    before = read_mesh(data(name)).mesh
    x, y = np.median(before.points[:, :2], axis=0)
    z = mesh_height(data(name), x, y) + 2
    result = run(
        "correctmesh",
        INPUT=data(name),
        POLYGONS=layer("PolygonZ", [polygon(square(x - 15, y - 15, 30, z))], crs=""),
        LINES=layer("LineStringZ", [line((x - 30, y + 40, z), (x + 30, y + 40, z + 3))], crs=""),
        POINTS=points([(x, y - 45, z)], crs=""),
        LINE_WIDTH=6,
        METHOD=blend,
        REPORT=tmp_path / "report.html" if blend == 0 else None,
    )
    assert Path(result.OUTPUT).suffix == Path(name).suffix and result.MAX_RESIDUAL < 1e-3
    for dx, dy, rise in ((7, -11, 0), (10, 42, 2), (0, -45, 0)):
        assert mesh_height(result.OUTPUT, x + dx, y + dy) == pytest.approx(z + rise, abs=1e-3)
    assert ("claims to be in degrees" in result.warnings) == (name == "tin.ply")


def test_a_mesh_keeps_its_crs_and_can_change_format(tmp_path):
    tin = run("buildtin", INPUT=points(square(0, 0, 100, 5))).OUTPUT
    hill = points([(50, 50, 8)])
    assert (
        QgsMeshLayer(run("correctmesh", INPUT=tin, POINTS=hill).OUTPUT, "", "mdal").crs().authid()
        == UTM
    )
    other = run("correctmesh", INPUT=tin, POINTS=hill, OUTPUT=tmp_path / "out.2dm")
    assert (
        mesh_height(other.OUTPUT, 50, 50) == pytest.approx(8)
        and "only the geometry" in other.warnings
    )
    assert "no CRS" not in run("correctmesh", INPUT=other.OUTPUT, POINTS=hill).warnings
    assert ".ply or .2dm" in refusal(
        "correctmesh", INPUT=tin, POINTS=hill, OUTPUT=tmp_path / "out.su2"
    )


def test_a_hill_on_a_mesh_in_degrees_has_its_true_volume():
    tin = run("buildtin", INPUT=points(square(250, 60, 0.01, 0), crs="EPSG:4326")).OUTPUT
    hill = points([(-109.9952, 60.005, 10)], crs="EPSG:4326")
    result = run("correctmesh", INPUT=tin, POINTS=hill, TOLERANCE=0.02)
    assert pytest.approx(np.pi * 10 * 40**2, rel=0.02) == result.FILL_VOLUME


def test_any_qgis_mesh_layer_can_be_corrected():
    source = "0, 0\n50, 0\n50, 50\n0, 50\n---\n0, 1, 2, 3"
    result = run(
        "correctmesh",
        INPUT=QgsMeshLayer(source, "scratch", "mesh_memory"),
        POINTS=points([(20, 30, 3)], crs=""),
    )
    assert mesh_height(result.OUTPUT, 20, 30) == pytest.approx(3)


@pytest.mark.parametrize("name", ["naca0012_inviscid.su2", "naca0012_viscous.su2"])
def test_real_aerofoils_turn_30_degrees(data, name):
    result = run("deformmesh", INPUT_FILE=data(name), BOUNDARY="airfoil", ROTATION=30, RADIUS=4)
    assert result.INVERTED_CELLS == 0 and result.MAX_RESIDUAL < 1e-9 and result.warnings == ""
    before, after = read_mesh(data(name)).mesh, read_mesh(result.OUTPUT).mesh
    wall = np.unique(after.boundaries["airfoil"])
    np.testing.assert_allclose(
        after.points[wall, :2] @ (1, 1j),
        before.points[wall, :2] @ (1, 1j) * np.exp(1j * np.pi / 6),
        atol=1e-9,
    )
    assert (
        run("deformmesh", INPUT_FILE=data(name), BOUNDARY="airfoil", ROTATION=30).INVERTED_CELLS
        == 0
    )


@pytest.mark.parametrize(
    "options",
    [
        {"METHOD": 1},
        {"METHOD": 2, "KERNEL": 0},
        {"KERNEL": 2},
        {"CLUSTERED": True, "ANISOTROPIC": True},
    ],
)
def test_a_boundary_lands_and_a_fixed_one_stays(aerofoil, options):
    result = run(
        "deformmesh",
        INPUT_FILE=aerofoil,
        BOUNDARY="airfoil",
        ROTATION=90,
        ORIGIN="0.5,0",
        TRANSLATION="1,2",
        FIXED="farfield",
        RADIUS=40,
        BASE_POINTS=20,
        **options,
    )
    before, after = read_mesh(aerofoil).mesh.points, read_mesh(result.OUTPUT).mesh.points
    np.testing.assert_allclose(after[0], (1.5, 2.5, 0), atol=1e-5)
    np.testing.assert_allclose(after[-32:], before[-32:], atol=1e-5)


def test_inverted_cells_are_counted_and_explained(aerofoil, tmp_path):
    result = run(
        "deformmesh",
        INPUT_FILE=aerofoil,
        BOUNDARY="airfoil",
        TRANSLATION="0,1",
        RADIUS=0.5,
        REPORT=tmp_path / "r.html",
    )
    assert (
        f"{result.INVERTED_CELLS} cells are inverted" in result.warnings
        and "larger radius" in result.warnings
    )
    quality = run(
        "meshquality", INPUT_FILE=result.OUTPUT, REFERENCE=aerofoil, REPORT=tmp_path / "q.html"
    )
    assert (
        quality.INVERTED_CELLS
        == sum(column(quality.OUTPUT, "inverted"))
        == result.INVERTED_CELLS
        > 0
    )
    assert min(column(quality.OUTPUT, "change")) < -0.5


def test_deforming_says_what_is_wrong(aerofoil, tmp_path):
    assert "airfoil, farfield" in refusal("deformmesh", INPUT_FILE=aerofoil, BOUNDARY="wing")
    assert "what moves" in refusal("deformmesh", INPUT_FILE=aerofoil)
    assert "layer or as a file" in refusal("deformmesh", BOUNDARY="airfoil")
    assert "translation" in refusal(
        "deformmesh", INPUT_FILE=aerofoil, BOUNDARY="airfoil", TRANSLATION="up"
    )
    assert "cannot move in z" in refusal(
        "deformmesh", INPUT_FILE=aerofoil, BOUNDARY="airfoil", TRANSLATION="0,0,1"
    )
    assert ".su2" in refusal(
        "deformmesh", INPUT_FILE=aerofoil, BOUNDARY="airfoil", OUTPUT=tmp_path / "a.vtk"
    )


def test_a_mesh_layer_follows_control_points():
    tin = run("buildtin", INPUT=points([*square(0, 0, 100, 5), (40, 50, 9)])).OUTPUT
    control = layer("Point", [("Point (40 50)", 3, -4, 1)], "dx:double dy:double dz:double")
    result = run("deformmesh", INPUT=tin, CONTROL=control, FIXED="outline")
    moved = read_mesh(result.OUTPUT).mesh.points
    np.testing.assert_allclose(
        moved, [(0, 0, 5), (0, 100, 5), (43, 46, 10), (100, 0, 5), (100, 100, 5)], atol=1e-9
    )


def test_rubber_sheeting_keeps_attributes_curves_and_shared_vertices():
    shapes = [
        (
            "CurvePolygon ZM (CompoundCurve ZM ((10 0 1 5, 10 10 1 6), CircularString ZM (10 10 1 "
            "6, 4 5 1 7, 10 0 1 5)))",
            "arc",
        ),
        ("Polygon ZM ((10 0 1 0, 20 0 1 0, 10 10 1 0, 10 0 1 0))", "wedge"),
        (None, "nothing"),
    ]
    control = layer("LineString", [line((10, 10), (11, 12)), line((20, 0), (20, 0))])
    result = run(
        "deformlayer", INPUT=layer("CurvePolygonZM", shapes, "name:string"), CONTROL=control
    )
    arc, wedge, nothing = (f.geometry() for f in result.OUTPUT.getFeatures())
    assert column(result.OUTPUT, "name") == ["arc", "wedge", "nothing"] and nothing.isNull()
    assert "CircularString" in arc.asWkt() and [v.m() for v in arc.vertices()] == [5, 6, 7, 5]
    a, w = ([(v.x(), v.y(), v.z()) for v in shape.vertices()] for shape in (arc, wedge))
    assert a[0] == w[0] != (10, 0, 1) and a[1] == w[2] and result.MAX_RESIDUAL < 1e-12
    np.testing.assert_allclose([a[1], w[1]], [(11, 12, 1), (20, 0, 1)], atol=1e-12)
    torn = layer("LineString", [line((1, 1), (2, 2)), line((1, 1), (0, 2))])
    assert "features 1 and 2" in refusal("deformlayer", INPUT=control, CONTROL=torn)


@pytest.mark.parametrize("encoding", ["ascii", "gzip", "binary"])
def test_a_block_mesh_on_a_volcano_passes_check_mesh(data, block_mesh, tmp_path, encoding):
    case = block_mesh(tmp_path / "flat", (3000, 3000, 2000), (30, 30, 12), encoding)
    dem, out = read_raster(data("vulcano_5m.tif")), tmp_path / "lifted" / "case.foam"
    out.parent.mkdir()
    origin, exact = np.array([dem.x.mean(), dem.y.mean()]) - 1500, encoding == "binary"
    result = run(
        "fitmeshtoterrain",
        INPUT_FILE=case,
        DEM=data("vulcano_5m.tif"),
        ORIGIN=f"{origin[0]},{origin[1]}",
        EXACT_GROUND=exact,
        OUTPUT=out,
        REPORT=tmp_path / "r.html",
    )
    check = openfoam("checkMesh", out.parent)
    assert "Cell volumes OK" in check and "negative" not in check and result.INVERTED_CELLS == 0

    mesh = read_mesh(out).mesh
    ground = mesh.points[np.unique(mesh.boundaries["ground"])]
    heights = RegularGridInterpolator((dem.y[::-1, 0], dem.x[0]), dem.values[::-1])(
        (ground[:, :2] + origin)[:, ::-1]
    )
    assert pytest.approx(np.abs(ground[:, 2] - heights).max(), abs=1e-6) == result.MAX_RESIDUAL
    assert (result.MAX_RESIDUAL < 1e-6) == exact
    total = float(re.search(r"Total volume = ([\d.e+]+\d)", check)[1])
    assert sum(column(run("meshquality", INPUT_FILE=out).OUTPUT, "size")) == pytest.approx(
        total, rel=1e-5
    )


def test_an_openfoam_case_is_never_written_over_itself(block_mesh, tmp_path):
    case = block_mesh(tmp_path / "case", (4, 4, 1), (4, 4, 1))
    settings = {"INPUT_FILE": case, "BOUNDARY": "sides", "ROTATION": 10}
    assert "another folder" in refusal("deformmesh", **settings, OUTPUT=case.with_name("b.foam"))
    other = block_mesh(tmp_path / "other", (1, 1, 1), (1, 1, 1), "gzip")
    own_setup = (other.parent / "system" / "controlDict").read_text()
    run("deformmesh", **settings, OUTPUT=other)
    assert (
        "Mesh OK" in openfoam("checkMesh", other.parent) and read_mesh(other).mesh.cell_count == 16
    )
    assert (other.parent / "system" / "controlDict").read_text() == own_setup
    assert not list(other.parent.rglob("*.gz"))


def test_fitting_needs_data_under_the_whole_mesh(tmp_path):
    (tmp_path / "box.su2").write_text(su2_text(*box([0, 10, 20], [0, 10, 20], [0, 5, 30]), 12))
    heights = np.full((40, 40), 70.0)
    heights[:10] = -1
    settings = {
        "INPUT_FILE": tmp_path / "box.su2",
        "DEM": write_raster(tmp_path / "d.tif", heights, nodata=-1),
    }
    lifted = read_mesh(run("fitmeshtoterrain", **settings).OUTPUT).mesh.points
    np.testing.assert_allclose(lifted, read_mesh(tmp_path / "box.su2").mesh.points + (0, 0, 70))
    message = refusal("fitmeshtoterrain", **settings, ORIGIN="30,5")
    assert "x 0 to 40, y 0 to 40" in message and "x 30 to 50, y 5 to 25" in message
    assert "no data" in refusal("fitmeshtoterrain", **settings, ORIGIN="5,19")
    assert run("fitmeshtoterrain", **settings, RAISE_TOP=False).INVERTED_CELLS > 0
