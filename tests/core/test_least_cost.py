"""The levels of least cost, against closed forms and plain searches."""

import numpy as np
import pytest
from sites import FLAT, GRID, ROUGH, X, pad, said

from terrainfit.core.correction import (
    Balance,
    Blend,
    Correction,
    Level,
    Overlaps,
    Profile,
    RasterTerrain,
    Stratum,
    Target,
    WorkArea,
    correct_array,
)
from terrainfit.core.correction.improving import better_levels
from terrainfit.core.errors import InputError
from terrainfit.core.work import SILENT
from terrainfit.scripts.trial.trial import try_levels

SLOPE = 0.1 * X
ON = {"overlaps": Overlaps.BUILD_ON}


def lot(x, y=70, offset=0, **settings):
    return pad(x, y, 20, offset, level=Level.BALANCED, relative=True, **ON, **settings)


def cheapest(ground, targets, rates, blend=Blend.NONE, **options):
    tally = correct_array(
        ground, GRID, targets, blend, balance=Balance.LEAST_COST, rates=rates, **options
    )[1]
    return [outcome.level for outcome in tally.outcomes], tally


@pytest.mark.parametrize(
    ("rates", "share"),
    [
        ({"cut": 3, "fill": 1}, 0.75),
        ({"cut": 1, "fill": 1, "import": 1, "export": 1}, 0.5),
        ({"cut": 7, "fill": 1, "import": 2, "export": 9}, 5 / 8),
        ({"cut": 9, "fill": 1, "import": 2, "export": 9}, 7 / 10),
    ],
)
def test_one_pad_on_a_slope_stands_where_cut_and_fill_cost_the_same_at_the_margin(rates, share):
    (level,), _ = cheapest(SLOPE, [lot(40)], rates)
    assert level == pytest.approx(4 + 2 * share, abs=0.03)


def test_rock_lifts_it():
    rock = Stratum("rock", lambda points: 0.1 * points[:, 0] - 0.5)
    (level,), _ = cheapest(SLOPE, [lot(40)], {"cut": 1, "fill": 1, "rock": 9}, strata=[rock])
    # (z − 4) − (6 − z) − 8·(5.5 − z) = 0
    assert level == pytest.approx(5.4, abs=0.03)


@pytest.mark.parametrize(("wall", "step"), [(0, 2), (5, 2 - 1 / 2), (50, 0)])
def test_a_dear_wall_brings_two_lots_together(wall, step):
    # Slopes this steep hold next to no earth, and are no walls.
    lots = [lot(40, cut_slope=0.12, fill_slope=0.12), lot(60, cut_slope=0.12, fill_slope=0.12)]
    rates = {"cut": 1, "fill": 1, "wall": wall}
    (west, east), _ = cheapest(SLOPE, lots, rates, Blend.SIDE_SLOPES)
    assert east - west == pytest.approx(step, abs=0.05)


def test_without_rates_nothing_is_left_over():
    given = pad(100, 20, 10, 8, **ON)  # whose cut the others must take
    (_, west, east), tally = cheapest(SLOPE, [given, lot(20), lot(60)], {})
    assert abs(tally.surplus) < 0.002 * tally.fill
    assert (west, east) == pytest.approx((3 + 250 / 800, 7 + 250 / 800), abs=0.03)


def test_a_road_holds_its_pads_within_its_grade():
    road = Target.line(
        [(40, 80, 0), (70, 80, 0)], width=3, profile=Profile.LEAST_EARTHWORKS, max_grade=5, **ON
    )
    (west, east, _), tally = cheapest(SLOPE, [lot(20), lot(70), road], {"cut": 1, "fill": 1})
    assert east - west == pytest.approx(1.5, abs=0.02) and said(tally) == ""


def test_an_offset_is_added_and_a_pad_on_a_pad_rises_with_it():
    house = pad(45, 75, 5, 0.3, level=Level.BALANCED, relative=True, **ON)
    rates = {"cut": 3, "fill": 1}
    (plain, on_it), _ = cheapest(SLOPE, [lot(40), house], rates)
    (raised, _), _ = cheapest(SLOPE, [lot(40, offset=1), house], rates)
    assert (on_it - plain, raised - plain) == pytest.approx((0.3, 1), abs=1e-6)


def test_on_level_ground_nothing_moves():
    assert cheapest(FLAT, [lot(40)], {"cut": 5, "fill": 1})[0] == pytest.approx([0], abs=1e-3)


@pytest.mark.parametrize(("item", "level"), [("cut", 6), ("fill", 4), ("pavement", 5)])
def test_with_one_rate_it_moves_no_more_earth_than_that_needs(item, level):
    levels, tally = cheapest(SLOPE, [lot(40)], {item: 5})
    assert levels == pytest.approx([level], abs=0.1) and said(tally) == ""


@pytest.mark.slow
def test_rates_that_pay_for_digging_are_named():
    _, tally = cheapest(SLOPE, [lot(40)], {"cut": 1, "fill": 1, "export": -5, "import": 9})
    assert "the cost still fell" in said(tally)


def test_a_site_with_no_balanced_pad_is_refused():
    with pytest.raises(InputError, match="POLYGONS_LEVEL 4"):
        cheapest(SLOPE, [pad(40, 70, 20, 5)], {})


@pytest.mark.slow
def test_no_move_of_a_random_site_is_cheaper():
    (verdict,) = try_levels(RasterTerrain.from_array(ROUGH + 0.05 * X, GRID), 4, 160)
    assert verdict.faults == []


def test_optimising_leaves_ponds_alone_and_keeps_to_the_boundary():
    """With the boundary on the pad's edge there are no slopes, so the median is cheapest."""
    ground = np.where(X > 85, 4.0, 0)
    lot = pad(70, 70, 20, 0, level=Level.MEAN_GROUND, name="Lot")
    pond = pad(72, 20, 16, 0, level=Level.MEAN_GROUND, depth=1)
    rates = {"cut": 1, "fill": 1, "wall": 0}
    terrain = RasterTerrain.from_array(ground, GRID)
    fenced = WorkArea([[np.vstack([t.parts[0][0], t.parts[0][0][:1]])] for t in (lot, pond)])
    design = Correction(terrain, [lot, pond], Blend.SIDE_SLOPES, work_area=fenced)
    rise, _, after = better_levels(design, rates, SILENT)
    assert rise == {lot: pytest.approx(-1, abs=0.05)}
    assert after.outcomes[0].quantities.area == pytest.approx(400, rel=0.01)
