import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial import Delaunay

from terrainfit.core.errors import InputError
from terrainfit.core.geometry.triangulation import triangulate


@pytest.mark.slow
def test_thousands_of_degenerate_inputs_in_a_child_process(backend):
    script = Path(__file__).with_name("degenerate.py")
    child = subprocess.run(
        [sys.executable, script, "2100"], capture_output=True, text=True, timeout=200
    )
    assert child.returncode == 0, f"seed {child.stdout.split()[-1:]}: {child.stderr}"
    assert child.stdout.split()[-1] == "2099"


def test_without_constraints_it_is_scipys_delaunay(backend):
    points = np.random.default_rng(0).random((2000, 2))
    ours, theirs = triangulate(points).triangles, Delaunay(points).simplices
    assert set(map(frozenset, ours.tolist())) == set(map(frozenset, theirs.tolist()))


@pytest.mark.parametrize("seed", range(6))
def test_both_back_ends_agree_even_on_a_grid(seed, monkeypatch):
    pytest.importorskip("triangle")
    rng = np.random.default_rng(seed)
    points = np.indices((20, 20)).reshape(2, -1).T * 0.1 if seed % 2 else rng.random((400, 2))
    case = points + (5e5, 6.22e6), rng.integers(0, 400, (15, 2))
    first = triangulate(*case)
    monkeypatch.setenv("TERRAINFIT_TRIANGULATOR", "scipy")
    np.testing.assert_array_equal(triangulate(*case).triangles, first.triangles)


@pytest.mark.parametrize("layout", ["random", "gridded", "clustered", "rings"])
def test_strips_give_the_triangles_of_the_whole(layout, monkeypatch):
    pytest.importorskip("triangle")
    rng = np.random.default_rng(0)
    circle = np.exp(2j * np.pi * rng.random((1000, 1))).view(float) * (1, 0.5)
    points = {
        "random": rng.random((30_000, 2)),
        "gridded": np.indices((150, 150)).reshape(2, -1).T * 0.1,
        "clustered": rng.normal(size=(30_000, 2)) ** 3,
        "rings": (rng.random((30, 1, 2)) + 0.01 * circle).reshape(-1, 2),
    }[layout]
    whole = triangulate(points).triangles
    monkeypatch.setenv("TERRAINFIT_TRIANGULATOR", "scipy")
    np.testing.assert_array_equal(triangulate(points).triangles, whole)


def test_points_far_closer_than_the_extent_are_all_kept(backend):
    cluster = np.random.default_rng(1).random((300, 2)) * 0.01
    mesh = triangulate(np.vstack([cluster, [(-1e6, 0), (1e6, -1e6), (0, 1e6)]]))
    assert len(np.unique(mesh.triangles)) == len(np.unique(mesh.kept)) > 295


def test_nan_never_reaches_the_back_end(backend):
    with pytest.raises(InputError, match="row 2"):
        triangulate([(0, 0), (1, 0), (np.nan, 1)], [(0, 2)])
