import numpy as np
import pytest
from meshes import box_mesh, o_mesh, wing
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from terrainfit.core.deformation import (
    Full,
    Greedy,
    Kernel,
    Multiscale,
    cell_sizes,
    fit_to_terrain,
    inverted_cells,
    methods,
    orthogonality,
    topography,
    wendland,
)
from terrainfit.core.deformation.motion import boundary_normals, rigid_motion
from terrainfit.core.errors import InputError
from terrainfit.core.mesh import Mesh

WENDLAND = {
    Kernel.C0: lambda r: np.clip(1 - r, 0, 1) ** 2,
    Kernel.C2: lambda r: np.clip(1 - r, 0, 1) ** 4 * (4 * r + 1),
    Kernel.C4: lambda r: np.clip(1 - r, 0, 1) ** 6 * (35 * r**2 + 18 * r + 3) / 3,
}


def cloud(count, seed, dimensions):
    return np.random.default_rng(seed).random((count, dimensions))


def farthest_first(points, first):
    order, radii = [first], [np.inf]
    while len(order) < len(points):
        separation = cdist(points, points[order]).min(axis=1)
        order.append(separation.argmax())
        radii.append(separation.max())
    return order, np.array(radii)


@pytest.mark.parametrize("densely", [0, 1000])
@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("kernel", list(Kernel))
def test_multiscale_is_the_papers_block_triangular_system(kernel, dimensions, densely, monkeypatch):
    monkeypatch.setattr(wendland, "_MOST_SUMMED_DENSELY", densely)
    surface, volume = cloud(300, 0, dimensions), cloud(5000, 1, dimensions) * 4 - 1.5
    moves = np.sin(5 * surface)
    prepared = Multiscale(surface, 1.2, kernel, base_points=20)
    order, radii = farthest_first(surface, prepared.order[0])
    assert prepared.order.tolist() == order
    radii[:20] = 1.2
    weights = np.linalg.solve(
        WENDLAND[kernel](cdist(surface[order], surface[order]) / radii), moves[order]
    )
    wanted = WENDLAND[kernel](cdist(volume, surface[order]) / radii) @ weights
    np.testing.assert_allclose(prepared.fit(moves)(volume), wanted, atol=1e-10)


def test_full_and_greedy_agree_with_plain_loops():
    surface, volume = cloud(80, 2, 2), cloud(200, 3, 2) * 2 - 0.5
    moves, phi = np.sin(4 * surface), WENDLAND[Kernel.C2]

    def through(chosen, places):
        centres = surface[chosen]
        return phi(cdist(places, centres)) @ np.linalg.solve(
            phi(cdist(centres, centres)), moves[chosen]
        )

    np.testing.assert_allclose(
        Full(surface, 1).fit(moves)(volume), through(slice(None), volume), atol=1e-9
    )
    chosen, error = [], moves
    for _ in range(15):
        chosen.append(np.linalg.norm(error, axis=1).argmax())
        error = moves - through(chosen, surface)
    reach = np.sort(cdist(surface[chosen], surface[chosen]))[:, 1].max()
    distance, nearest = cKDTree(surface).query(volume)
    wanted = through(chosen, volume) + phi(distance / reach)[:, None] * error[nearest]
    np.testing.assert_allclose(
        Greedy(surface, 1, base_points=15).fit(moves)(volume), wanted, atol=1e-9
    )


def test_the_papers_aerofoil():
    mesh = o_mesh(1025, 257)
    wall, plan = mesh.points[:1024], mesh.points[:, :2]
    moves = rigid_motion(wall, 30, (0, 0), (0, 0, 0))
    beyond = cKDTree(wall[:, :2]).query(plan, distance_upper_bound=4)[0] > 4
    means = []
    for prepared in (
        Multiscale(plan[:1024], 4, base_points=51),
        Full(plan[:1024], 4),
        Greedy(plan[:1024], 4, base_points=51),
    ):
        shift = prepared.fit(moves)(plan)
        assert np.abs(shift[:1024] - moves).max() < 1e-9
        assert beyond.any() and (shift[beyond] == 0).all()
        assert not inverted_cells(mesh, mesh.points + shift, mesh.points).any()
        means.append(orthogonality(mesh, mesh.points + shift).nodes.mean())
    print("mean orthogonality: multiscale, full, greedy", means)
    assert means[0] == pytest.approx(means[1], rel=0.01) and means[0] >= means[2]


