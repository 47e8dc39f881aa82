import gzip
import re
import struct
import tracemalloc

import numpy as np
import pytest
from meshes import aerofoil_su2, box, su2_text

from terrainfit.core.correction import Target, correct_mesh
from terrainfit.core.deformation import cell_sizes
from terrainfit.core.errors import InputError
from terrainfit.core.meshfiles import read_mesh
from terrainfit.core.meshfiles.decimals import bracketed_rows

TWO_DM = """MESH2D
MESHNAME "Überlauf"
E4Q 1 10 20 50 40 7
E3T 2 20 30 60 8
E3T 5 20 60 50 9
ND 10 0 0 1
ND 20 40 0 1
ND 30 80 0 1
ND 40 0 40 1
ND 50 40 40 1
ND 60 80 40 1
NS 10 20
NS -30 inflow
BEGPARAMDEF
"""
PLY_HEADER = """ply
format {} 1.0
comment crs: EPSG:32633
element vertex 5
property float x
property float y
property float z
property uchar red
element face 2
property list uchar int vertex_indices
property short zone
end_header
"""
PLY_POINTS = [(0, 0, 1, 10), (40, 0, 2, 20), (40, 40, 3, 30), (0, 40, 4, 40), (80, 0, 5, 50)]
PLY_FACES = [(4, 0, 1, 2, 3, -7), (3, 1, 4, 2, 8)]
MESHIO = {
    "ascii.vtk": ("vtk", {"binary": False}),
    "binary.vtk": ("vtk42", {"binary": True}),
    "zipped.vtu": ("vtu", {}),
    "ascii2.msh": ("gmsh22", {"binary": False}),
    "binary2.msh": ("gmsh22", {"binary": True}),
    "ascii4.msh": ("gmsh", {"binary": False}),
    "binary4.msh": ("gmsh", {"binary": True}),
}
FOAM = ["ascii.foam", "gzip.foam", "binary.foam"]
TEXT = ["plane.su2", "solid.su2", "flood.2dm", "ascii.ply"]
NAMES = [*TEXT, "big.ply", "little.ply", *FOAM, *MESHIO]


@pytest.fixture
def sample(request, tmp_path):
    """A small file of each format, written without our own writers."""
    name, (points, cells) = request.param, box([0, 1, 3], [0, 2], [0, 1, 2])
    path = tmp_path / name
    if name in FOAM:
        return request.getfixturevalue("block_mesh")(
            tmp_path / "case", (3, 2, 2), (3, 2, 3), path.stem
        )
    if name in MESHIO:
        meshio = pytest.importorskip("meshio")
        # Under NumPy 2, meshio writes Gmsh's ASCII data in a form that it cannot read.
        zones = {} if name == "ascii4.msh" else {"zone": [np.arange(4.0)]}
        mesh = meshio.Mesh(points, [("hexahedron", cells)], cell_data=zones)
        if "2.msh" in name:
            tags = {"gmsh:physical": [[1] * 4, [2]], "gmsh:geometrical": [[1] * 4, [1]]}
            blocks = [("hexahedron", cells), ("quad", cells[:1, :4])]
            mesh = meshio.Mesh(points, blocks, cell_data=tags, field_data={"floor": [2, 2]})
        meshio.write(path, mesh, MESHIO[name][0], **MESHIO[name][1])
    elif name in ("big.ply", "little.ply"):
        order = ">" if name == "big.ply" else "<"
        body = [struct.pack(f"{order}3fB", *p) for p in PLY_POINTS] + [
            struct.pack(f"{order}B{f[0]}ih", *f) for f in PLY_FACES
        ]
        path.write_bytes(PLY_HEADER.format(f"binary_{path.stem}_endian").encode() + b"".join(body))
    else:
        texts = {
            "plane.su2": "% a comment\n" + aerofoil_su2(9, 3),
            "solid.su2": su2_text(points, cells, 12, {"floor": cells[:1, :4]}),
            "flood.2dm": TWO_DM,
            "ascii.ply": PLY_HEADER.format("ascii")
            + "".join(" ".join(map(str, row)) + "\n" for row in PLY_POINTS + PLY_FACES),
        }
        path.write_text(texts[name], encoding="utf-8")
    return path


def structure(mesh):
    boundaries = {
        name: [block.tolist() for block in blocks] for name, blocks in mesh.boundaries.items()
    }
    return [[column.tolist() for column in faces] for faces in mesh.faces], boundaries


