"""Streams, bridges, crests and flood meshes as modellers bring them."""

import re
import struct

import floodplain
import numpy as np
import pytest
from qgis.core import QgsMeshLayer, QgsProperty, QgsVectorLayer
from scipy.io import netcdf_file
from support import layer, line, polygon, read_raster, refusal, run, write_raster
from test_solver_meshes import dataset

from terrainfit.core.meshfiles import read_mesh
from terrainfit.core.meshfiles.ugrid import Labels, write_ugrid

Y, X = np.indices((80, 100)) + 0.5
Y = 80 - Y
ROW = 39  # the cells at y = 40.5


def corrected(tmp_path, ground, **parameters):
    dem = write_raster(tmp_path / "dem.tif", ground)
    result = run("correctterrain", INPUT=dem, OUTPUT=tmp_path / "out.tif", **parameters)
    return read_raster(result.OUTPUT).values, result


@pytest.mark.parametrize("deck", [8, 18])
def test_a_removed_bridge_leaves_no_sill(tmp_path, deck):
    channel = 100 + ((np.abs(Y - 40) - 2) / 2).clip(0, 3)
    ground = np.where(np.abs(X - 50) < deck / 2, 103.0, channel)
    west, east = 49 - deck / 2, 51 + deck / 2
    outline = layer("Polygon", [polygon([(west, 30), (east, 30), (east, 50), (west, 50)])])
    after, result = corrected(tmp_path, ground, POLYGONS=outline, POLYGONS_LEVEL=7, METHOD=3)
    np.testing.assert_allclose(after, channel, atol=0.005)
    assert pytest.approx(30 * deck, rel=0.01) == result.CUT_VOLUME and not result.warnings


@pytest.mark.parametrize("overlaps", [0, 1])
def test_a_stream_in_two_features_never_rises_over_an_embankment(tmp_path, overlaps):
    ground = 100 - 0.01 * X + (4 - np.abs(X - 50) / 2).clip(0)
    stream = layer("LineString", [line((50, 40.5), (99, 40.5)), line((1, 40.5), (50, 40.5))])
    settings = {"LINES_PROFILE": 3, "LINE_WIDTH": 3, "MODE": 1, "METHOD": 2, "OVERLAPS": overlaps}
    after, result = corrected(tmp_path, ground, LINES=stream, **settings)
    np.testing.assert_allclose(after[ROW], np.minimum.accumulate(ground[ROW]), atol=0.02)
    # The line is read halfway between the cells, and the one at the toe is 5 mm lower than that.
    assert np.diff(after[ROW]).max() < 0.006 and "uphill" not in result.warnings


@pytest.mark.parametrize(("overlaps", "mouth"), [(0, 40.5), (1, 40.5), (1, 42.4)])
def test_a_later_tributary_leaves_no_dam(tmp_path, overlaps, mouth):
    ground = 100 - 0.001 * X + 0.01 * np.abs(Y - 40.5)
    rows = [(line((1, 40.5), (99, 40.5)), -1.8), (line((45, 78), (50, mouth)), 0)]
    streams = layer("LineString", rows, "z:double")
    settings = {"LINES_Z": "z", "RELATIVE": True, "LINES_PROFILE": 3, "LINE_WIDTH": 4, "METHOD": 2}
    after, result = corrected(tmp_path, ground, LINES=streams, OVERLAPS=overlaps, **settings)
    np.testing.assert_allclose(after[ROW - 1 : ROW + 2, 2:-2] - ground[ROW, 2:-2], -1.8, atol=0.005)
    assert "disagree" not in result.warnings


