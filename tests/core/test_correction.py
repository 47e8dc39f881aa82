"""The properties that every terrain correction must have, on rasters."""

from dataclasses import replace

import numpy as np
import pytest
from matrices import seeds
from scipy import ndimage
from shapely.geometry import LineString, Point, Polygon, box
from sites import FLAT, GRID, ROUGH, X, Y, correct, pad, ring, steepest

from terrainfit.core.correction import (
    Blend,
    Correction,
    Level,
    RasterTerrain,
    Target,
    correct_array,
)
from terrainfit.core.correction.design import areas
from terrainfit.core.errors import InputError
from terrainfit.core.grid import Grid, Window
from terrainfit.core.metric import VaryingMetric

every_blend = pytest.mark.parametrize("blend", list(Blend), ids=lambda blend: blend.name)


def site(seed):
    """A pad, a road, a thin line and a point that do not overlap."""
    rng = np.random.default_rng(seed)
    x, y, z = rng.uniform(-4, 4, 6), rng.uniform(-4, 4, 6), rng.uniform(-1, 4, 6)
    return [
        pad(50 + x[0], 50 + y[0], 21.3, z[0]),
        Target.line([(45 + x[1], 95 + y[1], z[1]), (110 + x[2], 100 + y[2], z[2])], width=6),
        Target.line([(100 + x[3], 45, z[3]), (110 + x[4], 62, z[3])]),
        Target.point(88 + x[5], 76 + y[5], z[5]),
    ]


def where(test):
    return np.vectorize(lambda x, y: test(Point(x, y)))(X, Y)


@pytest.mark.parametrize("blend", [Blend.SMOOTH, Blend.TRIANGULATED])
@pytest.mark.parametrize(("a", "k"), [(5, 4), (-3, 4), (0.3, 7), (40, 1)])
def test_a_lone_point_gives_exactly_its_hill(blend, a, k):
    z = a + ndimage.map_coordinates(ROUGH, [[159.5 - 90.9], [70.2 - 0.5]], order=1)[0]
    out = correct(ROUGH, [Target.point(70.2, 90.9, z, k=k)], blend)
    hill = a * np.exp(-((X - 70.2) ** 2 + (Y - 90.9) ** 2) / (k * a) ** 2)
    hill[69, 70] = z - ROUGH[69, 70]  # its own cell shows its height
    np.testing.assert_allclose(out - ROUGH, hill, atol=1e-9)


@pytest.mark.parametrize("blend", [Blend.SMOOTH, Blend.TRIANGULATED])
def test_nothing_changes_beyond_six_k_a(blend):
    out = correct(FLAT, [pad(70, 70, 20, 2), Target.point(20.5, 20.5, -0.5)], blend)
    from_pad = np.hypot(np.maximum(abs(X - 80) - 10, 0), np.maximum(abs(Y - 80) - 10, 0))
    assert (out[(from_pad > 48) & (np.hypot(X - 20.5, Y - 20.5) > 12)] == 0).all()


def test_nothing_changes_between_many_low_targets():
    spots = np.random.default_rng(0).integers(0, 160, (12, 2)) + 0.5
    line = Target.line([(0, 0, 0.2), (160, 160, 0.2)])
    out = correct(FLAT, [line, *(Target.point(*spot, 0.2) for spot in spots)])
    assert (out[ndimage.distance_transform_edt(out != 0.2) > 4.8] == 0).all()


@every_blend
def test_inside_is_the_targets_surface_and_holes_and_bays_are_outside(blend):
    outer = [(40, 40), (100, 40), (100, 70), (70, 70), (70, 110), (40, 110)]
    hole = [(46, 46), (64, 46), (64, 64), (46, 64)]
    rings = [[(x, y, 5 + 0.03 * x - 0.01 * y) for x, y in r] for r in (outer, hole)]
    out = correct(ROUGH, [Target.polygon(rings[0], rings[1:])], blend)
    inside = where(Polygon(outer, [hole]).contains)
    on_plane = np.abs(out - (5 + 0.03 * X - 0.01 * Y)) < 1e-9
    assert (on_plane == inside).all()


