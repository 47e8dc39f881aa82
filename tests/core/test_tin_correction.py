import numpy as np
import pytest
from meshes import areas, open_length
from scipy.spatial import Delaunay
from shapely.geometry import LineString, Point, Polygon
from sites import FLAT, as_mesh, pad

from terrainfit.core.correction import Blend, Level, Target, TinTerrain, correct_mesh
from terrainfit.core.correction.mesh.subdividing.triangulation import WorkingTriangulation
from terrainfit.core.geometry.faces import split_faces
from terrainfit.core.geometry.segments import edge_keys
from terrainfit.core.meshfiles import read_mesh
from terrainfit.core.work import SILENT, Progress

SQUARE = (
    np.array([(0, 0, 0), (400, 0, 4), (400, 400, 6), (0, 400, 1.0)]),
    np.array([[0, 1, 2], [0, 2, 3]]),
)
every_blend = pytest.mark.parametrize("blend", list(Blend), ids=lambda blend: blend.name)


def heights_of(points, faces):
    return TinTerrain(points, split_faces(points, faces)[0], 1.0).heights


def lattice(count, step=10.0):
    index = np.arange(count * count).reshape(count, count)
    x, y = np.indices((count, count)).reshape(2, -1) * step
    quads = np.stack([index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]], -1)
    return np.c_[x, y, np.sin(x / 30) + np.cos(y / 20)], quads.reshape(-1, 4)


def assert_sound(before, after):
    """No new flipped or flat face, and no crack; the input itself may have flaws."""
    old, new = areas(*before), areas(after.vertices, after.faces)
    turn = np.sign(old.sum())
    is_new = (after.faces != before[1][after.parent]).any(axis=1)
    is_new &= (after.vertices[after.faces] != after.vertices[before[1][after.parent]]).any(
        axis=(1, 2)
    )
    assert (new[is_new] * turn > 0).all()
    assert new.sum() == pytest.approx(old.sum(), abs=1e-2)
    assert open_length(after.vertices, after.faces) == pytest.approx(open_length(*before), abs=1e-4)
    np.testing.assert_array_equal(after.vertices[: len(before[0]), :2], before[0][:, :2])


@every_blend
@pytest.mark.parametrize("name", ["square", "tin.ply", "floodplain.2dm"])
@pytest.mark.slow
def test_a_pad_a_road_and_a_point(data, name, blend):
    points, faces = SQUARE
    if name != "square":
        mesh = read_mesh(data(name)).mesh
        points, faces = mesh.points, mesh.polygons()
    centre, ground, rng = (
        np.median(points[:, :2], axis=0),
        heights_of(points, faces),
        np.random.default_rng(0),
    )

    def above(offsets, rise):
        places = centre + offsets
        return np.c_[places, ground(places) + rise]

    ring = above(np.array([(-70, 10), (-30, 10), (-30, 45), (-70, 45)]), 0)
    ring[:, 2] = ring[:, 2].mean() + 3
    road, spot = (
        above(np.array([(-80, -50), (0, -30), (70, -60)]), [1, -2, 2]),
        above(np.array([(50, 40)]), 4),
    )
    targets = [Target.polygon(ring), Target.line(road, width=8), Target.point(*spot[0])]
    result = correct_mesh(points, faces, targets, blend, tolerance=0.2)
    assert_sound((points, faces), result)

    corrected, spine = heights_of(result.vertices, result.faces), LineString(road)
    assert (
        np.abs(corrected(rng.uniform(ring[0, :2], ring[2, :2], (500, 2))) - ring[0, 2]).max() < 1e-3
    )
    assert abs(corrected(spot[:, :2])[0] - spot[0, 2]) < 1e-3
    on_road = np.array(
        [spine.interpolate(t, normalized=True).coords[0][:2] for t in rng.random(300)]
    ) + rng.uniform(-2.8, 2.8, (300, 2))
    wanted = [spine.interpolate(spine.project(Point(p))).z for p in on_road]
    in_the_bend = np.hypot(*(on_road - road[1, :2]).T) < 5  # where the sections fan out
    wanted = np.where(in_the_bend, result.correction(on_road), wanted)
    assert np.abs(corrected(on_road) - wanted).max() < 1e-3

    anywhere = centre + rng.uniform(-130, 130, (10_000, 2))
    if blend == Blend.NONE:  # a wall is a strip of a centimetre
        walls = Polygon(ring).boundary.union(spine.buffer(4, 64).boundary)
        anywhere = anywhere[[walls.distance(Point(place)) > 0.011 for place in anywhere]]
    assert np.nanmax(np.abs(corrected(anywhere) - result.correction(anywhere))) <= 0.2


