"""Meshes as flood and flow solvers keep them."""

import shutil

import floodplain
import numpy as np
import pytest
from meshes import areas, block_mesh, box, open_length, openfoam, su2_text
from qgis.core import QgsMeshDatasetIndex, QgsMeshLayer
from scipy.io import netcdf_file
from support import layer, line, polygon, refusal, run, square, write_raster

from terrainfit.core.correction import Blend, Target, correct_mesh
from terrainfit.core.deformation import inverted_cells
from terrainfit.core.deformation.motion import boundary_nodes
from terrainfit.core.mesh import Mesh
from terrainfit.core.meshfiles import read_mesh

needs_openfoam = pytest.mark.skipif(
    not shutil.which("blockMesh"), reason="OpenFOAM is not installed"
)
LEVEE = [(12.3, 21.1, 2), (48.2, 38.7, 2), (85.5, 33.3, 2)]
HEADER = "FoamFile { version 2.0; format ascii; class dictionary; object dict; }\n"


@pytest.fixture
def plain(tmp_path):
    """Level quads of side 5, in two materials, with a node string across the levee."""
    nodes = [f"ND {21 * j + i + 1} {5 * i} {5 * j} 0.5" for j in range(13) for i in range(21)]
    corners = [21 * j + i + 1 for j in range(12) for i in range(20)]
    quads = [
        f"E4Q {n} {a} {a + 1} {a + 22} {a + 21} {1 + (a % 21 > 8)}"
        for n, a in enumerate(corners, 1)
    ]
    string = "NS " + " ".join(str(21 * j + 14) for j in range(12)) + f" -{21 * 12 + 14} weir"
    (tmp_path / "plain.2dm").write_text("\n".join(["MESH2D", *quads, *nodes, string]))
    return tmp_path / "plain.2dm"


def with_levee(source, **parameters):
    levee = layer("LineStringZ", [line(*LEVEE)], crs="")
    return run(
        "correctmesh", INPUT=source, LINES=levee, OUTPUT=source.with_name("out.2dm"), **parameters
    )


def dataset(path, group=0):
    opened = QgsMeshLayer(str(path), "mesh", "mdal")
    provider, index = opened.dataProvider(), QgsMeshDatasetIndex(group, 0)
    on_faces = provider.datasetGroupMetadata(group).dataType() == 0
    count = provider.faceCount() if on_faces else provider.vertexCount()
    return np.array(provider.datasetValues(index, 0, count).values())


def test_tiny_elements_are_logged_and_a_shortest_edge_avoids_them(plain):
    exact = with_levee(plain, LINE_WIDTH=4, METHOD=2)
    assert "MIN_EDGE" in exact.log and exact.SHORTEST_EDGE < 0.5
    result = with_levee(
        plain, LINE_WIDTH=4, METHOD=2, MIN_EDGE=1.5, REPORT=plain.with_suffix(".html")
    )
    before, after = read_mesh(plain).mesh, read_mesh(result.OUTPUT).mesh
    after.vertices, after.faces = after.points, after.polygons()
    smallest = floodplain.smallest_new(before, after)
    assert pytest.approx(smallest) == (result.SHORTEST_EDGE, result.SMALLEST_ANGLE)
    assert smallest[0] >= 1.5 and smallest[1] >= 15 and "slows" not in result.warnings
    is_off = abs(result.FILL_VOLUME / exact.FILL_VOLUME - 1) > 0.02
    assert is_off == ("volumes are those of the mesh" in result.warnings)
    size = np.abs(areas(after.points, after.faces))
    assert np.bincount(after.materials, size) == pytest.approx([2400, 3600])
    assert pytest.approx(exact.FILL_VOLUME, rel=0.1) == result.FILL_VOLUME
    edges = set(map(tuple, floodplain.edges_of(after.faces).tolist()))
    assert {tuple(sorted(edge)) for edge in after.boundaries["weir"][0].tolist()} <= edges
    assert (
        'Shortest edge before</td><td class="number">5 m' in plain.with_suffix(".html").read_text()
    )