@every_blend
def test_a_wide_line_is_level_across(blend):
    vertices = [(20, 30, 3), (80, 50, 6), (100, 130, 2)]
    centre = LineString(vertices)
    out = correct(ROUGH, [Target.line(vertices, width=9)], blend)
    inside = where(lambda point: centre.distance(point) <= 4.5)
    assert (
        np.abs(np.diff(np.where(inside, out, np.nan), axis=0))[inside[1:] & inside[:-1]].max() < 0.1
    )
    inside &= (np.hypot(X - 80, Y - 50) > 7) | (X > 80)  # inside the bend, the sections fan out
    wanted = [centre.interpolate(centre.project(Point(p))).z for p in zip(X[inside], Y[inside])]
    np.testing.assert_allclose(out[inside], wanted, atol=1e-9)


@every_blend
def test_no_target_is_lost_between_cells(blend):
    thin = LineString([(20.3, 20.6), (41.7, 33.1), (30.2, 50.8)])
    targets = [
        Target.line([(*p, 1) for p in thin.coords]),
        Target.line([(100.1, 20, 2), (100.1, 30, 2)], width=0.1),
        pad(120.1, 120.1, 0.2, 3),
        Target.point(80, 80, 4),
    ]
    out = correct(FLAT, targets, blend)
    near = (X < 50) & (Y < 60)
    crossed = [
        thin.intersects(box(x - 0.5, y - 0.5, x + 0.5, y + 0.5)) for x, y in zip(X[near], Y[near])
    ]
    assert (out[near][crossed] == 1).all() and (out[near][~np.array(crossed)] != 1).all()
    assert (out[130:140, 100] == 2).all() and out[39, 120] == 3 and out[80, 80] == 4


@every_blend
def test_points_win_over_lines_over_polygons_and_later_over_earlier(blend):
    targets = [
        Target.point(60.5, 60.5, 9, name="point"),
        Target.line([(30, 60, 5), (120, 60, 5)], width=4, name="line"),
        pad(40, 40, 40, 1, name="early"),
        pad(70, 70, 30, 2, name="late"),
    ]
    out, tally = correct_array(FLAT, GRID, targets, blend)
    assert out[[99, 99, 85, 110], [60, 50, 75, 50]] == pytest.approx([9, 5, 2, 1])
    assert {(a, b): round(gap, 6) for a, b, gap in tally.named_conflicts()} == {
        ("early", "point"): 8,
        ("line", "point"): 4,
        ("early", "line"): 4,
        ("early", "late"): 1,
    }


@every_blend
def test_a_hidden_target_has_no_effect(blend):
    alone = correct(ROUGH, [pad(50, 50, 40, 4)], blend)
    for hidden in (pad(50, 50, 40, -7), pad(51, 51, 10, 30)):
        np.testing.assert_allclose(correct(ROUGH, [hidden, pad(50, 50, 40, 4)], blend), alone)


@pytest.mark.parametrize("blend", [Blend.SMOOTH, Blend.TRIANGULATED, Blend.SIDE_SLOPES])
def test_long_edges_follow_the_ground_and_leave_no_wall(blend):
    valley = -6 * np.exp(-(((X - 80) / 15) ** 2))
    out = correct(valley, [pad(20, 60, 120, 0)], blend)
    assert np.abs(out[100, 20:140]).max() < 0.26


@every_blend
def test_nodata_stays_and_partial_targets_are_reported(blend):
    ground = np.where((abs(X - 60) < 5) & (Y < 70), np.nan, ROUGH)
    targets = [pad(40, 40, 40, 3), pad(150, 100, 30, 4), pad(300, 0, 5, 1), Target.point(60, 9, 1)]
    out, tally = correct_array(ground, GRID, targets, blend)
    assert (np.isnan(out) == np.isnan(ground)).all() and out[100, 45] == 3 and out[50, 155] == 4
    assert [bool(o.skipped) for o in tally.outcomes] == [False, False, True, True]
    assert all("partly off" in " ".join(o.notes) for o in tally.outcomes[:2])


@every_blend
def test_a_target_larger_than_the_dem(blend):
    assert (correct(ROUGH, [pad(-1e7, -1e7, 2e7, 5)], blend) == 5).all()


@every_blend
@pytest.mark.parametrize("seed", range(3))
def test_tiles_threads_and_order_do_not_matter(blend, seed, monkeypatch):
    whole = correct(ROUGH, site(seed), blend)
    np.testing.assert_allclose(correct(ROUGH, site(seed), blend, block_size=37), whole, atol=2e-10)
    np.testing.assert_allclose(correct(ROUGH, site(seed)[::-1], blend), whole, atol=2e-10)
    monkeypatch.setenv("TERRAINFIT_THREADS", "1")
    np.testing.assert_array_equal(correct(ROUGH, site(seed), blend), whole)


