"""The water that a design traps, against closed forms and a plain priority flood."""

import numpy as np
import pytest
from shapely.geometry import Polygon
from sites import FLAT, GRID, ROUGH, X, Y, as_mesh, pad, said

from terrainfit.core.correction import Blend, Correction, Mode, RasterTerrain, Target, correct_mesh
from terrainfit.core.correction.raster import CorrectedDem
from terrainfit.core.grid import Grid
from terrainfit.core.work import SILENT
from terrainfit.scripts.trial.trial import try_ponds

SLOPES = Blend.SIDE_SLOPES
VALLEY = 0.02 * X + 0.1 * np.abs(Y - 80.5)


def flooded(ground, *targets, is_asked=True, grid=GRID):
    cells = CorrectedDem(Correction(RasterTerrain.from_array(ground, grid), targets, SLOPES))
    blocks, tally = cells.blocks([grid.whole], True, SILENT)
    list(blocks)
    cells.add_ponds(tally, is_asked, SILENT)
    return tally


def bank(x=40, middle=80.5, **settings):
    ends = [(x, middle - 30, 2), (x, middle + 30, 2)]
    return Target.line(ends, width=4, fill_slope=0, cut_slope=0, name="Bank", **settings)


def test_a_pit_holds_its_own_volume():
    tally = flooded(FLAT + 5, pad(70, 70, 20, 4, cut_slope=0))
    (pond,) = tally.ponds
    assert (pond.level, pond.depth, pond.volume, pond.area) == pytest.approx((5, 1, 400, 400))
    ((ring,),) = pond.outline
    assert Polygon(ring).bounds == (70, 70, 90, 90)
    assert "(1 m deep): it traps water at" in said(tally)


def test_a_bank_across_a_valley_is_warned_of_unasked():
    tally = flooded(VALLEY, bank(), is_asked=False)
    (pond,) = tally.ponds
    assert pond.level == pytest.approx(2) and pond.place == (42.5, 80.5)
    assert pond.volume == pytest.approx((2 - VALLEY)[X > 42].clip(0).sum())
    assert said(tally).startswith("Bank (1.15 m deep): it traps water at (42, 80); give that a")


def test_a_pond_that_reaches_far_upstream_is_found_whole():
    grid = Grid((0, 1, 0, 100, 0, -1), 100, 1500)
    x, y = grid.centres(grid.whole).transpose(2, 0, 1)
    ground = 0.0015 * x + 0.1 * np.abs(y - 50.5)
    (pond,) = flooded(ground, bank(middle=50.5), grid=grid).ponds
    assert pond.volume == pytest.approx((2 - ground)[x > 42].clip(0).sum())


@pytest.mark.parametrize(
    ("ground", "target"), [(FLAT, pad(70, 70, 20, -1)), (VALLEY, bank(mode=Mode.FILL_ONLY))]
)
def test_a_pit_and_a_levee_are_only_logged_unasked(ground, target):
    tally = flooded(ground, target, is_asked=False)
    assert said(tally) == "" and "it holds water at" in tally.log()[0]


def test_basins_shallow_hollows_and_old_ones_are_no_ponds():
    old = np.where(np.hypot(X - 40, Y - 120) < 9, -2.0, 0)
    targets = pad(70, 70, 20, 0, depth=1), pad(100, 20, 20, -0.09), pad(36, 116, 4, -1)
    assert flooded(old, *targets).ponds == []


def test_a_culvert_drains_a_pond():
    culvert = Target.line([(30.5, 80.5, 0.6), (50.5, 80.5, 0.9)], mode=Mode.CUT_ONLY, stage=1)
    assert flooded(VALLEY, bank(), culvert).ponds == []


def test_a_mesh_has_the_same_pond():
    mesh = correct_mesh(*as_mesh(FLAT, 8), [pad(70, 70, 20, -1)], SLOPES, tolerance=0.02)
    mesh.add_ponds()
    (pond,) = mesh.tally.ponds
    assert (pond.level, pond.depth) == pytest.approx((0, 1), abs=0.005)
    assert pond.volume == pytest.approx(400 + 80 + 4 * np.pi / 3, rel=0.01)


@pytest.mark.parametrize("seed", range(7))
def test_random_sites_agree_with_a_plain_flood(seed):
    (verdict,) = try_ponds(RasterTerrain.from_array(ROUGH, GRID), seed, 160)
    assert verdict.faults == []