def test_clustering_draws_base_points_to_the_dense_wing_tip():
    skin, _ = wing(60, 40)
    bend = np.c_[0 * skin[:, :2], 0.2 * (skin[:, 1] / 4) ** 8]
    plain, clustered = (Multiscale(skin, 4, base_points=60, clustered=c) for c in (False, True))
    at_tip = [(skin[prepared.base, 1] > 3.5).sum() for prepared in (plain, clustered)]
    assert at_tip[1] > 2 * at_tip[0]
    left_over = [
        np.abs(Full(skin[p.base], 4).fit(bend[p.base])(skin) - bend).mean()
        for p in (plain, clustered)
    ]
    assert left_over[1] < left_over[0]
    np.testing.assert_allclose(clustered.fit(bend)(skin), bend, atol=1e-10)


def test_the_anisotropic_norm_keeps_a_bump_on_its_own_side_of_a_thin_wing():
    skin, normals = wing(60, 40, thickness=0.25)
    upper = normals[:, 2] > 0
    bump = np.c_[
        0 * skin[:, :2], upper * 0.01 * np.exp(-((skin[:, :2] - (0.9, 2)) ** 2).sum(axis=1) / 0.05)
    ]
    below = (skin + 0.02 * normals)[normals[:, 2] < -0.5]
    leaks = []
    for given in (None, normals):
        field = Multiscale(skin, 4, base_points=30, normals=given).fit(bump)
        np.testing.assert_allclose(field(skin), bump, atol=1e-10)
        leaks.append(np.abs(field(below)).max())
    print("movement under the wing: plain, anisotropic", leaks)
    assert leaks[1] < leaks[0] / 2


def test_a_prepared_deformation_takes_a_second_displacement(monkeypatch):
    surface = cloud(400, 4, 3)
    prepared = Multiscale(surface, 2, base_points=30)
    monkeypatch.delattr(methods, "sequence")
    for moves in (surface**2, np.cos(surface)):
        np.testing.assert_allclose(prepared.fit(moves)(surface), moves, atol=1e-10)


def test_repeated_control_points_must_agree():
    prepared = Multiscale([(0, 0), (1, 0), (0, 0)], 3)
    np.testing.assert_allclose(prepared.fit([(1, 1), (0, 2), (1, 1)])([(0, 0)]), [(1, 1)])
    with pytest.raises(InputError, match="move differently"):
        prepared.fit([(1, 1), (0, 2), (5, 5)])


def test_boundary_normals_point_into_the_mesh():
    mesh = o_mesh(65, 9)
    normals = boundary_normals(mesh, ["airfoil"])
    assert (np.sign(normals[1:32, 1]) == -1).all() and (np.sign(normals[33:64, 1]) == 1).all()


def test_orthogonality_is_equations_25_and_26():
    mesh = box_mesh(range(3), range(3), range(3))
    points = mesh.points + np.random.default_rng(0).normal(0, 0.1, (27, 3))
    lattice = (points - points[13]).reshape(3, 3, 3, 3)
    skew = 0
    for plane in (lattice[1], lattice[:, 1], lattice[:, :, 1]):
        v = [plane[2, 1], plane[1, 2], plane[0, 1], plane[1, 0]]
        skew += np.mean(
            [(v[i] @ v[i - 1]) ** 2 / (v[i] @ v[i]) / (v[i - 1] @ v[i - 1]) for i in range(4)]
        )
    assert orthogonality(mesh, points).nodes[13] == pytest.approx(1 - skew / 3)


def test_volumes_of_every_solid():
    cube = np.array(
        [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1.0)]
    )
    solids = {
        "tetra": [0, 1, 3, 4],
        "pyramid": [0, 1, 2, 3, 4],
        "wedge": [0, 3, 1, 4, 7, 5],
        "hexahedron": range(8),
    }
    mesh = Mesh.from_solids(
        cube, [(k, np.array([list(v)]), np.array([n])) for n, (k, v) in enumerate(solids.items())]
    )
    np.testing.assert_allclose(cell_sizes(mesh, cube), [1 / 6, 1 / 3, 1 / 2, 1])
    assert (
        not inverted_cells(mesh, cube).any() and inverted_cells(mesh, cube * (1, 1, -1), cube).all()
    )