@every_blend
def test_points_and_windows_give_the_same_surface(blend):
    targets = site(5)[:2]
    correction = Correction(RasterTerrain.from_array(ROUGH, GRID), targets, blend)
    at_centres = correction(np.c_[X.ravel(), Y.ravel()]).reshape(X.shape)
    np.testing.assert_allclose(at_centres, correct(ROUGH, targets, blend), atol=1e-8)


@pytest.mark.parametrize("seed", range(4))
def test_scanning_only_the_ends_of_long_triangles_loses_nothing(seed):
    rng = np.random.default_rng(seed)
    a, b, c, d = np.array([1.2, 0, 0, -0.7]) + seed * rng.uniform(-0.1, 0.1, 4)
    grid, lines = Grid((0, a, b, 0, c, d), 160, 160), np.linspace(-300, 300, 4)
    metric = VaryingMetric(lines, lines, np.tile(rng.uniform(0.6, 1.5, 2), (4, 4, 1)))
    places = grid.to_map(rng.uniform(15, 145, (8, 2)))
    targets = [pad(*place, 5, rng.uniform(-1, 1)) for place in places]
    terrain = RasterTerrain.from_array(FLAT, grid, metric)
    wanted = Correction(terrain, targets, Blend.TRIANGULATED)(
        grid.centres(grid.whole).reshape(-1, 2)
    )
    found = correct(FLAT, targets, Blend.TRIANGULATED, grid, metric=metric, block_size=50)
    assert 0.1 < (wanted == 0).mean() < 0.9
    np.testing.assert_allclose(found.ravel(), wanted, atol=1e-9)


@pytest.mark.parametrize("blend", [Blend.SMOOTH, Blend.SIDE_SLOPES])
def test_extent_and_far_targets_do_not_matter(blend):
    whole, window = correct(ROUGH, site(1), blend), Window(41, 30, 90, 101)
    cropped = correct(ROUGH[window.slices], site(1), blend, GRID.crop(window))
    np.testing.assert_allclose(cropped, whole[window.slices], atol=2e-10)
    near, far = pad(20, 20, 15, 1.5), pad(120, 120, 30, 2)
    with_far = correct(FLAT, [near, far], blend)
    np.testing.assert_allclose(
        with_far[90:, :70], correct(FLAT, [near], blend)[90:, :70], atol=2e-10
    )


def test_untouched_blocks_are_passed_on_as_they_are():
    from terrainfit.core.correction import correct_blocks

    correction = Correction(RasterTerrain.from_array(FLAT, GRID), [Target.point(10, 150, 0.5)])
    blocks, _ = correct_blocks(correction, GRID.whole.blocks(40))
    assert [block.after is block.before for block in blocks] == [False] + [True] * 15


@pytest.mark.parametrize("seed", seeds(8))
def test_smooth_never_overshoots(seed):
    rng = np.random.default_rng(seed)
    heights = rng.uniform(-3 * (seed % 2), 5, 12)
    targets = [Target.point(*rng.uniform(30, 130, 2), z) for z in heights[2:]]
    out = correct(FLAT, [*targets, pad(40, 40, 20, heights[0]), pad(65, 50, 20, heights[1])])
    assert min(0, heights.min()) - 1e-12 <= out.min() and out.max() <= heights.max() + 1e-12


@pytest.mark.parametrize(("a", "k"), [(0.5, 4), (2, 4), (6, 4), (3, 2), (2, 10), (-4, 4)])
def test_smooth_slope_beside_a_pad(a, k):
    assert 0.6 / k < steepest(correct(FLAT, [pad(60, 60, 40, a, k=k)])) <= 1.2 / k


def test_smooth_has_no_crease_where_triangulated_has():
    def sharpest_bend(blend, step):
        correction = Correction(
            RasterTerrain.from_array(FLAT, GRID), [pad(40, 40, 20, 5), pad(85, 60, 20, 2)], blend
        )
        heights = correction(
            np.c_[np.full(int(60 / step), 72.0), 20 + step * np.arange(int(60 / step))]
        )
        return np.abs(np.diff(heights, 2)).max() / step**2

    # Curvature converges on a smooth surface, and grows without end at a crease.
    assert sharpest_bend(Blend.SMOOTH, 0.02) < 1.05 * sharpest_bend(Blend.SMOOTH, 0.2)
    assert sharpest_bend(Blend.TRIANGULATED, 0.02) > 3 * sharpest_bend(Blend.TRIANGULATED, 0.2)