@pytest.mark.slow
def test_the_crests_of_a_z_shape_pass_through_its_points(data, tmp_path):
    lines, spots = (f"{data('z_shape.gpkg')}|layername={name}" for name in ("lines", "points"))
    transform = (292950, 0.5, 0, 6178310, 0, -0.5)
    dem = write_raster(tmp_path / "dem.tif", np.full((1400, 1150), 38.0), transform, crs="")
    job = {"INPUT": dem, "LINES": lines, "POINTS": spots, "POINTS_Z": "Z", "METHOD": 3}
    job["LINE_WIDTH"] = QgsProperty.fromField("Shape_Widt")
    assert "LINES_PROFILE 4" in run("correctterrain", **job, LINES_Z="Z").warnings
    assert "LINES_PROFILE 4" in refusal("correctterrain", **job)

    extras = {"REPORT": tmp_path / "a.html", "SETTING_OUT": tmp_path / "a.csv"}
    result = run("correctterrain", **job, LINES_PROFILE=4, **extras)
    after = read_raster(result.OUTPUT)
    for spot in QgsVectorLayer(spots).getFeatures():
        place = spot.geometry().asPoint()
        row, column = int((6178310 - place.y()) * 2), int((place.x() - 292950) * 2)
        assert after.values[row, column] == pytest.approx(spot["Z"], abs=0.01)
    assert result.SKIPPED == 0


def quads(path, bed_of):
    """A 2DM of 5 m squares, with the bed after each material."""
    nodes = [f"ND {21 * j + i + 1} {5 * i} {5 * j} 0" for j in range(13) for i in range(21)]
    corners = [(21 * j + i + 1, 5 * i + 2.5) for j in range(12) for i in range(20)]
    cards = [
        f"E4Q {n} {a} {a + 1} {a + 22} {a + 21} 1 {bed_of(x):.1f}"
        for n, (a, x) in enumerate(corners, 1)
    ]
    path.write_text("\n".join(["MESH2D", *cards, *nodes]))
    return path


def levee(*plan, level=102):
    return layer("LineStringZ", [line(*((x, y, level) for x, y in plan))], crs="")


@pytest.mark.slow
def test_a_fill_only_line_leaves_a_higher_bank_of_faces(tmp_path):
    mesh = quads(tmp_path / "in.2dm", lambda x: 104 if 45 < x < 55 else 100)
    job = {"LINES": levee((11, 31), (89, 31)), "MODE": 2, "METHOD": 3, "REFINE": 1}
    result = run("correctmesh", INPUT=mesh, **job, OUTPUT=tmp_path / "out.2dm")
    beds = read_mesh(result.OUTPUT).mesh.bed.reshape(12, 20)
    assert beds[6].tolist() == [100] * 2 + [102] * 7 + [104] * 2 + [102] * 7 + [100] * 2
    assert result.CUT_VOLUME == 0 and pytest.approx(14 * 25 * 2) == result.FILL_VOLUME
    assert result.MAX_RESIDUAL < 1e-9 and "misses" not in result.warnings


@pytest.mark.parametrize("seed", range(3))
def test_element_ids_stay_in_order_with_a_shortest_edge(data, tmp_path, seed):
    mesh = read_mesh(data("floodplain.2dm")).mesh
    middle = mesh.points[np.random.default_rng(seed).integers(len(mesh.points))]
    crest = levee(middle[:2] - (40, 23), middle[:2] + (40, 23), level=middle[2] + 2)
    job = {"LINES": crest, "LINE_WIDTH": 4, "METHOD": 2, "MIN_EDGE": 1.5}
    result = run("correctmesh", INPUT=data("floodplain.2dm"), **job, OUTPUT=tmp_path / "out.2dm")
    with open(result.OUTPUT) as file:
        ids = [int(row.split()[1]) for row in file if row.startswith(("E3T", "E4Q"))]
    assert ids == list(range(1, len(ids) + 1)) and len(ids) > mesh.cell_count


def across_muncie(data, seed):
    source = QgsMeshLayer(data("muncie.p01.hdf"), "muncie", "mdal")
    rng = np.random.default_rng(seed)
    box = source.extent()
    middle = np.array([box.center().x(), box.center().y()]) + rng.normal(0, box.height() / 8, 2)
    half = rng.normal(0, box.height() / 10, 2)
    crest = layer("LineStringZ", [line((*middle - half, 3), (*middle + half, 3))], crs="")
    crest.setCrs(source.crs())
    return {"INPUT": source, "LINES": crest, "RELATIVE": True, "LINE_WIDTH": 6, "METHOD": 2}


def read_ugrid(path):
    with netcdf_file(path, mmap=False) as file:
        found = {name: variable.data.copy() for name, variable in file.variables.items()}
    return np.c_[found["mesh2d_node_x"], found["mesh2d_node_y"]], found