def test_a_bow_tie_is_inverted_and_a_dart_is_not():
    square = np.array([(0, 0, 0), (4, 0, 0), (4, 4, 0), (0, 4, 0.0)])
    mesh = Mesh.from_polygons(square, np.array([[0, 1, 2, 3]]))
    for corner, expected in (((1, 1, 0), False), ((-1, 2, 0), True)):
        assert (
            inverted_cells(mesh, np.array([*square[:2], corner, square[3]]), square)[0] == expected
        )


def mountain(places):
    return 50 + 25 * np.exp(-((places - (40, 30)) ** 2).sum(axis=1) / 600)


@pytest.mark.parametrize(("raise_top", "power"), [(True, 1), (False, 2)])
def test_the_four_steps_agree_with_a_plain_loop(raise_top, power):
    xs, ys, zs = (
        np.array([0, 10, 25, 45, 60, 90]),
        np.array([0, 20, 35, 45, 70]),
        [-10, 0, 20, 70, 150],
    )
    mesh = box_mesh(xs, ys, zs)
    centres = np.array([(x, y) for x in (xs[1:] + xs[:-1]) / 2 for y in (ys[1:] + ys[:-1]) / 2])
    face_areas = np.outer(np.diff(xs), np.diff(ys)).ravel()

    def from_faces(place, values):
        d = np.hypot(*(centres - place[:2]).T)
        return np.average(values, weights=(d <= 4 * d.min()) / d**power)

    ground = mesh.points[mesh.points[:, 2] == 0]
    rise = [from_faces(p, mountain(centres)) for p in ground]
    top = max(rise) if raise_top else 0
    sources, rise = (
        np.vstack([ground, np.c_[centres, np.full(20, 150)]]),
        np.array(rise + [top] * 20),
    )
    area = np.append([from_faces(p, face_areas) for p in ground], face_areas)
    length = np.linalg.norm((90, 70, 160)) / 2
    alpha = 5 / length * np.abs(rise - np.average(rise, weights=area)).max()
    wanted = []
    for point in mesh.points:
        dz, share = from_faces(point, mountain(centres)), point[2] / 150
        if 0 < share < 1:
            d = np.linalg.norm(sources - point, axis=1)
            dz += share * (
                np.average(rise, weights=area * ((length / d) ** 3 + (alpha * length / d) ** 5))
                - dz
            )
        wanted.append(point + (0, 0, top if share == 1 else dz))
    np.testing.assert_allclose(
        fit_to_terrain(mesh, mountain, raise_top=raise_top, power=power).points, wanted, atol=1e-9
    )


def test_a_flat_terrain_gives_a_pure_shift_and_exact_ground_is_exact():
    mesh = box_mesh(np.arange(0, 90, 10), np.arange(0, 70, 10), [100, 101, 120, 200])
    lifted = fit_to_terrain(mesh, lambda places: np.full(len(places), 730.0))
    np.testing.assert_allclose(lifted.points, mesh.points + (0, 0, 630), atol=1e-10)
    assert np.abs(fit_to_terrain(mesh, mountain).ground_error).max() > 1
    exact = fit_to_terrain(mesh, mountain, exact_ground=True)
    assert np.abs(exact.ground_error).max() < 1e-12 and not inverted_cells(mesh, exact.points).any()


def test_the_far_field_in_space_stays_within_1e_5_of_the_direct_sum():
    rng = np.random.default_rng(0)
    sources = np.c_[rng.random((3000, 2)), np.arange(3000) % 2] * 100
    rises, areas, places = (
        mountain(sources[:, :2]),
        rng.uniform(1, 2, 3000),
        rng.random((120_000, 3)) * 100,
    )
    found = topography._through_space(sources, rises, areas, places, 87, topography.SILENT)[::200]
    d, alpha = (
        cdist(places[::200], sources),
        5 / 87 * np.abs(rises - np.average(rises, weights=areas)).max(),
    )
    weights = areas * ((87 / d) ** 3 + (alpha * 87 / d) ** 5)
    assert 0 < np.abs(found - weights @ rises / weights.sum(axis=1)).max() < 1e-5 * np.ptp(rises)