@pytest.mark.parametrize("options", [{"refine": 1}, {"min_edge": 1.5}], ids=str)
@pytest.mark.parametrize("width", [0, 1, 4])
def test_a_crest_has_no_gap_and_its_prisms_are_kept_as_a_check(plain, options, width):
    mesh = read_mesh(plain).mesh
    levee = [Target.line(LEVEE, width=width)]
    result = correct_mesh(
        mesh.points, mesh.polygons(), levee, Blend.NONE, kept_edges=mesh.kept_edges(), **options
    )
    assert floodplain.faults(mesh, result, 1.5) == []
    triangles = floodplain.split_faces(result.vertices, result.faces)[0]
    prisms = np.abs(areas(result.vertices, triangles)) @ (
        result.vertices[triangles, 2].mean(1) - 0.5
    )
    assert result.tally.in_cells == pytest.approx((0, prisms))
    if "refine" in options:
        np.testing.assert_array_equal(result.faces, mesh.polygons())
        np.testing.assert_array_equal(result.vertices[:, :2], mesh.points[:, :2])


def test_a_small_pad_in_a_large_face_is_not_lost():
    field = [(0, 0, 0), (400, 0, 0), (400, 400, 0), (0, 400, 0)]
    pad = [Target.polygon(square(130, 260, 20, 1))]
    result = correct_mesh(
        field, [(0, 1, 2, 3)], pad, Blend.SIDE_SLOPES, min_edge=1.5, tolerance=0.1
    )
    assert result.tally.fill == pytest.approx(400 + 120 + 3 * np.pi, rel=0.05)
    assert correct_mesh(field, [(0, 1, 2, 3)], pad, refine=1).vertices[:, 2].max() == 1


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_random_sites_on_a_real_floodplain(data, seed):
    mesh = read_mesh(data("floodplain.2dm")).mesh
    assert floodplain.faults(mesh, floodplain.corrected(mesh, seed, min_edge=1.5), 1.5) == []


@pytest.mark.slow
def test_the_triangulated_blend_finishes_at_a_fine_tolerance(data):
    mesh = read_mesh(data("floodplain.2dm")).mesh
    levee = floodplain.design(mesh, 1)[0].parts[0][0]
    result = correct_mesh(
        mesh.points, mesh.polygons(), [Target.line(levee, width=4)], 1, tolerance=0.05
    )
    assert result.tally.max_residual < 0.05 and len(result.faces) < 20 * mesh.cell_count


@pytest.mark.parametrize("refine", [0, 1])
def test_a_telemac_bed_is_read_and_written_as_its_variable(data, tmp_path, refine):
    source = data("malpasset.slf")
    old = read_mesh(source).mesh.points
    np.testing.assert_array_equal(old[:, 2], dataset(source))
    x, y, z = old[5000]
    pad = layer("PolygonZ", [polygon(square(x - 20, y - 20, 40, z + 3))], crs="")
    result = run(
        "correctmesh", INPUT=source, POLYGONS=pad, REFINE=refine, OUTPUT=tmp_path / "a.slf"
    )
    bed = dataset(result.OUTPUT)
    assert bed[5000] == pytest.approx(z + 3) and (len(bed) == len(old)) == refine
    assert np.mean(bed[: len(old)] == old[:, 2]) > 0.9
    assert "“BOTTOM”" in refusal(
        "correctmesh", INPUT=source, POLYGONS=pad, BED_DATASET="x", OUTPUT=tmp_path / "b.slf"
    )


@pytest.mark.parametrize("refine", [0, 1])
def test_a_basement_bed_is_read_and_written_in_its_column(data, tmp_path, refine):
    source, out = data("basement_channel.2dm"), tmp_path / "a.2dm"
    pad = layer("PolygonZ", [polygon(square(-1, -1, 8, 1))], crs="")
    result = run("correctmesh", INPUT=source, POLYGONS=pad, METHOD=3, REFINE=refine, OUTPUT=out)
    before, after = read_mesh(source).mesh, read_mesh(out).mesh
    np.testing.assert_array_equal(after.bed, dataset(out, 1))
    volumes = [np.abs(areas(own.points, own.polygons())) @ own.bed for own in (before, after)]
    assert (
        pytest.approx(volumes[1] - volumes[0], rel=0.01) == result.FILL_VOLUME
        and after.bed.max() == 1
    )
    rows = out.read_text().split("\n")
    assert (
        sum(row.startswith("NS") for row in rows) == 2 and rows[-2] and not after.points[:, 2].any()
    )


