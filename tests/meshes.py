"""Meshes that tests and benchmarks generate, and independent checks on meshes."""

import os
import subprocess
from collections import Counter

import numpy as np

from terrainfit.core.mesh import Mesh


def naca0012(count):
    """Points around the aerofoil, clockwise from the trailing edge, without repeating it."""
    angle = np.linspace(0, 2 * np.pi, count, endpoint=False)
    x = (1 + np.cos(angle)) / 2
    half = 0.6 * (0.2969 * np.sqrt(x) - 0.126 * x - 0.3516 * x**2 + 0.2843 * x**3 - 0.1036 * x**4)
    return np.c_[x, np.where(angle < np.pi, -half, half)]


def o_mesh(around, layers):
    """An O-mesh of ``around`` × ``layers`` nodes, the seam counted twice, out to 20 chords."""
    count = around - 1
    wall = naca0012(count) @ (1, 1j)
    # A Joukowski map opens the aerofoil to a near circle, whose rays are nearly orthogonal.
    z = (wall - 0.504) / 0.248
    circle = (z + np.sqrt(z - 2) * np.sqrt(z + 2)) / 2
    rings = circle * 80 ** (np.linspace(0, 1, layers)[:, None] ** 1.3)
    nodes = ((rings + 1 / rings) * 0.248 + 0.504).ravel()
    nodes[:count] = wall
    index = np.arange(layers * count).reshape(layers, count)
    following = np.roll(index, -1, axis=1)
    quads = np.stack([index[:-1], following[:-1], following[1:], index[1:]], -1).reshape(-1, 4)
    mesh = Mesh.from_polygons(np.c_[nodes.real, nodes.imag], quads)
    mesh.boundaries = {
        "airfoil": [np.c_[index[0], following[0]]],
        "farfield": [np.c_[index[-1], following[-1]]],
    }
    return mesh


def wing(around, along, thickness=1.0):
    """The skin of a tapered wing, densest at its tip: points and outward normals."""
    section = naca0012(around) * (1, thickness)
    tangent = np.roll(section, -1, axis=0) - np.roll(section, 1, axis=0)
    outward = np.c_[-tangent[:, 1], np.zeros(around), tangent[:, 0]]
    span = 4 * np.sin(np.linspace(0, np.pi / 2, along + 1)[:-1])[:, None]
    chord = 1 - span / 8
    points = np.stack(
        [section[:, 0] * chord + span / 4, span + 0 * section[:, 0], section[:, 1] * chord], -1
    )
    return points.reshape(-1, 3), np.tile(
        outward / np.linalg.norm(outward, axis=1, keepdims=True), (along, 1)
    )


def box(xs, ys, zs):
    """Points and hexahedra."""
    points = np.stack(np.meshgrid(xs, ys, zs, indexing="ij"), -1).astype(float)
    index = np.arange(points[..., 0].size).reshape(points.shape[:3])
    low, high = slice(None, -1), slice(1, None)
    floor = [(low, low), (high, low), (high, high), (low, high)]
    return points.reshape(-1, 3), np.stack(
        [index[x, y, z] for z in (low, high) for x, y in floor], -1
    ).reshape(-1, 8)


def box_mesh(xs, ys, zs):
    points, cells = box(xs, ys, zs)
    return Mesh.from_solids(points, [("hexahedron", cells, np.arange(len(cells)))])


def su2_text(points, cells, code, markers=()):
    lines = [f"NDIME= {points.shape[1]}", f"NELEM= {len(cells)}"]
    lines += [" ".join(map(str, [code, *cell, n])) for n, cell in enumerate(cells.tolist())]
    lines += [f"NPOIN= {len(points)}"] + [
        " ".join(map(repr, [*p, n])) for n, p in enumerate(points.tolist())
    ]
    lines.append(f"NMARK= {len(markers)}")
    for name, facets in dict(markers).items():
        lines += [f"MARKER_TAG= {name}", f"MARKER_ELEMS= {len(facets)}"]
        lines += [" ".join(map(str, [3 if len(f) == 2 else 9, *f])) for f in facets.tolist()]
    return "\n".join(lines) + "\n"


def aerofoil_su2(around=33, layers=9):
    mesh = o_mesh(around, layers)
    return su2_text(
        mesh.points[:, :2], mesh.polygons(), 9, {k: v[0] for k, v in mesh.boundaries.items()}
    )


def areas(points, faces):
    closed = np.where(faces < 0, faces[:, :1], faces)
    x, y = (points[closed, :2] - points[faces[:, :1], :2]).T
    return (x * np.roll(y, -1, axis=0) - y * np.roll(x, -1, axis=0)).sum(axis=0) / 2


def open_length(points, faces):
    """The length of edges with a face on one side only: a crack or hanging node adds to it."""
    rows = [[node for node in face if node >= 0] for face in faces.tolist()]
    uses = Counter(frozenset((face[i - 1], face[i])) for face in rows for i in range(len(face)))
    assert max(uses.values()) <= 2
    start, end = np.array([tuple(edge) for edge, count in uses.items() if count == 1]).T
    return np.hypot(*(points[start, :2] - points[end, :2]).T).sum()


BLOCK_MESH = """FoamFile {{ version 2.0; format ascii; class dictionary; object blockMeshDict; }}
vertices ((0 0 0) ({x} 0 0) ({x} {y} 0) (0 {y} 0) (0 0 {z}) ({x} 0 {z}) ({x} {y} {z}) (0 {y} {z}));
blocks (hex (0 1 2 3 4 5 6 7) ({cells}) simpleGrading (1 1 {grading}));
boundary (
    ground {{ type wall; faces ((0 3 2 1)); }}
    top {{ type patch; faces ((4 5 6 7)); }}
    sides {{ type patch; faces ((0 1 5 4) (1 2 6 5) (2 3 7 6) (3 0 4 7)); }}
);
"""


def openfoam(tool, case):
    environment = {**os.environ, "WM_PROJECT_DIR": "/usr/share/openfoam"}
    done = subprocess.run([tool, "-case", case], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def block_mesh(case, size, cells, encoding="ascii", grading=4):
    """The .foam file of a case made by blockMesh; ``encoding`` is ascii, binary or gzip."""
    (case / "system").mkdir(parents=True)
    header = "FoamFile { version 2.0; format ascii; class dictionary; object dict; }\n"
    files = {
        "blockMeshDict": BLOCK_MESH.format(
            x=size[0], y=size[1], z=size[2], cells=" ".join(map(str, cells)), grading=grading
        ),
        "controlDict": f"{header}deltaT 1; startTime 0; endTime 1; writeInterval 1;\n"
        f"writePrecision 12; writeFormat {encoding.replace('gzip', 'ascii')};\n"
        f"writeCompression {'on' if encoding == 'gzip' else 'off'};\n",
        "fvSchemes": f"{header}gradSchemes {{}} divSchemes {{}} laplacianSchemes {{}}\n",
        "fvSolution": header,
    }
    for name, text in files.items():
        (case / "system" / name).write_text(text)
    openfoam("blockMesh", case)
    (case / "case.foam").touch()
    return case / "case.foam"
