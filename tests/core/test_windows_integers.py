"""NumPy 1 on Windows makes 32-bit integers unless it is told otherwise."""

import ast
import sys
from pathlib import Path

import numpy as np
import pytest
from sites import FLAT, GRID, pad

from terrainfit.core.correction import Blend, Correction, RasterTerrain, correct_array, correct_mesh
from terrainfit.core.correction.mesh.subdividing.repair import repair
from terrainfit.core.grid import Grid
from terrainfit.core.meshfiles import read_mesh

ROOT = Path(__file__).resolve().parents[2]
MAKERS = (
    "arange",
    "array",
    "asarray",
    "full",
    "indices",
    "repeat",
    "tile",
    "where",
    "cumsum",
    "append",
)


class AsOnWindows:
    """NumPy, but with 32 bits wherever the width of an integer is left to it."""

    def __getattr__(self, name):
        real = getattr(np, name)

        def narrow(*arguments, **options):
            made, given = real(*arguments, **options), [*arguments, *options.values()]
            is_told = any(v is np.int64 or getattr(v, "dtype", None) == np.int64 for v in given)
            return (
                made.astype(np.int32)
                if getattr(made, "dtype", None) == np.int64 and not is_told
                else made
            )

        return narrow if name in MAKERS else real


@pytest.fixture(autouse=True)
def windows(monkeypatch):
    for name, module in list(sys.modules.items()):
        if name.startswith("terrainfit.core") and getattr(module, "np", None) is np:
            monkeypatch.setattr(module, "np", AsOnWindows())


def test_no_array_is_given_pythons_int_as_its_type():
    calls = [
        (path.name, node)
        for folder in ("core", "layers", "algorithms", "ui")
        for path in (ROOT / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute)
    ]
    given = (
        (name, node.lineno, value)
        for name, node in calls
        for value in (*node.args, *(k.value for k in node.keywords))
    )
    assert (
        len(calls) > 1000 and [row[:2] for row in given if getattr(row[2], "id", "") == "int"] == []
    )


def strip(count):
    x, y = np.indices((count, 2)).reshape(2, -1)
    first = np.arange(0, 2 * count - 2, 2, dtype=np.int32)[:, None]
    return np.c_[x, y, 0 * x].astype(float), (first + (0, 2, 3, 1)).astype(np.int32)


def test_edge_keys_of_a_large_mesh_do_not_overflow():
    # With 2¹⁷ vertices, a key of first × count + second passes 2³¹.
    points, faces = strip(2**16)
    assert not repair(points, faces, np.ones(len(faces), bool), 1e-6).flawed.any()
    tally = correct_mesh(points, faces, [pad(60_000, -1, 3, 1)], Blend.NONE).tally
    assert tally.fill == pytest.approx(3, rel=1e-2)


def test_ids_past_two_billion_are_read_and_written(tmp_path):
    nodes = "".join(
        f"ND {3_000_000_000 + n} {x} {y} 0\n" for n, (x, y) in enumerate([(0, 0), (1, 0), (0, 1)])
    )
    (tmp_path / "a.2dm").write_text(
        f"MESH2D\nE3T 5000000000 3000000000 3000000001 3000000002 1\n{nodes}"
    )
    file = read_mesh(tmp_path / "a.2dm")
    file.save(tmp_path / "b.2dm", file.mesh.points + 1)
    assert (
        file.mesh.polygons().tolist() == [[0, 1, 2]]
        and "ND 3000000002 1.0 2.0" in (tmp_path / "b.2dm").read_text()
    )


@pytest.mark.parametrize("blend", list(Blend), ids=lambda blend: blend.name)
def test_cells_past_two_billion_are_corrected(blend):
    mosaic = RasterTerrain(
        Grid((-99_840, 1, 0, 100_000, 0, -1), 100_000, 100_000),
        lambda window: np.zeros(window.shape),
    )
    places = GRID.centres(GRID.whole)[60:100:3, 50:110:3].reshape(-1, 2)
    wanted = correct_array(FLAT, GRID, [pad(70, 70, 20, 2)], blend)[0][60:100:3, 50:110:3].ravel()
    found = Correction(mosaic, [pad(70, 70, 20, 2)], blend)(places)
    np.testing.assert_allclose(found, wanted, atol=1 if blend == Blend.TRIANGULATED else 1e-9)