def test_hec_ras_cells_keep_their_beds(data, tmp_path):
    source = QgsMeshLayer(str(data("hecras.p01.hdf")), "ras", "mdal")
    middle = source.extent().center()
    pad = layer(
        "PolygonZ", [polygon(square(middle.x(), middle.y(), 15, 45))], crs=source.crs().authid()
    )
    result = run("correctmesh", INPUT=source, POLYGONS=pad, METHOD=3, OUTPUT=tmp_path / "a.ply")
    assert "27 faces of two nodes" in result.log and "from Bed Elevation" in result.log
    assert 3 * 225 <= result.FILL_VOLUME <= 13 * 225 and "only the geometry" in result.warnings
    assert read_mesh(result.OUTPUT).mesh.points[:, 2].min() >= 32


def test_a_ugrid_bed_on_faces_with_fill_values_for_the_nodes(tmp_path):
    with netcdf_file(tmp_path / "net.nc", "w") as file:
        for name, size in (("node", 6), ("face", 2), ("corner", 4)):
            file.createDimension(name, size)
        topology = file.createVariable("mesh2d", "i", ())
        topology.cf_role, topology.topology_dimension = "mesh_topology", 2
        topology.node_coordinates, topology.face_dimension = "mesh2d_node_x mesh2d_node_y", "face"
        topology.face_node_connectivity = "mesh2d_face_nodes"
        for name, kind, shape, values in (
            ("node_x", "d", ("node",), [0, 10, 20] * 2),
            ("node_y", "d", ("node",), [0] * 3 + [10] * 3),
            ("node_z", "d", ("node",), [-999] * 6),
            ("face_nodes", "i", ("face", "corner"), [(0, 1, 4, 3), (1, 2, 5, 4)]),
            ("flowelem_bl", "d", ("face",), [3, 4]),
        ):
            variable = file.createVariable(f"mesh2d_{name}", kind, shape)
            variable[:], variable.start_index = values, 0
        variable.mesh, variable.location, variable.standard_name = "mesh2d", "face", "altitude"
        variable.long_name = "flow element center bedlevel (bl)"
    source = QgsMeshLayer(str(tmp_path / "net.nc"), "net", "mdal")
    pad = layer("PolygonZ", [polygon(square(-1, -1, 12, 5))], crs="")
    result = run(
        "correctmesh", INPUT=source, POLYGONS=pad, METHOD=3, REFINE=1, OUTPUT=tmp_path / "a.2dm"
    )
    assert pytest.approx(10 * 10 * 2 + 1 * 10 * 1, rel=0.002) == result.FILL_VOLUME
    assert "faces show 0 m³ and 200 m³" in result.log
    assert read_mesh(result.OUTPUT).mesh.bed.tolist() == [5, 4]


def test_separate_nodes_for_each_triangle_and_capital_axes(plain):
    mesh = read_mesh(plain).mesh
    triangles = floodplain.split_faces(mesh.points, mesh.polygons())[0]
    soup, count = mesh.points[triangles.ravel()], len(triangles)
    rows = ["ply", "format ascii 1.0", f"element vertex {3 * count}"]
    rows += [f"property double {axis}" for axis in "XYZ"]
    rows += [f"element face {count}", "property list uchar int vertex_indices", "end_header"]
    rows += [" ".join(map(str, point)) for point in soup]
    rows += [f"3 {3 * i} {3 * i + 1} {3 * i + 2}" for i in range(count)]
    plain.with_suffix(".ply").write_text("\n".join(rows) + "\n")
    result = with_levee(plain.with_suffix(".ply"), LINE_WIDTH=4)
    after = read_mesh(result.OUTPUT).mesh
    assert after.cell_count < 5 * count and "nodes of its own" in result.warnings
    assert open_length(after.points, after.polygons()) == pytest.approx(320)