def test_a_target_on_the_ground_holds_it_against_a_hill():
    hill = Target.point(60.5, 80.5, 8)
    free, held = correct(FLAT, [hill]), correct(FLAT, [hill, pad(80, 70, 20, 0)])
    assert free[79, 79] > 5 and held[79, 79] < 0.02
    beside = correct(FLAT, [hill, Target.point(85.5, 80.5, 0)])[78:81, 84:87]
    assert beside.max() < 0.02


def test_triangulated_agrees_with_a_plain_loop(backend):
    spots = [(40.5, 50.5, 6), (70.5, 60.5, -3), (55.5, 110.5, 4), (120.5, 90.5, 8), (9.5, 8.5, 5)]
    corners = [(0, 0), (160, 0), (160, 160), (0, 160)]
    from scipy.spatial import Delaunay

    mesh = Delaunay([s[:2] for s in spots] + corners)

    def f(vertex, x, y):
        if vertex >= len(spots):
            nearest = sorted(
                range(len(spots)), key=lambda i: np.hypot(*mesh.points[i] - mesh.points[vertex])
            )
            return sum(f(i, x, y) for i in nearest[:3])
        px, py, a = spots[vertex]
        return a * np.exp(-((x - px) ** 2 + (y - py) ** 2) / (4 * a) ** 2)

    out = correct(FLAT, [Target.point(*spot) for spot in spots], Blend.TRIANGULATED)
    for x, y, height in zip(X.ravel()[::23], Y.ravel()[::23], out.ravel()[::23]):
        vertices = mesh.simplices[mesh.find_simplex((x, y))]
        weights = np.linalg.solve(np.vstack([mesh.points[vertices].T, np.ones(3)]), (x, y, 1))
        assert height == pytest.approx(
            sum(w * f(v, x, y) for w, v in zip(weights, vertices)), abs=1e-9
        )


def test_leaving_out_the_triangles_under_convex_pads_changes_nothing(monkeypatch):
    bay = [(20, 20, 2), (60, 20, 2), (60, 50, 2), (40, 30, 2), (20, 50, 2)]
    courtyard = Target.polygon(ring(100, 20, 40, 3), [ring(110, 30, 20, 3)])
    sliver = Target.polygon([(10.6, 140.6, 2), (19.4, 140.6, 2), (15, 141.4, 2)])
    targets = [*site(3), Target.polygon(bay), courtyard, sliver, pad(60, 60, 30, -2)]
    found = correct(ROUGH, targets, Blend.TRIANGULATED)
    tidy = areas.tidy_areas
    monkeypatch.setattr(
        areas, "tidy_areas", lambda *a: (t := tidy(*a))._replace(is_convex=t.is_convex & False)
    )
    np.testing.assert_allclose(found, correct(ROUGH, targets, Blend.TRIANGULATED), atol=2e-10)


def test_both_triangulators_give_the_same_surface(monkeypatch):
    targets = [*site(2), pad(10, 10, 20, 3), pad(10, 40, 20, 1)]
    default = correct(ROUGH, targets, Blend.TRIANGULATED)
    monkeypatch.setenv("TERRAINFIT_TRIANGULATOR", "scipy")
    np.testing.assert_array_equal(correct(ROUGH, targets, Blend.TRIANGULATED), default)


@pytest.mark.parametrize(("side", "h", "m"), [(40, 5, 3), (20, -4, 2), (30, 50, 3)])
def test_side_slope_volume_matches_the_closed_form(side, h, m):
    grid = Grid((-200, 1, 0, 200, 0, -1), 400, 400)
    out, tally = correct_array(
        np.zeros((400, 400)), grid, [pad(0, 0, side, h)], Blend.SIDE_SLOPES, block_size=64
    )
    depth = abs(h)
    volume = side**2 * depth + 2 * side * m * depth**2 + np.pi * m**2 * depth**3 / 3
    assert (tally.fill if h > 0 else tally.cut) == pytest.approx(volume, rel=5e-4)
    assert (out[195, :200] != 0).sum() == m * depth


