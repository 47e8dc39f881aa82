import numpy as np
import pytest
from scipy.interpolate import LinearNDInterpolator, RBFInterpolator

from terrainfit.core.errors import InputError
from terrainfit.core.grid import Grid, Window
from terrainfit.core.surfaces import (
    Duplicates,
    Method,
    Secondary,
    Settings,
    build_tin,
    cross_validate,
    fit_surface,
    gather_samples,
)
from terrainfit.core.surfaces.methods import radial as methods
from terrainfit.core.work import Progress

METHODS = Method.proper()
every_method = pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)
GRID = Grid((-5, 0.55, 0, 105, 0, -0.55), 200, 200)
UTM = np.array([500_000, 6_220_000])


def hills(points):
    return 300 + 20 * np.sin(points[:, 0] / 17) * np.cos(points[:, 1] / 23) + points[:, -1] / 10


def scatter(count, seed=0, dimensions=2):
    return np.random.default_rng(seed).random((count, dimensions)) * 100


POINTS, PLACES = scatter(300), scatter(400, 1) * 1.1 - 5
VALUES = hills(POINTS)
RANGE = np.ptp(VALUES)


def fit(method, points=POINTS, values=VALUES, **settings):
    return fit_surface(points, values, Settings(method, **settings))


def assert_close(ours, theirs, share=1e-6):
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=share * RANGE)


@pytest.fixture(params=["one system", "patches"])
def size(request, monkeypatch):
    if request.param == "patches":
        monkeypatch.setattr(methods, "EXACT_LIMIT", 200)
        monkeypatch.setattr(methods, "SPARSE_LIMIT", 0)


@every_method
class TestEveryMethod:
    def test_passes_through_the_data(self, method, size):
        assert_close(fit(method)(POINTS), VALUES)

    def test_reproduces_a_plane_if_it_promises_to(self, method, size):
        def plane(p):
            return 7 + 0.3 * p[:, 0] - 0.2 * p[:, 1]

        error = np.abs(fit(method, values=plane(POINTS))(PLACES) - plane(PLACES)).max()
        assert (error < 1e-6) == (
            method not in (Method.INVERSE_DISTANCE, Method.MULTIQUADRIC, Method.KRIGING)
        )

    def test_is_unchanged_by_a_shift_to_utm(self, method, size):
        near_origin = fit(method, POINTS / 60)(PLACES / 60)  # about 0.1 m apart
        assert_close(fit(method, POINTS / 60 + UTM)(PLACES / 60 + UTM), near_origin, 1e-5)

    def test_is_unchanged_by_point_order(self, method, size):
        order = np.random.default_rng(0).permutation(len(POINTS))
        np.testing.assert_array_equal(
            fit(method, POINTS[order], VALUES[order])(PLACES), fit(method)(PLACES)
        )

    def test_is_unchanged_by_extent_and_threads(self, method, size, monkeypatch):
        surface, window = fit(method), Window(31, 57, 90, 110)
        whole = surface.to_array(GRID)
        assert_close(surface.to_array(GRID.crop(window)), whole[window.slices])
        assert_close(
            surface(GRID.centres(GRID.whole)[::9, ::9].reshape(-1, 2)), whole[::9, ::9].ravel()
        )
        monkeypatch.setenv("TERRAINFIT_THREADS", "1")
        np.testing.assert_array_equal(fit(method).to_array(GRID), whole)

    def test_leaves_no_holes_on_gridded_points_or_a_slanted_hull(self, method):
        column, row = np.indices((12, 12)).reshape(2, -1)
        points = np.c_[column, row][column >= row] * 0.3 + UTM
        grid = Grid((UTM[0] - 0.05, 0.1, 0, UTM[1] + 3.35, 0, -0.1), 34, 34)
        assert np.isfinite(fit(method, points, hills(points)).to_array(grid)).all()

    @pytest.mark.parametrize("count", [1, 2, 30])
    def test_gives_a_surface_and_a_warning_on_a_line(self, method, count):
        warnings, t = [], np.arange(count)
        surface = fit_surface(
            np.c_[t, t * 0.3] + UTM, t + 5.0, Settings(method), Progress(warn=warnings.append)
        )
        assert np.isfinite(surface(PLACES + UTM)).all() and "one" in warnings[0]
        assert surface([UTM])[0] == pytest.approx(5)

    def test_keeps_a_raised_breakline(self, method):
        corners, ridge = [(0, 0), (100, 0), (100, 100), (0, 100)], [(0, 40, 15), (100, 60, 15)]
        surface = fit(method, gather_samples(corners, [10] * 4, breaklines=[ridge]))
        allowed = {Method.TIN: 1e-9}.get(method, 0.05)
        along = np.linspace((3, 40.6), (97, 59.4), 173)
        assert np.abs(surface(along) - 15).max() < allowed