def test_symmetry_planes_slide_or_are_warned_of(data, tmp_path):
    source, planes = data("sphere_slice.su2"), ["symmetry_left", "symmetry_right"]
    job = {"INPUT_FILE": source, "BOUNDARY": "wall", "OUTPUT": tmp_path / "a.su2"}
    bent = run("deformmesh", **job, TRANSLATION="0.4,0,0.001")
    assert "“symmetry_right” is bent" in bent.warnings and "“wall” 0.4" in bent.log
    assert "“farfield” " in bent.log
    result = run(
        "deformmesh", **job, TRANSLATION="0.4,0,0.001", SLIDING=",".join(planes), FIXED="farfield"
    )
    before, after = read_mesh(source).mesh, read_mesh(result.OUTPUT).mesh
    normals = [(0, -np.sin(np.pi / 20), np.cos(np.pi / 20)), (0, 0, 1)]
    for name, normal in zip(planes, normals):
        assert np.abs(after.points[boundary_nodes(after, [name])] @ normal).max() < 1e-9
    wall = boundary_nodes(before, ["wall"])
    np.testing.assert_allclose((after.points - before.points)[wall, 0], 0.4)
    assert result.INVERTED_CELLS == 0 and "stay in its plane" in result.warnings
    assert "not flat" in refusal("deformmesh", **job, SLIDING="farfield")


def test_a_periodic_pair_stays_matched_and_mixed_winding_is_no_fault(data, tmp_path):
    source = data("periodic_blade.su2")
    assert run("meshquality", INPUT_FILE=source).INVERTED_CELLS == 0
    job = {"BOUNDARY": "wall1,wall2", "TRANSLATION": "0,0.00005", "FIXED": "inflow,outflow"}
    result = run("deformmesh", INPUT_FILE=source, **job, OUTPUT=tmp_path / "a.su2")
    before, after = read_mesh(source).mesh, read_mesh(result.OUTPUT).mesh
    sides = [boundary_nodes(before, [name]) for name in ("periodic1", "periodic2")]
    old, new = (
        [
            (own.points[side] @ (1, 1j, 0))[np.argsort(np.hypot(*before.points[side, :2].T))]
            for side in sides
        ]
        for own in (before, after)
    )
    turn = np.mean(old[1] / old[0])
    assert np.abs(new[0] - old[0]).max() > 1e-5 and result.INVERTED_CELLS == 0
    assert np.abs((new[1] - old[1]) - turn * (new[0] - old[0])).max() < 1e-10


def test_mirrored_solids_are_not_inverted_but_a_tangled_one_is():
    points, cells = box(range(5), range(5), range(3))
    cells[::3] = cells[::3][:, [4, 5, 6, 7, 0, 1, 2, 3]]
    mesh = Mesh.from_solids(points, [("hexahedron", cells, np.arange(len(cells)))])
    tangled = points.copy()
    tangled[np.flatnonzero((points == (2, 2, 1)).all(axis=1)), 2] = -9
    assert not inverted_cells(mesh, points).any()
    assert inverted_cells(mesh, tangled).sum() == inverted_cells(mesh, tangled, points).sum() == 4


@needs_openfoam
def test_cyclic_patches_stay_matched(tmp_path):
    case = block_mesh(tmp_path / "case", (8, 4, 4), (8, 4, 4))
    text = (case.parent / "system" / "blockMeshDict").read_text().replace(" (1 2 6 5)", "")
    pair = "east { type cyclic; neighbourPatch west; faces ((1 2 6 5)); }"
    pair += "west { type cyclic; neighbourPatch east; faces ((3 0 4 7)); }"
    (case.parent / "system" / "blockMeshDict").write_text(
        text.replace(" (3 0 4 7)); }", "); }" + pair)
    )
    openfoam("blockMesh", case.parent)
    push, out = (
        layer("LineStringZ", [line((1, 2, 2), (1.3, 2.2, 2))], crs=""),
        tmp_path / "o" / "c.foam",
    )
    out.parent.mkdir()
    result = run("deformmesh", INPUT_FILE=case, CONTROL=push, RADIUS=5, OUTPUT=out)
    assert "Mesh OK" in openfoam("checkMesh", out.parent) and "periodic" not in result.warnings