def test_side_slopes_agree_with_a_plain_clamp():
    corners = np.array([(50, 50, 4), (100, 55, 9), (90, 100, 3), (45, 90, -2)], float)
    target = Target.polygon(corners, cut_slope=1.5, fill_slope=4)
    edge = np.vstack([np.linspace(a, b, 2000) for a, b in zip(corners, np.roll(corners, -1, 0))])
    out = correct(ROUGH, [target], Blend.SIDE_SLOPES)
    outline = Polygon(corners).buffer(0.3)
    for x, y, ground, height in zip(*(a.ravel()[::41] for a in (X, Y, ROUGH, out))):
        d = np.hypot(edge[:, 0] - x, edge[:, 1] - y)
        if not outline.contains(Point(x, y)):
            assert height == pytest.approx(
                np.clip(ground, max(edge[:, 2] - d / 4), min(edge[:, 2] + d / 1.5)), abs=1e-4
            )


def test_crossing_side_slopes_stay_continuous_and_are_reported():
    targets = [pad(30, 60, 30, 10), pad(70, 60, 20, 0), pad(100, 60, 30, -10)]
    out, tally = correct_array(FLAT, GRID, targets, Blend.SIDE_SLOPES)
    assert steepest(out) < 2.1 and np.abs(np.diff(out[90])).max() < 1.3
    assert "side slopes cross" in tally.warnings()[0]


@pytest.mark.parametrize(
    ("level", "statistic"), list(zip(list(Level)[1:], (np.mean, np.min, np.max)))
)
def test_levelling_to_the_ground(level, statistic):
    under = np.s_[80:110, 40:70]
    plain, raised = pad(40, 50, 30, 77, level=level), pad(40, 50, 30, 2, level=level, relative=True)
    np.testing.assert_allclose(correct(ROUGH, [plain])[under], statistic(ROUGH[under]))
    np.testing.assert_allclose(correct(ROUGH, [raised])[under], statistic(ROUGH[under]) + 2)


def test_offsets_follow_the_ground_but_a_line_stays_level_across():
    ditch = Target.line([(20, 30.5, -1), (140, 30.5, -1)], width=5, relative=True)
    out = correct(ROUGH, [replace(pad(60, 90, 30, 2), relative=True), ditch])
    np.testing.assert_allclose((out - ROUGH)[40:70, 60:90], 2)
    assert np.ptp(out[127:132, 25:135], axis=0).max() < 1e-9
    np.testing.assert_allclose(out[129, 25:135], ROUGH[129, 25:135] - 1, atol=0.05)


def test_the_maximum_correction_looks_inside_a_pad_too():
    knoll = 30 * np.exp(-((X - 60) ** 2 + (Y - 60) ** 2) / 20)
    out, tally = correct_array(
        knoll, GRID, [pad(40, 40, 40, 0), Target.point(9, 9, 1)], max_correction=10
    )
    assert tally.skipped == 1 and out[100, 60] == knoll[100, 60]


@pytest.mark.parametrize("z", [9999, -1000, 0])
def test_stand_ins_for_unknown_heights_draw_a_warning(z):
    _, tally = correct_array(FLAT + 300, GRID, [pad(40, 40, 20, z, name="house 7")])
    assert "house 7" in tally.warnings()[0] and "maximum correction" in tally.warnings()[0]


@every_blend
@pytest.mark.parametrize("seed", seeds(12))
def test_random_tangles_of_targets_stay_finite_and_exact(blend, seed):
    rng = np.random.default_rng(seed)

    def vertices(count):
        return np.c_[
            rng.integers(-2, 14, (count, 2)) * rng.choice([0.5, 3]), rng.integers(-2, 4, count)
        ]

    targets = [Target.polygon(vertices(rng.integers(1, 7))) for _ in range(2)]
    targets += [
        Target.line(vertices(rng.integers(1, 5)), width=w, relative=seed % 3 == 0)
        for w in (0, 0.4, 3)
    ]
    grid = GRID.crop(Window(128, 0, 32, 32))
    out, tally = correct_array(FLAT[:32, :32], grid, [*targets, Target.point(3, 3, 1)], blend)
    assert np.abs(out).max() <= 9 and tally.max_residual < 1e-9 and out[29, 3] == 1
    assert tally.in_cells[1] == pytest.approx(out.clip(0).sum())
    assert sum(o.fill for o in tally.outcomes) == pytest.approx(tally.fill)


def test_arguments_are_checked():
    with pytest.raises(InputError, match="row 1"):
        Target.line([(0, 0, 0), (1, np.nan, 0)])
    with pytest.raises(InputError, match="shape"):
        correct(FLAT[:5], [Target.point(1, 1, 1)])