def test_a_hill_inside_one_large_triangle_is_resolved(backend):
    points, faces = SQUARE[0] * (20, 20, 0), SQUARE[1]
    result = correct_mesh(points, faces, [Target.point(3010, 2990, 6)], tolerance=0.1)
    assert_sound((points, faces), result)
    offsets = np.random.default_rng(0).uniform(-100, 100, (10_000, 2))
    hill = 6 * np.exp(-(offsets**2).sum(axis=1) / 24**2)
    assert (
        np.abs(heights_of(result.vertices, result.faces)(offsets + (3010, 2990)) - hill).max()
        <= 0.1
    )
    assert result.tally.fill == pytest.approx(np.pi * 6 * 24**2, rel=0.1)


@every_blend
@pytest.mark.parametrize("clockwise", [False, True])
def test_faces_out_of_reach_keep_their_vertices_and_shape(blend, clockwise):
    points, quads = lattice(25)
    quads = quads[:, ::-1] if clockwise else quads
    result = correct_mesh(
        points, quads, [Target.point(121, 123, 2, relative=True)], blend, tolerance=0.02
    )
    assert_sound((points, quads), result)
    far = np.hypot(*(points[:, :2] - (121, 123)).T) > 48
    np.testing.assert_array_equal(result.vertices[: len(points)][far], points[far])
    untouched = (np.hypot(*(points[quads, :2] - (121, 123)).T) > 56).all(axis=0)
    np.testing.assert_array_equal(result.faces[: len(quads)][untouched], quads[untouched])


def test_side_slope_volume_on_a_tin():
    pad = Target.polygon([(150, 150, 5), (190, 150, 5), (190, 190, 5), (150, 190, 5)])
    result = correct_mesh(
        SQUARE[0] * (1, 1, 0), SQUARE[1], [pad], Blend.SIDE_SLOPES, tolerance=0.03
    )
    assert result.tally.fill == pytest.approx(8000 + 6000 + np.pi * 375, rel=0.005)


@pytest.mark.parametrize("seed", range(4))
def test_a_toe_spreads_no_earth_over_a_coarse_mesh_and_needs_few_vertices(seed):
    turn = np.exp(2j * np.pi * np.random.default_rng(seed).random())
    ring = 200 + 200j + turn * np.array([0, 20, 20 + 20j, 20j])
    pad = Target.polygon(np.c_[ring.real, ring.imag, [1] * 4])
    result = correct_mesh(SQUARE[0] * (1, 1, 0), SQUARE[1], [pad], Blend.SIDE_SLOPES, tolerance=0.1)
    assert result.tally.fill == pytest.approx(400 + 120 + 3 * np.pi, rel=0.004)
    assert len(result.vertices) < 250


def test_a_vertex_that_splits_the_outline_of_a_patch_leaves_no_crack():
    plan = np.array([(0, 0), (5, 2e-7), (10, 0), (5, 9), (5, -9)])
    faces = np.array([(0, 1, 3), (1, 2, 3), (0, 2, 1), (0, 4, 2)])
    points = np.c_[plan, np.zeros(5)]
    working = WorkingTriangulation(
        TinTerrain(points, faces, 1e-3), np.arange(5), faces, faces < 0, np.empty((0, 2, 2)), SILENT
    )
    before = open_length(working.points, working.triangles)
    failing = np.flatnonzero(np.isin(working.triangles, [0, 1, 3]).all(axis=1))
    working.split(edge_keys(np.array([0]), np.array([1])), np.array([0.01]), failing)
    assert open_length(working.points, working.triangles) == pytest.approx(before)


