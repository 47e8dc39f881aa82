"""Triangulates seeded degenerate inputs; run as a child process, so a crash is only a failure."""

import sys
from pathlib import Path

import numpy as np
from scipy.spatial import ConvexHull, QhullError


def make_case(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 30)
    t = rng.integers(0, 12, count) / 7
    points = [
        rng.integers(0, 5, (count, 2)).astype(float),
        np.column_stack([t, 0.3 * t]),
        np.column_stack([t, 0.3 * t + rng.normal(0, 10.0 ** rng.integers(-16, -6), count)]),
        np.column_stack([np.cos(t * 7 * np.pi / 6), np.sin(t * 7 * np.pi / 6)]),
        rng.integers(0, 4, (count, 2)) + rng.normal(0, 10.0 ** rng.integers(-15, -6), (count, 2)),
        rng.random((count, 2)) * 10.0 ** rng.integers(-9, 1, (count, 1)),
        rng.random((count, 2)),
    ][seed % 7]
    points = points * rng.choice([1e-6, 0.1, 1, 1e9]) + rng.choice([0, 0, 6.22e6, 1e12])
    return points, rng.integers(0, count, (rng.integers(0, 12), 2))


def check(points, segments, mesh):
    local = mesh.points - points[0]
    size = np.ptp(points, axis=0).max()
    a, b, c = local[mesh.triangles].transpose(1, 0, 2)
    areas = ((b - a)[:, 0] * (c - a)[:, 1] - (b - a)[:, 1] * (c - a)[:, 0]) / 2
    slack = 20 * mesh.tolerance * size
    assert (areas > -slack).all()
    try:
        hull = ConvexHull(local).volume
    except QhullError:
        hull = 0
    assert abs(areas.sum() - hull) <= slack
    sides = [(t[i], t[(i + 1) % 3]) for t in mesh.triangles.tolist() for i in range(3)]
    assert len(set(sides)) == len(sides)
    if hull > 100 * slack:
        assert set(mesh.triangles.ravel()) == set(mesh.kept)
        edges = {frozenset(side) for side in sides}
        assert all(frozenset(piece) in edges for piece in mesh.segments.tolist())
    lengths = np.hypot(*(local[mesh.segments[:, 0]] - local[mesh.segments[:, 1]]).T)
    np.testing.assert_allclose(
        np.bincount(mesh.parent, lengths, len(segments)),
        np.hypot(*(points[segments[:, 0]] - points[segments[:, 1]]).T),
        atol=50 * mesh.tolerance,
    )


if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).parents[1]))
    import conftest  # noqa: F401

    from terrainfit.core.geometry.triangulation import triangulate

    for seed in range(int(sys.argv[1])):
        print(seed, flush=True)
        case = make_case(seed)
        check(*case, triangulate(*case))
