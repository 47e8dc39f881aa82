"""One design, whatever it is written on: its heights, its quantities, and their stated error."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.spatial import Delaunay
from sites import FLAT, GRID, X, Y, correct, pad, said

from terrainfit.core.arrays import marked_runs
from terrainfit.core.correction import (
    Blend,
    Correction,
    Level,
    Profile,
    RasterTerrain,
    Target,
    correct_array,
    correct_mesh,
)
from terrainfit.core.correction.model import terrain
from terrainfit.core.correction.quantities import integrating
from terrainfit.core.grid import Grid
from terrainfit.core.metric import Metric
from terrainfit.core.units import FOOT

SLOPES = Blend.SIDE_SLOPES
every_blend = pytest.mark.parametrize("blend", list(Blend), ids=lambda blend: blend.name)
LOW_ROAD = Target.line([(20, 30, 0.8), (80, 60, 2), (140, 130, 3.2)], width=6)


def on_cells(size, ground, targets, blend):
    """The heights at places that are centres in every size, and the tally."""
    grid = Grid.covering((0, 0, 240, 240), 10).divided(round(10 / size))
    heights = ground(*grid.centres(grid.whole).transpose(2, 0, 1))
    after, tally = correct_array(heights, grid, targets, blend)
    every = slice(round(10 / size) // 2, None, round(10 / size))
    return (after - heights)[every, every], tally


@every_blend
def test_a_pad_on_a_mountainside_is_one_surface_on_any_cells_and_on_a_mesh(blend):
    targets = [pad(103.3, 106.1, 30, 47, cut_slope=1, fill_slope=1.5, k=2, topsoil=0.2)]
    runs = [on_cells(10 / parts, lambda x, y: x / 2.5, targets, blend) for parts in (19, 5, 1)]
    changes = [change for change, _ in runs]
    assert np.ptp(changes, axis=0).max() < 0.002 * np.abs(changes).max()
    corners = [(x, y, x / 2.5) for x, y in ((0, 0), (240, 0), (240, 240), (0, 240))]
    tallies = [tally for _, tally in runs] + [
        correct_mesh(corners, [range(4)], targets, blend).tally
    ]
    for tally in tallies:
        assert tally.quantities == pytest.approx(tallies[0].quantities, rel=0.002, abs=2)
    assert tallies[0].in_cells == pytest.approx((tallies[0].lowered, tallies[0].raised), rel=0.03)


def test_hills_are_the_same_on_fine_cells_and_at_a_fine_tolerance():
    targets = [pad(20, 22, 20, 2.4)]

    def on(size):
        grid = Grid.covering((0, 0, 60, 60), size)
        return correct_array(grid.centres(grid.whole)[..., 0] / 12, grid, targets)[1]

    corners = [(x, y, x / 12) for x, y in ((0, 0), (60, 0), (60, 60), (0, 60))]
    tallies = [on(0.4), on(0.3)]
    tallies += [correct_mesh(corners, [range(4)], targets, tolerance=t).tally for t in (0.1, 0.05)]
    usual = on(1)
    for tally in tallies:
        assert tally.quantities == pytest.approx(usual.quantities, rel=0.005)


def test_a_hill_ends_at_the_same_foot_in_feet_and_a_mesh_holds_it_on_the_ground():
    def on_mesh(metric, heights):
        corners = [(x, y, 0) for x, y in ((0, 0), (80, 0), (80, 80), (0, 80))]
        job = corners, [range(4)], [pad(30, 30, 20, heights)]
        return correct_mesh(*job, metric=metric, tolerance=0.02 * heights).tally

    foot = FOOT.metres
    in_metres = on_mesh(Metric(), 1)
    in_feet = on_mesh(Metric(1 / foot, FOOT), 1 / foot)
    assert in_feet.quantities.area * foot**2 == pytest.approx(in_metres.quantities.area, rel=0.01)
    assert in_feet.in_cells[1] * foot**3 == pytest.approx(in_metres.raised, rel=0.02)


def test_a_profile_and_a_balance_do_not_depend_on_the_cells():
    def ridge(x, y):  # which folds on a line of centres
        return 8 - np.abs(x - 125) / 8 + y / 50

    road = Target.line([(30, 40, 0), (210, 70, 0)], width=6, profile=Profile.LEAST_EARTHWORKS)
    targets = [road, pad(100, 150, 33, 0, level=Level.BALANCED)]
    changes = [on_cells(10 / parts, ridge, targets, SLOPES)[0] for parts in (19, 9, 3)]
    assert np.ptp(changes, axis=0).max() < 0.003


@pytest.mark.parametrize("height", [0.03, 0.2, 1.3])
@pytest.mark.parametrize("most_samples", [100_000, 100])
def test_the_smooth_blend_meets_its_edge_and_is_its_integral(height, most_samples, monkeypatch):
    """However low its hills, and however sparsely a vast design is followed."""
    monkeypatch.setattr(terrain, "_MOST_SAMPLES", most_samples)
    dem = RasterTerrain.from_array(np.zeros((40, 40)), Grid.covering((0, 0, 160, 160), 4))
    design = Correction(dem, [pad(20.3, 20.3, 120, height)])
    assert design.stages[0].design.spacing == (0.25 if most_samples > 100 else 4)
    along = np.linspace(70, 90, 101)
    assert design(np.c_[along, 0 * along + 20.2999]) == pytest.approx(height, rel=0.002)

    spread = 4 * height
    span = max(spread, design.terrain.spacing)
    sigma = 2.0 ** np.arange(-20, 9)
    strength = np.log2(span / sigma).clip(0, 1) / sigma**4

    def hill_at(away):
        def weight(t):
            squared = away**2 + t**2
            return np.exp(-squared / span**2) * (strength @ np.exp(-squared / sigma**2) + span**-4)

        def weighted(t):
            return weight(t) * np.exp(-(away**2 + t**2) / spread**2)

        return (
            height * quad(weighted, 0, 30, points=[away])[0] / quad(weight, 0, 30, points=[away])[0]
        )

    away = spread * np.linspace(0.05, 2.5, 25)
    found = design(np.stack(np.meshgrid(along, 20.3 - away), -1).reshape(-1, 2))
    assert found.reshape(25, -1).mean(axis=1) == pytest.approx(
        [*map(hill_at, away)], abs=0.002 + 0.02 * height
    )


def test_smooth_hills_are_as_quick_a_sum_on_a_turned_grid_as_at_points():
    turned = Grid((20, 0.8, 0.6, 100, 0.6, -0.8), 120, 120)
    flat = np.zeros((120, 120))
    targets = [pad(80, 60, 25, 2), Target.line([(60, 100, -1), (130, 110, 0.1)], width=3)]
    design = Correction(RasterTerrain.from_array(flat, turned), targets)
    at_points = design(turned.centres(turned.whole).reshape(-1, 2)).reshape(flat.shape)
    assert correct(flat, targets, grid=turned) == pytest.approx(at_points, abs=1e-8)


@pytest.mark.parametrize("blend", [SLOPES, Blend.NONE])
def test_the_stated_error_holds_the_closed_form_and_is_not_idle(blend):
    ratios = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        # Among them are roads along the rows of the integrator's own lattices.
        angle = rng.uniform(0, 7) if seed > 2 else np.arctan(integrating._SLOPES[seed])
        ends = 80 + rng.uniform(0, 1, 2) + np.outer([-50, 50], [np.cos(angle), np.sin(angle)])
        width, height = rng.uniform(3, 8), rng.uniform(0.3, 2)
        road = Target.line(np.c_[ends, [height] * 2], width=width)
        tally = correct_array(FLAT, GRID, [road], blend)[1]
        across = width + 6 * height * (blend == SLOPES) * (1 - 0.001 / height)
        area = 100 * across + np.pi * across**2 / 4
        assert tally.area == pytest.approx(area, rel=0.005)
        assert tally.errors.area < 0.008 * area and tally.errors.fill < 0.0031 * tally.fill
        ratios.append(abs(tally.area - area) / tally.errors.area)
        assert tally.outcomes[0].errors == pytest.approx(tally.errors)
    # The report says 99% confidence.
    assert np.sum(np.greater(ratios, 1)) <= 1 and max(ratios) < 2 and np.mean(ratios) > 0.05


def test_the_errors_of_several_targets_add_as_squares():
    pads = [pad(10 + 35 * number, 20.3 + number, 17, 1) for number in range(4)]
    tally = correct_array(FLAT, GRID, pads, Blend.NONE)[1]
    errors = [outcome.errors.fill for outcome in tally.outcomes]
    assert tally.errors.fill == pytest.approx(np.linalg.norm(errors)) and min(errors) > 0


@pytest.mark.parametrize("width", [0, 0.5, 0.8, 1.1, 1.35, 1.5])
def test_a_bank_about_a_cell_wide_takes_every_cell_that_it_crosses(width):
    ends = np.array([(20.2, 20.9, 1), (130.4, 118.3, 1)])
    after = correct(FLAT, [Target.line(ends, width=width)], Blend.NONE)
    column, row = GRID.cell_of(np.linspace(*ends[:, :2], 20_000)).T
    assert (after[row, column] == 1).all()


def test_a_ditch_beside_a_great_yard_is_measured_to_its_own_size():
    ditch = Target.line([(10, 8, -0.3), (40, 9, -0.3)], width=0.4, cut_slope=1)
    tally = correct_array(FLAT, GRID, [pad(25, 25, 120, 2), ditch], SLOPES)[1]
    length = np.hypot(30, 1)
    volume = length * 0.3 * 0.7 + np.pi * 0.3 * (0.2**2 + 0.2 * 0.5 + 0.5**2) / 3
    assert tally.outcomes[1].cut == pytest.approx(volume, rel=0.005)


@pytest.mark.parametrize("blend", [Blend.SMOOTH, SLOPES, Blend.NONE])
@pytest.mark.parametrize("shape", [{}, {"crown": 2.5, "curve_radius": 40}])
def test_a_low_road_on_a_tin_has_the_dems_quantities_and_no_needles(blend, shape):
    rng = np.random.default_rng(1)
    plan = np.vstack([rng.uniform(0, 160, (400, 2)), [(0, 0), (160, 0), (0, 160), (160, 160)]])
    road = replace(LOW_ROAD, **shape)
    mesh = correct_mesh(np.c_[plan, 0.02 * plan[:, 0]], Delaunay(plan).simplices, [road], blend)
    assert mesh.tally.fill == pytest.approx(
        correct_array(0.02 * X, GRID, [road], blend)[1].fill, 1e-3
    )
    corners = mesh.vertices[mesh.faces, :2]
    sides = np.roll(corners, 1, axis=1) - corners
    assert np.hypot(*sides.T).min() >= 0.01
    areas = np.abs(sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0]) / 2
    assert areas.sum() == pytest.approx(160**2, rel=1e-9)


@pytest.mark.parametrize("blend", [Blend.SMOOTH, Blend.TRIANGULATED, SLOPES])
@pytest.mark.parametrize("south", [57, 58.5, 60])
def test_a_void_under_an_edge_leaves_the_slope_whole(blend, south):
    is_void = (np.abs(X - 80) < 8) & (south < Y) & (south + 3.2 > Y)
    yard = [pad(60, 60, 40, 3)]
    found = correct(np.where(is_void, np.nan, FLAT), yard, blend)
    assert found[~is_void] == pytest.approx(correct(FLAT, yard, blend)[~is_void], abs=1e-6)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ([(20, 20), (90, 40), (110, 110), (150, 140)], [(20, 20), (90, 40), (110, 110), (50, 150)]),
        ([(20, 20), (90, 40), (110, 110), (150, 140)], [(55, 30), (90, 40), (100, 75)]),
        ([(10, 40), (90, 40), (90, 150)], [(30, 40), (90, 40), (90, 120)]),
    ],
)
def test_two_roads_that_share_a_bend_follow_a_plane_as_one_does(first, second):
    limits = {"profile": Profile.LEAST_EARTHWORKS, "curve_radius": 30, "vertical_curve": 3}
    roads = [
        Target.line(np.pad(plan, ((0, 0), (0, 1))), width=6, **limits) for plan in (first, second)
    ]
    design = Correction(RasterTerrain.from_array(0.05 * X + 0.03 * Y, GRID), roads, SLOPES)
    x, y, z = np.vstack([road.parts[0][0] for road in design.drawn]).T
    assert z == pytest.approx(0.05 * x + 0.03 * y, abs=0.01) and not design.notes


def test_every_line_has_the_same_kind_of_slope():
    climbing = Target.line([(20, 30, 1), (70, 35, 5), (90, 90, 9), (40, 120, 12)], width=7)
    targets = [pad(75, 50, 30, 6.5), climbing]
    plain, tally = correct_array(FLAT, GRID, targets, SLOPES)
    curved = correct(FLAT, [targets[0], replace(climbing, vertical_curve=1e-6)], SLOPES)
    assert plain == pytest.approx(curved, abs=1e-8) and "misses" not in said(tally)


@pytest.mark.parametrize("seed", range(5))
def test_runs_are_marked_as_a_loop_marks_them(seed):
    rng = np.random.default_rng(seed)
    first = rng.integers(0, 50, 3 * seed)
    past = first + rng.integers(0, 9, len(first))
    wanted = np.zeros(60, bool)
    for start, stop in zip(first, past):
        wanted[start:stop] = True
    assert np.array_equal(marked_runs(first, past, 60), wanted)