@pytest.mark.parametrize(
    ("level", "height"),
    [(Level.MEAN_GROUND, 10 - 20 / 3), (Level.LOWEST_GROUND, 0), (Level.HIGHEST_GROUND, 10)],
)
def test_levelling_on_a_tin_is_exact(level, height):
    pyramid = np.array([(0, 0, 0), (9, 0, 0), (9, 9, 0), (0, 9, 0), (3, 4, 10.0)])
    faces = [(0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)]
    result = correct_mesh(pyramid, faces, [Target.polygon(pyramid[:4], level=level)])
    np.testing.assert_allclose(result.vertices[:, 2], height, atol=1e-9)


@every_blend
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_tangled_targets_on_the_meshs_own_lines_leave_it_sound(blend, seed, backend):
    rng, mesh = np.random.default_rng(seed), lattice(6, 4.0)

    def vertices(count):
        return np.c_[rng.integers(-1, 12, (count, 2)) * 2, rng.integers(0, 3, count)]

    targets = [
        Target.polygon(vertices(4)),
        Target.line(vertices(3)),
        Target.line(vertices(3), width=4),
        Target.point(8, 8, 1),
    ]
    result = correct_mesh(*mesh, targets, blend, tolerance=0.8)
    assert_sound(mesh, result)
    assert np.isfinite(result.vertices).all() and result.vertices[14, 2] == 1


def test_a_target_that_covers_the_whole_mesh_needs_no_new_face():
    cover = Target.polygon([(-9, -9, 7), (500, -9, 7), (500, 500, 7), (-9, 500, 7)])
    result = correct_mesh(*SQUARE, [cover])
    assert (result.vertices[:, 2] == 7).all() and (result.faces == SQUARE[1]).all()
    assert result.tally.fill == pytest.approx(160_000 * (7 - 17 / 6), rel=2e-4)


def test_rounded_coordinates_are_mended_near_the_targets_and_reported():
    rng, warnings = np.random.default_rng(0), []
    plan = np.vstack([rng.uniform(1, 59, (900, 2)), [(0, 0), (60, 0), (60, 60), (0, 60)]])
    faces, points = Delaunay(plan).simplices, np.c_[plan.round(), plan[:, 0] / 10]
    assert (areas(points, faces) < 0).any() and (areas(points, faces) == 0).any()
    road = Target.line([(5, 5, 3), (55, 50, 8)], width=5, k=10)
    result = correct_mesh(points, faces, [road], progress=Progress(warn=warnings.append))
    assert_sound((points, faces), result)
    assert "repaired" in warnings[0]


def two_triangles(side):
    corners = [(-side, -side, 0), (side, -side, 0), (side, side, 0), (-side, side, 0)]
    return np.array(corners) / 2, [(0, 1, 2), (0, 2, 3)]


def pad_volume(side, height, slope):
    return side**2 * height + 2 * side * slope * height**2 + np.pi * slope**2 * height**3 / 3


def test_a_large_target_does_not_spoil_the_volume_of_a_small_one():
    targets = [pad(3, -17, 6, -0.3), pad(600, 600, 300, 5)]
    tally = correct_mesh(*two_triangles(2000), targets, Blend.SIDE_SLOPES).tally
    assert tally.cut == pytest.approx(pad_volume(6, 0.3, 2), rel=0.02)


def test_a_low_pad_spreads_no_earth_over_a_coarse_mesh_with_a_shortest_edge():
    low = pad(3, -17, 20, 0.3)
    tally = correct_mesh(*two_triangles(1000), [low], Blend.SIDE_SLOPES, min_edge=0.3).tally
    assert tally.fill < 1.5 * pad_volume(20, 0.3, 3)  # its toe alone would spread 300 times that


def test_volumes_that_the_nodes_cannot_hold_are_logged_beside_the_designs():
    tally = correct_mesh(*as_mesh(FLAT, 20), [pad(30, 30, 25, 0.3)], Blend.NONE, refine=1).tally
    assert tally.fill == pytest.approx(187.5, rel=0.001)
    assert "lowers the ground by 0 m³ and raises it by 18" in tally.log()[0]
    assert "the mesh's faces show 0 m³ and 120 m³" in tally.log()[0]