@pytest.mark.parametrize("sample", NAMES, indirect=True)
def test_a_round_trip_changes_only_the_coordinates(sample, tmp_path):
    original, copy = read_mesh(sample), tmp_path / "out" / sample.name
    assert (cell_sizes(original.mesh, original.mesh.points) > 0).all()
    copy.parent.mkdir()
    moved = original.mesh.points * np.pi + (1 / 3, 6.22e6, 0)
    original.save(copy, moved)
    again = read_mesh(copy)
    np.testing.assert_array_equal(again.mesh.points, moved)
    assert structure(again.mesh) == structure(original.mesh) and again.crs == original.crs
    if sample.suffix == ".foam":
        for old, new in zip(sorted(original.files[1:]), sorted(again.files[1:])):
            assert old.name == new.name
            assert (old.read_bytes() == new.read_bytes()) == (old.stem != "points")
    if sample.name in ("plane.su2", "flood.2dm", "ascii2.msh", "ascii4.msh"):
        changed = [
            a != b for a, b in zip(sample.read_bytes().splitlines(), copy.read_bytes().splitlines())
        ]
        assert sum(changed) == len(moved)


@pytest.mark.parametrize(
    "sample", ["solid.su2", "ascii2.msh", "ascii.foam", "flood.2dm"], indirect=True
)
def test_boundaries_have_their_names(sample):
    expected = {".foam": ["ground", "top", "sides"], ".2dm": ["inflow"]}.get(
        sample.suffix, ["floor"]
    )
    assert list(read_mesh(sample).mesh.boundaries) == expected


def test_wedges_from_meshio_are_right_side_out(tmp_path):
    pytest.importorskip("meshio")
    nodes = "\n".join(
        f"{n} {x} {y} {z}"
        for n, (z, (x, y)) in enumerate(
            ((z, p) for z in (0, 1) for p in ((0, 0), (1, 0), (0, 1))), 1
        )
    )
    (tmp_path / "w.msh").write_text(
        f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n6\n{nodes}\n$EndNodes\n$Elements\n1\n1 6 2 "
        "1 1 1 2 3 4 5 6\n$EndElements\n"
    )
    mesh = read_mesh(tmp_path / "w.msh").mesh
    assert cell_sizes(mesh, mesh.points) == pytest.approx([0.5])