@pytest.mark.parametrize(
    "method", [m for m in METHODS if "smoothing" in m.settings], ids=lambda m: m.name
)
def test_smoothing_relaxes_every_rbf(method):
    noisy = VALUES + np.random.default_rng(0).normal(0, 2, len(VALUES))
    misses = [np.std(fit(method, values=noisy, smoothing=s)(POINTS) - noisy) for s in (0.01, 1)]
    assert 1e-4 < misses[0] < misses[1]


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize(
    ("method", "options"),
    [
        (Method.THIN_PLATE, {"kernel": "thin_plate_spline"}),
        (Method.LOCAL_THIN_PLATE, {"kernel": "thin_plate_spline", "neighbors": 10}),
        (Method.POLYHARMONIC, {"kernel": "cubic"}),
        (Method.MULTIQUADRIC, {"kernel": "multiquadric"}),
        (Method.GAUSSIAN, {"kernel": "gaussian", "degree": -1}),
    ],
)
def test_rbfs_agree_with_scipy(method, options, dimensions):
    points, places = scatter(300, 2, dimensions), scatter(1500, 3, dimensions)
    values, trend = hills(points), np.zeros(dimensions + 1)
    if method == Method.GAUSSIAN:
        trend = np.linalg.lstsq(np.c_[points, np.ones(300)], values, rcond=None)[0]
    spacing = (np.ptp(points, axis=0).prod() / 300) ** (1 / dimensions)
    scipy = RBFInterpolator(
        points, values - points @ trend[:-1] - trend[-1], epsilon=1 / spacing, **options
    )
    assert_close(
        fit(method, points, values)(places), scipy(places) + places @ trend[:-1] + trend[-1]
    )


def test_compact_agrees_with_a_dense_solve():
    def phi(a, b):
        r = np.minimum(np.linalg.norm(a[:, None] - b, axis=2) / 20, 1)
        return (1 - r) ** 8 * (32 * r**3 + 25 * r**2 + 8 * r + 1)

    trend = np.linalg.lstsq(np.c_[POINTS, np.ones(300)], VALUES, rcond=None)[0]
    weights = np.linalg.solve(phi(POINTS, POINTS), VALUES - np.c_[POINTS, np.ones(300)] @ trend)
    wanted = phi(PLACES, POINTS) @ weights + np.c_[PLACES, np.ones(400)] @ trend
    assert_close(fit(Method.COMPACT, radius=20)(PLACES), wanted)


def test_tin_agrees_with_scipy(backend):
    surface, scipy = (
        fit(Method.TIN, secondary=Secondary.NODATA),
        LinearNDInterpolator(POINTS, VALUES),
    )
    assert_close(surface(PLACES), scipy(PLACES))
    assert_close(surface.to_array(GRID), scipy(GRID.centres(GRID.whole)))


def test_tin_has_values_exactly_on_a_slanted_hull_edge(backend):
    points = np.array([(0, 0), (0.9, 0.3), (2.1, 0.7), (3, 1), (0, 1)]) + UTM
    surface = fit(Method.TIN, points, [0, 9, 0, 0, 0], secondary=Secondary.NODATA)
    grid = Grid((UTM[0] - 0.15, 0.3, 0, UTM[1] + 1.05, 0, -0.1), 11, 11)
    wanted = np.interp(np.arange(11), [0, 3, 7], [0, 9, 0])
    np.testing.assert_allclose(surface.to_array(grid)[::-1].diagonal(), wanted, atol=1e-6)
    np.testing.assert_allclose(surface(np.linspace((0, 0), (3, 1), 11) + UTM), wanted, atol=1e-6)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"power": 0.5},
        {"power": 3},
        {"power": 40},
        {"neighbors": 1},
        {"neighbors": 12},
        {"radius": 6},
        {"neighbors": 3, "radius": 6},
    ],
)
def test_inverse_distance_agrees_with_a_plain_loop(settings):
    wanted = []
    for place in PLACES:
        distance = np.hypot(*(POINTS - place).T)
        near = [
            i
            for i in np.argsort(distance)[: settings.get("neighbors")]
            if distance[i] <= settings.get("radius", 1e9)
        ]
        wanted.append(
            np.average(VALUES[near], weights=distance[near] ** -settings.get("power", 2.0))
            if near
            else np.nan
        )
    surface = fit(Method.INVERSE_DISTANCE, **settings)
    assert_close(surface(PLACES), wanted, 1e-9)
    assert_close(surface(POINTS), VALUES, 1e-12)


