"""The quantities belong to the design: closed forms, and the same ground on finer cells."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, map_coordinates

from terrainfit.core.correction import (
    Balance,
    Blend,
    Level,
    Mode,
    Overlaps,
    Target,
    correct_array,
    correct_mesh,
)
from terrainfit.core.errors import InputError
from terrainfit.core.grid import Grid

SLOPES = Blend.SIDE_SLOPES
CELLS = [0.5, 1, 2, 5, 10, 30]


def placed(seed, cell):
    """Takes complex places to (n, 3) vertices, at a random offset and often an awkward angle."""
    rng = np.random.default_rng([seed, int(10 * cell)])
    angle = [0, np.pi / 4, np.arctan(0.5)][seed] if seed < 3 else rng.uniform(0, np.pi)
    middle = (120 + rng.uniform(0, cell, 2)) @ (1, 1j)

    def vertices(places, z):
        moved = middle + np.exp(1j * angle) * np.array(places)
        return np.column_stack([moved.real, moved.imag, np.full(len(moved), z)])

    return vertices


def box(half):
    return half * np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j])


def on_level_ground(cell, targets, blend=SLOPES, **options):
    grid = Grid.covering((0, 0, 270, 270), cell)
    return correct_array(np.zeros(grid.whole.shape), grid, targets, blend, **options)[1]


def bank(area, perimeter, height, run):
    """The plan area and the volume of a convex top with its side slopes."""
    reach = height * run
    volume = height * (area + perimeter * reach / 2 + np.pi * reach**2 / 3)
    return area + perimeter * reach + np.pi * reach**2, volume


def strip(length, width):
    """The area and the perimeter of a line with round ends."""
    return length * width + np.pi * width**2 / 4, 2 * length + np.pi * width


def shapes(at):
    """Each target, the area and the perimeter of its top, and its height."""
    yield Target.polygon(at(box(7.3), 1.2)), 14.6**2, 4 * 14.6, 1.2
    yield Target.line(at([-50, 50], 0.7), width=6.4), *strip(100, 6.4), 0.7
    yield Target.line(at([-40, 40], -0.6), width=0.7), *strip(80, 0.7), -0.6


@pytest.mark.parametrize("seed", [0, 1, 2, 3])
@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize("blend", [SLOPES, Blend.NONE])
def test_a_pad_a_road_and_a_ditch_on_any_cells(blend, cell, seed):
    for target, area, perimeter, height in shapes(placed(seed, cell)):
        run = 0 if blend == Blend.NONE else 3 if height > 0 else 2
        tally = on_level_ground(cell, [target], blend)
        found = tally.area, tally.fill if height > 0 else tally.cut
        assert found == pytest.approx(bank(area, perimeter, abs(height), run), rel=0.01)
        assert min(tally.cut, tally.fill) == 0
        assert tally.outcomes[0].quantities == pytest.approx(tally.quantities)


@pytest.mark.parametrize("cell", CELLS)
def test_a_ditch_without_width_is_a_vee(cell):
    tally = on_level_ground(cell, [Target.line(placed(0, cell)([-40, 40], -0.8))])
    assert (tally.area, tally.cut) == pytest.approx(bank(0, 160, 0.8, 2), rel=0.01)


def test_with_no_blend_a_point_counts_as_its_cell_and_a_pad_as_itself():
    pad = Target.polygon(placed(3, 10)(box(7), 2))
    tally = on_level_ground(10, [pad, Target.point(31, 47, -3)], Blend.NONE)
    assert tally.cut == pytest.approx(300) and tally.fill == pytest.approx(392, rel=0.005)


@pytest.mark.parametrize("cell", [1, 2.5, 30])
@pytest.mark.parametrize("height", [0.4, 3])
def test_a_spot_height_raises_a_gaussian_hill(cell, height):
    tally = on_level_ground(cell, [Target.point(131.2, 128.7, height)], Blend.SMOOTH)
    assert tally.fill == pytest.approx(np.pi * (4 * height) ** 2 * height, rel=0.01)


@pytest.mark.parametrize("blend", [Blend.SMOOTH, Blend.TRIANGULATED])
def test_low_hills_are_followed_more_closely_than_the_cells(blend):
    ditch = Target.line(placed(3, 1)([-15, 15], -0.4), width=1)
    grids = [Grid.covering((90, 90, 150, 150), cell) for cell in (0.125, 1, 1.25, 2.5)]
    after = [correct_array(np.zeros(grid.whole.shape), grid, [ditch], blend) for grid in grids]
    on_fine_cells = -after[0][0].sum() / 64
    assert [tally.cut for _, tally in after] == pytest.approx([on_fine_cells] * 4, rel=0.01)


def test_smooth_hills_on_a_mountainside_are_the_same_on_any_cells():
    pad = Target.polygon(placed(4, 1)([-12 - 5j, 12 - 5j, 12, 0, 5j, -12 + 5j], -4), k=2)
    cuts = []
    for cell in (0.7, 1, 1.4, 2, 5):
        grid = Grid.covering((0, 0, 280, 280), cell)
        x, y = grid.centres(grid.whole).transpose(2, 0, 1) - 120
        cuts.append(correct_array(0.5 * x + 0.3 * y, grid, [pad])[1].cut)
    assert cuts == pytest.approx([cuts[1]] * 5, rel=0.005)


@pytest.mark.parametrize("blend", list(Blend))
@pytest.mark.parametrize("cell", [5, 30])
def test_coarse_cells_agree_with_their_own_ground_on_fine_ones(blend, cell):
    rng = np.random.default_rng(cell)
    grid = Grid.covering((0, 0, 270, 270), cell)
    ground = gaussian_filter(rng.normal(0, 60 / cell, grid.whole.shape), 20 / cell)
    fine = grid.divided(2 * cell)
    cells = grid.to_cells(fine.centres(fine.whole))
    resampled = map_coordinates(ground, [cells[..., 1], cells[..., 0]], order=1, mode="nearest")
    at = placed(3, cell)
    targets = [
        Target.polygon(at(box(11) + 30j, 2.5)),
        Target.line(at([-60 - 20j, -30j, 60 - 20j], -1.5), width=5, relative=True),
    ]
    coarse, exact = (
        correct_array(*dem, targets, blend)[1] for dem in ((ground, grid), (resampled, fine))
    )
    assert (coarse.cut, coarse.fill) == pytest.approx((exact.cut, exact.fill), rel=0.01)


def test_a_small_pad_finds_the_mean_ground_between_coarse_centres():
    grid = Grid.covering((0, 0, 270, 270), 30)
    pad = Target.polygon([(92, 92, 0), (104, 92, 0), (104, 104, 0), (92, 104, 0)], level=1)
    tally = correct_array(grid.centres(grid.whole)[..., 0] / 10, grid, [pad], Blend.NONE)[1]
    assert tally.outcomes[0].level == pytest.approx(9.8)
    assert (tally.cut, tally.fill) == pytest.approx((21.6, 21.6), rel=0.01)


def test_a_dem_that_cannot_show_the_design_is_named():
    ditch = Target.line(placed(0, 10)([-40, 40], -1), width=1)
    assert "PIXEL_SIZE" in on_level_ground(10, [ditch]).warnings()[-1]
    assert on_level_ground(1, [Target.polygon(placed(3, 1)(box(10), 2))]).warnings() == []


def paved_pad(at, height, **settings):
    return Target.polygon(at(box(10), height), topsoil=0.2, pavement=0.5, **settings)


def on_a_level_mesh(targets, **options):
    field = [(0, 0, 0), (270, 0, 0), (270, 270, 0), (0, 270, 0)]
    return correct_mesh(field, [(0, 1, 2, 3)], targets, SLOPES, tolerance=0.05, **options).tally


@pytest.mark.parametrize("cell", [*CELLS, "mesh"])
@pytest.mark.parametrize("height", [2, -1.5, 0.1])
def test_earth_is_moved_between_the_stripped_ground_and_the_formation(cell, height):
    pad = paved_pad(placed(0, 1), height, cut_to_fill=0.8)
    tally = on_a_level_mesh([pad]) if cell == "mesh" else on_level_ground(cell, [pad])
    run = 3 if height > 0 else 2
    area, volume = bank(400, 80, abs(height), run)
    on_slopes = np.sign(height) * (volume - 400 * abs(height))
    inside = 400 * (height + 0.2 - 0.5)
    cut = -min(on_slopes, 0) - min(inside, 0)
    fill = max(on_slopes, 0) + max(inside, 0)
    found = tally.area, tally.topsoil, tally.pavement, tally.surplus
    assert found == pytest.approx((area, 0.2 * area, 200, cut - fill / 0.8), rel=0.01)
    assert (tally.cut, tally.fill) == pytest.approx((cut, fill), abs=0.01 * (cut + fill))
    slopes = tally.topsoil_back / 0.2, tally.faces / np.hypot(1, 1 / run)
    assert slopes == pytest.approx((area - 400, area - 400), abs=0.005 * area)
    net = tally.fill - tally.cut + tally.pavement + tally.topsoil_back - tally.topsoil
    assert net == pytest.approx(np.sign(height) * volume, rel=0.01)


def test_hills_are_stripped_until_they_are_a_centimetre_high():
    tally = on_level_ground(1, [Target.point(130.5, 130.5, 2, topsoil=0.3)], Blend.SMOOTH)
    area = np.pi * 8**2 * np.log(2 / 0.01)
    assert (tally.area, tally.topsoil, tally.faces) == pytest.approx((area, 0.3 * area, 0), 0.01)


def test_benches_count_to_the_faces():
    pad = Target.polygon(placed(3, 1)(box(10), -4), bench_height=2, bench_width=3)
    tally = on_level_ground(1, [pad])
    assert tally.faces / (tally.area - 400) == pytest.approx((np.hypot(4, 2) + 3) / 7, rel=0.005)


def test_a_later_slope_takes_the_pavement_from_a_yard():
    at = placed(3, 1)
    yard = Target.polygon(at(box(30), 3), pavement=0.4)
    pit = Target.polygon(at(box(5), 1), overlaps=Overlaps.BUILD_ON)
    tally = on_level_ground(5, [yard, pit])
    opening = bank(100, 40, 2, 2)[0]
    assert tally.pavement == pytest.approx(0.4 * (3600 - opening), rel=0.002)
    assert tally.outcomes[1].faces == pytest.approx((opening - 100) * 1.25**0.5, rel=0.01)


def test_what_a_cut_only_target_leaves_alone_is_not_stripped():
    grid = Grid.covering((0, 0, 270, 270), 1)
    ground = (grid.centres(grid.whole)[..., 0] - 100) / 10
    ring = [(80, 80, 0), (110, 80, 0), (110, 100, 0), (80, 100, 0)]
    pad = Target.polygon(ring, mode=Mode.CUT_ONLY, topsoil=0.2)
    assert correct_array(ground, grid, [pad], Blend.NONE)[1].topsoil == pytest.approx(40, 0.005)


def test_a_wall_along_the_rows_and_a_border_between_lots():
    at = placed(0, 1)
    walled = on_level_ground(1, [Target.polygon(at(box(60.2), 3), max_reach=0.45)])
    assert walled.area == pytest.approx(bank(120.4**2, 4 * 120.4, 0.15, 3)[0], rel=0.002)
    rings = [[(x, 20, 1), (x + 12.4, 20, 1), (x + 12.4, 220, 1), (x, 220, 1)] for x in (40, 52.4)]
    rings.append([(64.8, 20, 1), (99, 20, 1), (99, 220, 1), (64.8, 220, 1)])
    rings[1][1], rings[1][2] = rings[2][0], rings[2][3]
    middle = on_level_ground(1, [*map(Target.polygon, rings)]).outcomes[1]
    assert middle.fill == pytest.approx(12.4 * (200 + 3), rel=0.01)


def test_a_yard_that_coarse_cells_hide_is_not_called_lost():
    yard = Target.polygon([(101, 101, 2), (128, 101, 2), (128, 120, 2), (101, 120, 2)])
    pit = Target.polygon([(110, 106, 1), (120, 106, 1), (120, 114, 1), (110, 114, 1)], overlaps=1)
    assert "nothing of it" not in str(on_level_ground(30, [yard, pit]).warnings())


def test_depths_in_millimetres_and_a_factor_in_per_cent_are_doubted():
    pad = Target.polygon(placed(3, 1)(box(10), 2), topsoil=200, cut_to_fill=90)
    said = str(on_level_ground(1, [pad]).warnings())
    assert "check that it is in m" in said and "0.9 for 90%" in said


def site(at):
    balanced = {"level": Level.BALANCED, "topsoil": 0.2, "cut_to_fill": 0.9}
    return [
        Target.polygon(at(box(20) - 40, 0), pavement=0.3, **balanced),
        Target.polygon(at(box(10) + 40, 0), **balanced),
        Target.polygon(at(box(4) - 40, 0.5), relative=True, overlaps=1, **balanced),
        Target.line(at([-60 + 60j, 60 + 60j], -2), width=6, cut_to_fill=0.9),
    ]


@pytest.mark.parametrize("cell", [1, 10, "mesh"])
@pytest.mark.slow
def test_the_whole_site_balances(cell):
    targets = site(placed(3, 1))
    if cell == "mesh":
        tally = on_a_level_mesh(targets, balance=Balance.SITE)
    else:
        tally = on_level_ground(cell, targets, balance=Balance.SITE)
    level = {outcome.target: outcome.level for outcome in tally.outcomes}
    yard, lot, floor = (level[target] for target in targets[:3])
    assert (lot, floor) == pytest.approx((yard, yard + 0.5))
    fill = bank(1600, 160, yard, 3)[1] - 0.1 * 1600 + bank(400, 80, lot, 3)[1] + 0.2 * 400
    floor_area, floor_volume = bank(64, 32, 0.5, 3)
    fill += floor_volume + 0.1 * floor_area + 0.2 * 64
    assert fill == pytest.approx(0.9 * bank(*strip(120, 6), 2, 2)[1], rel=0.01)
    assert abs(tally.surplus) < 0.002 * tally.fill and "balance" not in str(tally.warnings())


@pytest.mark.parametrize("cell", [1, 10])
def test_a_pad_balances_on_its_formation(cell):
    tally = on_level_ground(cell, [paved_pad(placed(3, 1), 0, level=Level.BALANCED)], Blend.NONE)
    assert tally.outcomes[0].level == pytest.approx(0.3, abs=0.001)


def test_a_site_that_cannot_balance_says_so():
    at = placed(3, 1)
    road = site(at)[-1]
    with pytest.raises(InputError, match="POLYGONS_LEVEL 4"):
        on_level_ground(1, [road], balance=Balance.SITE)
    pit = Target.polygon(at(box(10), 0), level=Level.BALANCED, mode=Mode.CUT_ONLY)
    assert "no level balances the site" in on_level_ground(1, [pit, road], balance=1).warnings()[0]