@pytest.mark.parametrize("sample", TEXT, indirect=True)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_crlf_and_byte_order_marks_just_work(sample, encoding):
    clean = read_mesh(sample).mesh
    sample.write_bytes(sample.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    mesh = read_mesh(sample).mesh
    assert structure(mesh) == structure(clean) and (mesh.points == clean.points).all()


def mutate(content, rng):
    at, kind = int(rng.integers(len(content))), rng.integers(6)
    if kind == 0:
        return content[:at]
    if kind == 1:
        return content[:at] + bytes([rng.integers(256)]) + content[at + 1 :]
    if kind == 2:
        return content[:at] + content[at + rng.integers(1, 30) :]
    lines = content.split(b"\n")
    if kind == 3:
        line = rng.integers(len(lines))
        return b"\n".join(lines[:line] + [lines[line]] * (2 * rng.integers(2)) + lines[line + 1 :])
    numbers = list(re.finditer(rb"\d+", content))
    number = numbers[rng.integers(len(numbers))]
    other = [b"1000000000000", b"-1", b"0", b"nan", b"1e999", b"9" * 40, b"", b"2.5"][
        rng.integers(8)
    ]
    return content[: number.start()] + other + content[number.end() :]


@pytest.mark.parametrize("sample", NAMES, indirect=True)
@pytest.mark.slow
def test_a_damaged_file_is_read_soundly_or_named_with_the_place(sample):
    rng, refused = np.random.default_rng(0), 0
    files = [file for file in read_mesh(sample).files if file.stat().st_size]
    tracemalloc.start()
    try:
        for trial in range(40 if sample.name in MESHIO else 250):
            file = files[trial % len(files)]
            clean = file.read_bytes()
            inside = file.suffix == ".gz" and trial % 2
            file.write_bytes(
                gzip.compress(mutate(gzip.decompress(clean), rng)) if inside else mutate(clean, rng)
            )
            try:
                mesh = read_mesh(sample).mesh
                assert np.isfinite(cell_sizes(mesh, mesh.points)).all()
            except InputError as error:
                refused += 1
                places = "line|byte|entry|vertex|face|after|in its"
                assert re.match(
                    rf"“{re.escape(str(sample.parent))}.*”, ({places}) ",
                    str(error),
                )
            file.write_bytes(clean)
        assert refused > 10 and tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("sample", "old", "new", "line"),
    [
        ("plane.su2", "NPOIN= 24", "NPOIN= 1000000000000", 20),
        ("ascii.ply", "vertex 5", "vertex 1000000000000", 4),
        ("flood.2dm", "60 80 40", "60 80 x", 11),
    ],
    indirect=["sample"],
)
def test_errors_name_the_line(sample, old, new, line):
    sample.write_text(sample.read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(InputError, match=f"{sample.name}”, line {line}:"):
        read_mesh(sample)


def subdivided(sample, tmp_path):
    file, copy = read_mesh(sample), tmp_path / f"copy{sample.suffix}"
    result = correct_mesh(
        file.mesh.points, file.mesh.polygons(), [Target.line([(20, -5, 4), (50, 30, 4)])]
    )
    file.save_subdivided(copy, result.vertices, result.faces, result.parent)
    mesh = read_mesh(copy).mesh
    np.testing.assert_array_equal(mesh.points, result.vertices)
    return copy, mesh


@pytest.mark.parametrize("sample", ["flood.2dm"], indirect=True)
def test_a_subdivided_2dm_keeps_materials_and_node_strings(sample, tmp_path):
    copy, mesh = subdivided(sample, tmp_path)
    cards = [line.split() for line in copy.read_text("utf-8").splitlines()]
    elements = [card for card in cards if card[0] in ("E3T", "E4Q")]
    assert len({card[1] for card in elements}) == len(elements)
    areas = np.bincount([int(card[-1]) for card in elements], cell_sizes(mesh, mesh.points))
    assert areas[7:] == pytest.approx([1600, 800, 800])
    string = mesh.boundaries["inflow"][0]
    assert len(string) > 2 and set(map(frozenset, string.tolist())) <= set(
        map(frozenset, mesh.outline().tolist())
    )
    assert mesh.points[string[[0, -1], [0, 1]], 0].tolist() == [0, 80] and ["BEGPARAMDEF"] in cards


@pytest.mark.parametrize("sample", ["ascii.ply"], indirect=True)
def test_a_subdivided_ply_keeps_its_properties(sample, tmp_path):
    copy, mesh = subdivided(sample, tmp_path)
    rows = [line.split() for line in copy.read_text().partition("end_header\n")[2].splitlines()]
    assert {row[3] for row in rows[: len(mesh.points)]} == {"10", "20", "30", "40", "50"}
    zones = np.array([int(row[-1]) for row in rows[len(mesh.points) :]])
    assert cell_sizes(mesh, mesh.points)[zones == -7].sum() == pytest.approx(1600)


def test_quickly_spelt_coordinates_read_back_exactly():
    rng = np.random.default_rng(0)
    powers = 2.0 ** np.arange(-3, 57)
    edges = np.concatenate([powers, np.nextafter(powers, 0), -np.nextafter(powers, np.inf)])
    spread = rng.normal(size=30_000) * 10.0 ** rng.integers(-20, 20, 30_000)
    points = np.concatenate([edges, spread, rng.uniform(-20, 20, 30_000)]).reshape(-1, 3)
    lines = bracketed_rows(points, rng.random(points.shape) < 0.9).decode().splitlines()
    assert [list(map(float, line[1:-1].split(" "))) for line in lines] == points.tolist()
    assert bracketed_rows(np.array([[20.1, 0, 20.5]]), np.array([[False, True, True]])) == (
        b"(20.1 0.0 20.500000000000000)\n"
    )


@pytest.mark.parametrize("name", ["points", "faces", "owner", "boundary"])
@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text.encode("utf-16"), "UTF-16"),
        (lambda text: text.replace("\n", "\r").encode(), "CR alone"),
        (lambda text: "".join(text.rpartition(")")[::2]).encode(), "bracket"),
        (lambda text: text.replace(")\n", "\n", 1).encode(), "bracket"),
    ],
)
def test_an_openfoam_file_that_an_editor_has_spoilt_is_refused_with_the_cause(
    tmp_path, block_mesh, name, damage, cause
):
    case = block_mesh(tmp_path / "case", (3, 3, 3), (3, 3, 3), "ascii")
    file = case.parent / "constant" / "polyMesh" / name
    text = file.read_text()
    if name == "boundary" and cause == "bracket":
        damage = lambda text: "".join(text.rpartition(")")[::2]).encode()  # noqa: E731
    file.write_bytes(damage(text))
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read_mesh(case)