@pytest.mark.parametrize("all_planes", [False, True])
@pytest.mark.parametrize("gap", [0, 35])
def test_chugh_agrees_with_a_plain_loop(all_planes, gap):
    points = scatter(900)
    points = points[np.hypot(*(points - 50).T) > gap]
    values, wanted = hills(points), []
    for place in PLACES:
        dx, dy = (points - place).T
        quadrants = [
            np.flatnonzero((dx * sx > 0) & (dy * sy > 0)) for sx in (1, -1) for sy in (1, -1)
        ]
        planes = []
        if all(len(quadrant) for quadrant in quadrants):
            four = [q[np.hypot(dx[q], dy[q]).argmin()] for q in quadrants]
            for left_out in range(4):
                three = np.delete(four, left_out)
                weights = np.linalg.solve([dx[three], dy[three], np.ones(3)], (0, 0, 1))
                if all_planes or np.abs(weights).sum() <= 3:
                    planes.append(weights @ values[three])
        wanted.append(np.mean(planes) if planes else np.nan)
    assert_close(
        fit(Method.CHUGH, points, values, secondary=Secondary.NODATA, all_planes=all_planes)(
            PLACES
        ),
        wanted,
    )


@pytest.mark.parametrize(
    "method",
    [
        Method.INVERSE_DISTANCE,
        Method.THIN_PLATE,
        Method.GAUSSIAN,
        Method.MULTIQUADRIC,
        Method.POLYHARMONIC,
    ],
)
def test_the_far_field_stays_within_1e_5_of_the_direct_sum(method):
    points = np.vstack([scatter(900), scatter(100) / 3])
    values = hills(points) + np.random.default_rng(0).normal(0, 0.1, 1000)
    surface, grid = fit(method, points, values), Grid((0, 0.2, 0, 100, 0, -0.2), 500, 500)
    some = np.random.default_rng(1).integers(0, 500, (2, 250))
    direct = surface(grid.centres(grid.whole)[tuple(some)])  # too few places to be approximated
    assert_close(surface.to_array(grid)[tuple(some)], direct, 1e-5)


@pytest.mark.parametrize("method", [Method.THIN_PLATE, Method.POLYHARMONIC])
@pytest.mark.parametrize("noise", [0, 1e-3, 0.1, 10])
def test_single_precision_in_patches_stays_within_1e_5(method, noise, monkeypatch):
    monkeypatch.setattr(methods, "EXACT_LIMIT", 200)
    points = np.vstack([scatter(1500), scatter(20) + 1e-3])
    values = hills(points) + np.random.default_rng(0).normal(0, noise, len(points))
    surface, grid = fit(method, points, values), Grid((-20, 1, 0, 120, 0, -1), 140, 140)
    direct = surface(grid.centres(grid.whole).reshape(-1, 2))
    assert np.abs(surface.to_array(grid).ravel() - direct).max() < 1e-5 * np.ptp(values)


def test_the_fallback_chain_is_counted():
    surface = fit(Method.TIN)
    outside = np.isnan(LinearNDInterpolator(POINTS, VALUES)(PLACES))
    assert_close(surface(PLACES)[outside], hills(PLACES[outside]), 0.2)
    assert +surface.counts == {Method.TIN: (~outside).sum(), Method.LOCAL_THIN_PLATE: outside.sum()}
    second = fit(Method.TIN, secondary=Secondary.INVERSE_DISTANCE)
    far = PLACES[outside] + 5000  # where the join with the hull has died away
    assert_close(second(far), fit(Method.INVERSE_DISTANCE)(far))
    assert +second.counts == {Method.INVERSE_DISTANCE: outside.sum()}


def test_patches_stay_close_to_one_system_even_across_a_lake():
    points = scatter(2500)
    points = points[np.hypot(*(points - 50).T) > 22]
    exact = fit(Method.THIN_PLATE, points, hills(points)).to_array(GRID)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(methods, "EXACT_LIMIT", 200)
        difference = (fit(Method.THIN_PLATE, points, hills(points)).to_array(GRID) - exact)[
            15:-15, 15:-15
        ]
    assert np.abs(difference).max() < 0.02 * RANGE
    assert max(np.abs(np.diff(difference, 2, axis)).max() for axis in (0, 1)) < 5e-4 * RANGE


def test_175_000_points_with_a_dense_rbf():
    points, infos = scatter(175_000), []
    surface = fit_surface(points, hills(points), progress=Progress(info=infos.append))
    assert "patches" in infos[0]
    assert_close(surface(points[:2000]), hills(points[:2000]))


@pytest.mark.parametrize(("policy", "value"), [(0, 3), (1, 1), (2, 6)])
def test_duplicates(policy, value):
    warnings = []
    samples = gather_samples(
        [(0, 0), (5, 0), (0, 0), (0, 0)],
        [1, 9, 2, 6],
        duplicates=policy,
        progress=Progress(warn=warnings.append),
    )
    assert samples.values.tolist() == [value, 9] and "2 duplicate points" in warnings[0]