def test_cells_of_many_sides_keep_their_shapes_and_beds_in_ugrid(data, tmp_path):
    job = {**across_muncie(data, 0), "REFINE": 1}
    assert ".nc" in refusal("correctmesh", **job, OUTPUT=tmp_path / "out.2dm")
    assert "smooths the whole mesh" in run("correctmesh", **job, OUTPUT=tmp_path / "a.ply").warnings
    result = run("correctmesh", **job, OUTPUT=tmp_path / "out.nc")
    assert "run Correct terrain on that DEM" in result.warnings

    before = dataset(data("muncie.p01.hdf"))
    before = before[np.isfinite(before)]
    plan, found = read_ugrid(result.OUTPUT)
    faces, bed = found["mesh2d_face_nodes"], found["mesh2d_face_z"]
    assert (faces >= 0).sum(axis=1).max() > 4 and 0 < (bed != before).sum() < len(bed) / 10
    x, y = (plan - plan[0])[np.where(faces < 0, faces[:, :1], faces)].transpose(2, 0, 1)
    areas = (x * np.roll(y, -1, 1) - y * np.roll(x, -1, 1)).sum(axis=1) / 2
    shown = re.search(r"faces show (\S+) \S+ and (\S+)", result.log).groups()
    lowered, raised = (float(volume.replace(",", "")) for volume in shown)
    assert areas @ (bed - before) == pytest.approx(raised - lowered, rel=1e-3)

    written = QgsMeshLayer(result.OUTPUT, "written", "mdal")
    assert written.dataProvider().faceCount() == len(bed)
    again = run("correctmesh", **{**job, "INPUT": written})
    assert again.OUTPUT.endswith(".nc") and "read from Bed level" in again.log


@pytest.mark.parametrize("seed", range(4))
def test_a_shortest_edge_holds_among_cells_of_many_sides(data, tmp_path, seed):
    job = across_muncie(data, seed)
    old, found = read_ugrid(run("correctmesh", **job, REFINE=1, OUTPUT=tmp_path / "a.nc").OUTPUT)

    def sides_and_angles(plan, faces):
        sides, angles = set(), []
        for face in faces:
            corners = plan[face[face >= 0]] @ (1, 1j)
            sides |= {frozenset(pair) for pair in zip(corners, np.roll(corners, 1))}
            turns = (np.roll(corners, 1) - corners) / (np.roll(corners, -1) - corners)
            angles += [*np.abs(np.angle(turns, deg=True))]
        return sides, min(angles)

    old_sides, old_angle = sides_and_angles(old, found["mesh2d_face_nodes"])
    result = run("correctmesh", **job, MIN_EDGE=3, OUTPUT=tmp_path / "b.nc")
    plan, found = read_ugrid(result.OUTPUT)
    sides, angle = sides_and_angles(plan, found["mesh2d_face_nodes"])
    shortest = min(abs(a - b) for a, b in sides - old_sides)
    assert shortest >= 3 and angle >= min(15, old_angle) and result.SMALLEST_ANGLE >= 15
    assert pytest.approx(shortest, rel=1e-3) == result.SHORTEST_EDGE and result.MAX_RESIDUAL < 4