@needs_openfoam
def test_a_snappy_mesh_in_a_time_folder_is_the_one_that_is_fitted(tmp_path):
    case = block_mesh(tmp_path / "case", (80, 80, 40), (8, 8, 4), grading=1)
    (case.parent / "system" / "snappyHexMeshDict").write_text(
        HEADER
        + """castellatedMesh true; snap false; addLayers false; mergeTolerance 1e-6;
        geometry { near { type searchableBox; min (20 20 0); max (60 60 15); } }
        castellatedMeshControls { maxLocalCells 100000; maxGlobalCells 100000; minRefinementCells 0;
            nCellsBetweenLevels 1; features (); refinementSurfaces {} resolveFeatureAngle 30;
            refinementRegions { near { mode inside; levels ((1 1)); } }
            locationInMesh (1.1 1.1 1.1); allowFreeStandingZoneFaces true; }
        snapControls { nSmoothPatch 3; tolerance 2; nSolveIter 30; nRelaxIter 5; }
        addLayersControls { layers {} }
        meshQualityControls { maxNonOrtho 65; maxBoundarySkewness 20; maxInternalSkewness 4;
            maxConcave 80; minVol 1e-13; minTetQuality 1e-15; minArea -1; minTwist 0.02;
            minDeterminant 0.001; minFaceWeight 0.05; minVolRatio 0.01; minTriangleTwist -1;
            nSmoothScale 4; errorReduction 0.75; }"""
    )
    openfoam("snappyHexMesh", case.parent)
    shutil.copytree(case.parent / "constant" / "polyMesh", case.parent / "0" / "polyMesh")
    row, column = np.indices((100, 100))
    dem = write_raster(
        tmp_path / "dem.tif", 8 * np.exp(-((row - 50) ** 2 + (column - 50) ** 2) / 900)
    )
    out = tmp_path / "out" / "case.foam"
    out.parent.mkdir()
    result = run("fitmeshtoterrain", INPUT_FILE=case, DEM=dem, ORIGIN="10,10", OUTPUT=out)
    assert "time folder “1”" in result.log and read_mesh(out).mesh.cell_count > 256
    assert (
        "Mesh OK" in openfoam("checkMesh", out.parent)
        and not (out.parent / "0" / "polyMesh").exists()
    )


def test_a_curve_in_two_groups_and_ffd_boxes_after_periodic_data(tmp_path):
    pytest.importorskip("meshio", reason="meshio is not installed")
    sections = {
        "MeshFormat": "4.1 0 8",
        "PhysicalNames": '3\n1 1 "wall"\n1 2 "all"\n2 3 "fluid"',
        "Entities": "0 1 1 0\n1 0 0 0 1 0 0 2 1 2 0\n1 0 0 0 1 1 0 1 3 0",
        "Nodes": "1 3 1 3\n2 1 0 3\n1\n2\n3\n0 0 0\n1 0 0\n0 1 0",
        "Elements": "2 2 1 2\n1 1 1 1\n1 1 2\n2 1 2 1\n2 1 2 3",
    }
    (tmp_path / "a.msh").write_text("".join(f"${k}\n{v}\n$End{k}\n" for k, v in sections.items()))
    assert set(read_mesh(tmp_path / "a.msh").mesh.boundaries) == {"wall", "all"}
    text = su2_text(*box(range(3), range(3), range(2)), 12) + "\nNPERIODIC= 1\n0 0 0\nFFD_NBOX= 1\n"
    (tmp_path / "a.su2").write_text(text)
    assert "FFD boxes" in run("meshquality", INPUT_FILE=tmp_path / "a.su2").warnings