def test_duplicates_can_be_refused_but_a_closed_contour_is_none():
    with pytest.raises(InputError, match="input 0 and input 2"):
        gather_samples([(0, 0), (5, 0), (0, 0)], [1, 9, 1], duplicates=Duplicates.ERROR)
    loop = [(1, 1, 5), (2, 1, 5), (2, 2, 5), (1, 1, 5)]
    assert len(gather_samples([(0, 0)], [1], contours=[loop], duplicates=Duplicates.ERROR)) == 4


def test_tangled_breaklines_are_noded_and_their_clashes_reported(backend):
    across, down = [(0, 5, 2), (10, 5, 2)], [(5, 0, 4), (5, 10, 4)]
    lines, warnings = [across, down, across, [(1, 1, 0)] * 2, [(2, 5, 2), (2, 9, 1)]], []
    samples = gather_samples(
        [(0, 0), (10, 10), (8, 5)],
        [0, 0, 77],
        breaklines=lines,
        duplicates=2,
        progress=Progress(warn=warnings.append),
    )
    assert "Lines cross" in warnings[0] and warnings[0].endswith("at (5, 5).")
    assert "Points lie on lines" in warnings[1] and warnings[1].endswith("at (8, 5).")
    np.testing.assert_allclose(fit(Method.TIN, samples)([(5, 5), (8, 5), (2, 7)]), [4, 2, 1.5])


def test_a_boundary_cuts_the_tin_without_changing_it():
    ring = np.array(
        [(20, 20, 0), (80, 20, 0), (80, 80, 0), (50, 50, 0), (20, 80, 0), (20, 20, 0.0)]
    )
    vertices, triangles = build_tin(gather_samples(POINTS, VALUES), [[ring]])
    (ax, bx, cx), (ay, by, cy) = vertices[triangles, :2].T
    assert ((bx - ax) * (cy - ay) - (by - ay) * (cx - ax)).sum() / 2 == pytest.approx(2700)
    centres = vertices[triangles].mean(axis=1)
    assert_close(centres[:, 2], LinearNDInterpolator(POINTS, VALUES)(centres[:, :2]))


def test_overshoot_is_blamed_on_the_right_points_and_the_remedy_works():
    points, values = np.vstack([POINTS, POINTS[7] + 0.1]), np.append(VALUES, VALUES[7] + 20)
    for smoothing, expected in ((0, True), (0.1, False)):
        surface, warnings = fit(Method.THIN_PLATE, points, values, smoothing=smoothing), []
        surface.to_array(GRID)
        surface.report(Progress(warn=warnings.append))
        assert bool(warnings) == expected
        assert all("input 7" in w and "input 300" in w and "smoothing" in w for w in warnings)


def test_a_singular_system_is_diagnosed():
    warnings = []
    try:
        fit_surface(
            POINTS,
            VALUES + np.arange(300) % 2,
            Settings(Method.GAUSSIAN, shape_length=500),
            Progress(warn=warnings.append),
        )
    except InputError as error:
        warnings.append(str(error))
    assert "singular" in warnings[0] and "shape length" in warnings[0]


def test_leave_one_out_agrees_with_scipy():
    points, values = POINTS[:25], VALUES[:25]
    errors = [
        RBFInterpolator(np.delete(points, i, 0), np.delete(values, i))(points[[i]])[0] - values[i]
        for i in range(25)
    ]
    (score,) = cross_validate(gather_samples(points, values), [Settings()], folds=25)
    wanted = [
        np.sqrt(np.mean(np.square(errors))),
        np.abs(errors).mean(),
        np.abs(errors).max(),
        np.mean(errors),
    ]
    assert list(score.figures.values()) == pytest.approx(wanted)


def test_contours_are_held_out_whole_even_as_points():
    x = np.linspace(0, 100, 60)
    lines = [np.c_[x, 10 * i + np.sin(x / 9), np.full(60, 5 * (i % 2))] for i in range(10)]
    as_lines = gather_samples(np.empty((0, 2)), [], contours=lines)
    as_points = gather_samples(np.vstack(lines)[:, :2], np.vstack(lines)[:, 2])
    for samples in (as_lines, as_points):
        assert cross_validate(samples, [Settings(Method.TIN)])[0].figures["mae"] > 3


@pytest.mark.slow
def test_best_by_cross_validation_on_swiss_rainfall(data):
    train, test = (
        np.loadtxt(data(f"sic97_{n}.csv"), delimiter=",", skiprows=1)
        for n in ("train", "validation")
    )
    rmse = [
        np.sqrt(np.mean((fit(method, train[:, 1:3], train[:, 3])(test[:, 1:3]) - test[:, 3]) ** 2))
        for method in (Method.INVERSE_DISTANCE, Method.BEST)
    ]
    assert rmse[0] == pytest.approx(68.7, abs=0.05) and rmse[1] < 60