def test_selafin_zones_are_copied_and_other_variables_interpolated(tmp_path):
    x, y = np.indices((11, 7)).reshape(2, -1) * 10.0
    first = np.flatnonzero((x < 100) & (y < 60)) + 1
    faces = np.vstack([np.c_[first, first + 7, first + 8], np.c_[first, first + 8, first + 1]])
    names = [name.ljust(32).encode() for name in ("BOTTOM", "FRIC_ID", "BOTTOM FRICTION")]
    whole = [[3, 0], [1] + [0] * 9, [len(faces), len(x), 3, 1], faces, 0 * x]
    counts, flags, *mesh = (np.asarray(row, ">i4").tobytes() for row in whole)
    reals = [x, y, [0], 100 + 0 * x, np.where(x < 45, 10, 40), 0.02 + x / 1000]
    records = [b" " * 80, counts, *names, flags, *mesh]
    records += [np.asarray(row, ">f4").tobytes() for row in reals]
    with open(tmp_path / "in.slf", "wb") as file:
        for record in records:
            file.write(struct.pack(">i", len(record)) + record + struct.pack(">i", len(record)))

    job = {"LINES": levee((11, 23), (89, 36)), "LINE_WIDTH": 4, "METHOD": 2}
    result = run("correctmesh", INPUT=tmp_path / "in.slf", **job, OUTPUT=tmp_path / "out.slf")
    east = read_mesh(result.OUTPUT).mesh.points[:, 0]
    zone, friction = dataset(result.OUTPUT, 1), dataset(result.OUTPUT, 2)
    assert ((east > 40) & (east < 50)).any() and set(zone) == {10, 40}
    assert (zone[east <= 40] == 10).all() and (zone[east >= 50] == 40).all()
    np.testing.assert_allclose(friction, 0.02 + east / 1000, rtol=1e-5)


def test_unwelded_nodes_keep_their_heights_away_from_the_targets(tmp_path):
    mesh = read_mesh(quads(tmp_path / "quads.2dm", lambda _: 0)).mesh
    soup = mesh.points[floodplain.split_faces(mesh.points, mesh.polygons())[0]] + (0, 0, 100)
    soup[-1, :, 2] += 10.7
    cards = [f"E3T {n + 1} {3 * n + 1} {3 * n + 2} {3 * n + 3} 1" for n in range(len(soup))]
    cards += [f"ND {n} {x} {y} {z}" for n, (x, y, z) in enumerate(soup.reshape(-1, 3), 1)]
    (tmp_path / "in.2dm").write_text("\n".join(["MESH2D", *cards]))
    job = {"LINES": levee((11, 21), (49, 26)), "LINE_WIDTH": 4, "METHOD": 2}
    result = run("correctmesh", INPUT=tmp_path / "in.2dm", **job, OUTPUT=tmp_path / "out.2dm")
    after = read_mesh(result.OUTPUT).mesh
    np.testing.assert_array_equal(
        after.points[after.polygons()[len(soup) - 40 : len(soup)]], soup[-40:]
    )
    assert "differed by up to 0 m." in result.warnings


@pytest.mark.parametrize("location", ["node", "face"])
def test_missing_bed_values_stay_missing(tmp_path, location):
    mesh = read_mesh(quads(tmp_path / "quads.2dm", lambda _: 0)).mesh
    values = np.full(mesh.cell_count if location == "face" else len(mesh.points), 100.0)
    values[[3, -5]] = -999
    points = mesh.points if location == "face" else np.c_[mesh.points[:, :2], values]
    bed = values if location == "face" else None
    write_ugrid(
        tmp_path / "in.nc", points, mesh.polygons(), bed, Labels("", None, False, None, None, False)
    )
    source = QgsMeshLayer(str(tmp_path / "in.nc"), "gaps", "mdal")

    job = {"INPUT": source, "LINE_WIDTH": 6, "METHOD": 3, "REFINE": 1}
    result = run("correctmesh", **job, LINES=levee((11, 31), (89, 31)), OUTPUT=tmp_path / "a.nc")
    after = read_ugrid(result.OUTPUT)[1][f"mesh2d_{location}_z"]
    assert np.flatnonzero(after == -999).tolist() == [3, len(values) - 5]
    assert (
        set(after) == {-999, 100, 102} and "lacks 2 values, which stay missing" in result.warnings
    )
    over_one = run("correctmesh", **job, LINES=levee((16, 1), (16, 31)), OUTPUT=tmp_path / "b.nc")
    assert "the targets change 1 of them" in over_one.warnings
    if location == "face":  # the nearest bed stood in, and the pieces of a face keep its gap
        assert f"show 0 m³ and {7 * 25 * 2} m³" in over_one.log
        job.update(REFINE=0, LINE_WIDTH=1, LINES=levee((16, 1), (16, 31)))
        split = read_ugrid(run("correctmesh", **job, OUTPUT=tmp_path / "c.nc").OUTPUT)[1]
        assert (split["mesh2d_face_z"] == -999).sum() > 2
