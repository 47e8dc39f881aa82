"""Graded surfaces, against closed forms and SciPy's linear programming."""

import re

import numpy as np
import pytest
from matrices import seeds
from scipy.optimize import linprog
from scipy.sparse import csr_matrix
from sites import FLAT, GRID, ROUGH, X, Y, as_mesh, pad, said

from terrainfit.core.correction import (
    Blend,
    Correction,
    Level,
    Mode,
    Overlaps,
    Profile,
    RasterTerrain,
    Target,
    correct_array,
    correct_mesh,
)
from terrainfit.core.errors import InputError
from terrainfit.core.hinges import Hinges, least_cost
from terrainfit.core.work import SILENT
from terrainfit.scripts.trial.trial import try_graded

INSIDE = (np.abs(X - 80) < 29) & (np.abs(Y - 80) < 29)


def field(**settings):
    return pad(50, 50, 60, 0, level=Level.GRADED, **settings)


def graded(ground, blend=Blend.SIDE_SLOPES, **settings):
    return correct_array(ground, GRID, [field(**settings)], blend)


@pytest.mark.parametrize("seed", seeds(6))
def test_the_solver_finds_the_cost_that_scipy_does(seed):
    rng = np.random.default_rng(seed)
    rows, value, above = rng.normal(size=(60, 8)), rng.normal(size=60), rng.uniform(0.1, 9, 60)
    below = rng.uniform(0.1, 2, 60) * (np.arange(60) < 40)
    hinges = Hinges(csr_matrix(rows), value, above, below)
    plain = linprog(
        np.r_[np.zeros(8), above, below],
        A_eq=np.hstack([rows, -np.eye(60), np.eye(60)]),
        b_eq=value,
        bounds=[(None, None)] * 8 + [(0, None)] * 120,
    )
    found = hinges.cost(least_cost(hinges, np.zeros(8), 0, SILENT))
    assert found == pytest.approx(plain.fun, rel=1e-3)


def test_a_plane_that_is_too_steep_is_tilted_about_its_middle():
    after, tally = graded(0.12 * X, Blend.NONE, max_grade=4)
    np.testing.assert_allclose(after[INSIDE], (9.6 + 0.04 * (X - 80))[INSIDE], atol=0.05)
    assert tally.cut + tally.fill == pytest.approx(0.08 * 30**2 * 60, rel=0.003)


def test_ground_that_is_within_the_limit_is_left():
    after, tally = graded(0.03 * X - 0.02 * Y, max_grade=5)
    assert np.abs(after - (0.03 * X - 0.02 * Y)).max() < 0.002 and said(tally) == ""


@pytest.mark.parametrize(("direction", "east", "north"), [(None, 0, -1), (90, -1, 0), (180, 0, 1)])
def test_it_falls_at_least_so_much_in_its_direction(direction, east, north):
    after, _ = graded(FLAT, Blend.NONE, max_grade=5, min_grade=2, fall_direction=direction)
    southward, eastward = np.gradient(after)
    rise = (east * eastward - north * southward)[INSIDE]
    assert rise == pytest.approx(0.02, rel=0.01)


@pytest.mark.parametrize("seed", seeds(6))
def test_on_rough_ground_it_keeps_its_promises(seed):
    (verdict,) = try_graded(RasterTerrain.from_array(ROUGH + 0.05 * Y, GRID), seed, 160)
    assert verdict.faults == []


def test_an_edge_that_falls_to_a_bank_is_raised_to_let_the_water_out():
    # Half of a plane of 1% would be dug into a plain, and hold water; only 0.03 of it may be.
    after, tally = graded(FLAT, max_grade=1, min_grade=1, fall_direction=270)
    np.testing.assert_allclose(after[INSIDE], 0.01 * (X[INSIDE] - 50) - 0.03, atol=0.003)
    further = 60 * (57**2 + 3**2) / 200 - 60 * 2 * 30**2 / 200
    told = re.search(r"moves ([\d,]+) m³ more earth", " ".join(tally.log()))
    assert not tally.ponds and float(told[1]) == pytest.approx(further, rel=0.02)


@pytest.mark.parametrize(("mode", "sign"), [(Mode.CUT_ONLY, 1), (Mode.FILL_ONLY, -1)])
def test_a_mode_is_kept_without_breaking_the_limit(mode, sign):
    after, _ = graded(0.12 * X, Blend.NONE, max_grade=4, mode=mode)
    assert (sign * (after - 0.12 * X)).max() <= 0
    assert np.median(np.gradient(after)[1][INSIDE]) == pytest.approx(0.04, rel=0.01)


def test_holes_and_voids_are_left_and_a_mesh_gets_the_same():
    ground = np.where(np.hypot(X - 60, Y - 60) < 4, np.nan, ROUGH)
    outer, hole = (pad(*place, 0).parts[0][0] for place in ((50, 50, 60), (80, 80, 10)))
    target = Target.polygon(outer, [hole], level=Level.GRADED, max_grade=3)
    after = correct_array(ground, GRID, [target], Blend.NONE)[0]
    assert np.isnan(after[100, 60]) and after[75, 85] == ground[75, 85]
    on_dem = graded(ROUGH, Blend.NONE, max_grade=3)[0]
    on_mesh = correct_mesh(*as_mesh(ROUGH, 1), [field(max_grade=3)], Blend.NONE).correction
    np.testing.assert_allclose(on_mesh(np.c_[X[INSIDE], Y[INSIDE]]), on_dem[INSIDE], atol=0.03)


@pytest.mark.parametrize("overlaps", list(Overlaps))
def test_a_road_arrives_at_its_level(overlaps):
    settings = {"profile": Profile.LEAST_EARTHWORKS, "curve_radius": 10, "overlaps": overlaps}
    road = Target.line([(80, 5, 0), (80, 60, 0)], width=4, max_grade=12, **settings)
    terrain = RasterTerrain.from_array(0.1 * Y, GRID)
    built = Correction(terrain, [field(max_grade=5), road], Blend.SIDE_SLOPES)
    assert built([(80, 49.9), (80, 50.1)]) == pytest.approx(6.5, abs=0.05)


def test_limits_that_cannot_both_be_met_are_named():
    with pytest.raises(InputError, match="at least 3% and at most 2%; lower MIN_GRADE"):
        field(max_grade=2, min_grade=3)
