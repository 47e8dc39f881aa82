"""Meshes, rasters and polygons that share edges, as targets."""

import numpy as np
import pytest
from scipy.spatial import Delaunay
from sites import FLAT, GRID, ROUGH, X, Y, as_mesh, correct, from_pad, pad, said, steepest

from terrainfit.core.correction import Blend, Target, correct_array, correct_mesh
from terrainfit.core.grid import Grid, Window
from terrainfit.core.raster import Raster

every_blend = pytest.mark.parametrize("blend", list(Blend), ids=lambda blend: blend.name)


def terraces(wall=0.1):
    x = np.array([40, 80.2, 80.2 + wall, 120]).repeat(21)
    points = np.c_[x, np.tile(np.linspace(60, 100, 21), 4), np.where(x > 80.2, 76, 70)]
    return points, Delaunay(points[:, :2]).simplices


@every_blend
def test_terraces_put_every_cell_on_the_triangle_that_holds_its_centre(blend):
    points, triangles = terraces()
    out, tally = correct_array(
        FLAT + 73, GRID, [Target.polygon(t) for t in points[triangles]], blend
    )
    np.testing.assert_allclose(
        out[60:100, 40:120], np.where(X > 80.2, 76, 70)[60:100, 40:120], atol=1e-9
    )
    assert not tally.conflicts and not tally.skipped and "narrower" not in said(tally)
    np.testing.assert_allclose(
        correct(FLAT + 73, [Target.mesh(points, triangles)], blend), out, atol=1e-9
    )


@every_blend
def test_a_pad_cut_into_pieces_is_the_same_pad(blend):
    pieces = [pad(60 + x, 60 + y, 10, 3) for x in (0, 10, 20) for y in (0, 10, 20)]
    whole = correct(ROUGH, [pad(60, 60, 30, 3)], blend)
    np.testing.assert_allclose(correct(ROUGH, pieces, blend), whole, atol=0.01)


def test_touching_is_not_overlapping():
    assert not correct_array(FLAT, GRID, [pad(40.5, 40, 20, 1), pad(60.5, 40, 20, 2)])[1].conflicts
    assert correct_array(FLAT, GRID, [pad(40.5, 40, 20, 1), pad(59, 40, 20, 2)])[1].conflicts == {
        (0, 1): 1
    }


def test_a_polygon_without_a_centre_takes_its_cell_unless_another_holds_that():
    out = correct(
        FLAT, [pad(40, 40, 20, 1), pad(50.1, 50.1, 0.2, 5), pad(90.1, 90.1, 0.2, 5)], Blend.NONE
    )
    assert out[109, 50] == 1 and out[69, 90] == 5 and (out == 5).sum() == 1


def patch(heights, window=(50, 40, 50, 70), **settings):
    window = Window(*window)
    return Target.raster(Raster.from_array(heights[window.slices], GRID.crop(window)), **settings)


@every_blend
def test_a_raster_lands_exactly_and_loses_to_a_polygon(blend):
    design = np.where(from_pad(60, 70, 10) == 0, np.nan, ROUGH[::-1] + 2)
    out, tally = correct_array(ROUGH, GRID, [pad(90, 90, 10, 7), patch(design)], blend)
    wanted = np.where(from_pad(90, 90, 10) == 0, 7, design)[50:100, 40:110]
    np.testing.assert_allclose(
        out[50:100, 40:110][np.isfinite(wanted)], wanted[np.isfinite(wanted)]
    )
    assert np.isfinite(out).all() and tally.max_residual < 1e-9
    assert (out[80:90, 60:70] != ROUGH[80:90, 60:70]).any() == (blend != Blend.NONE)


@every_blend
def test_a_survey_that_agrees_with_a_steep_dem_changes_nothing(blend):
    np.testing.assert_allclose(correct(0.3 * X, [patch(0.3 * X)], blend), 0.3 * X, atol=1e-9)


def test_a_finer_raster_is_sampled_at_the_centres():
    fine = Grid((40.1, 0.3, 0, 110.2, 0, -0.3), 150, 200)
    x, y = fine.centres(fine.whole).transpose(2, 0, 1)
    out = correct(FLAT, [Target.raster(Raster.from_array(x / 50 + y / 100, fine))], Blend.NONE)
    inside = (abs(X - 70.1) < 30) & (abs(Y - 87.7) < 22.5)
    np.testing.assert_allclose(out, (X / 50 + Y / 100) * inside, atol=1e-9)


@pytest.mark.parametrize("blend", [Blend.SMOOTH, Blend.TRIANGULATED])
def test_a_blend_width_hides_a_small_offset_along_a_seam(blend):
    assert steepest(correct(FLAT, [patch(FLAT + 0.2)], blend)) > 0.08
    assert steepest(correct(FLAT, [patch(FLAT + 0.2, blend_width=15)], blend)) < 0.03
    hill = correct(FLAT, [Target.point(80.5, 80.5, 0.2, blend_width=15)], blend)
    np.testing.assert_allclose(
        hill, 0.2 * np.exp(-((X - 80.5) ** 2 + (Y - 80.5) ** 2) / 225), atol=1e-9
    )


def test_a_rasters_edge_along_the_dems_own_spreads_nothing():
    design = np.where(X < 3, 30.0, 0)
    out = correct(FLAT, [patch(np.where(abs(Y - 80) < 20, design, 0), Window(0, 0, 160, 20))])
    assert (out[:, 20:] == 0).all() and out.max() == 30


@pytest.mark.parametrize("kind", ["mesh", "raster"])
def test_a_design_surface_on_a_mesh(kind):
    surface = Target.mesh(*terraces()) if kind == "mesh" else patch(FLAT + 74)
    tally = correct_mesh(*as_mesh(FLAT + 73, 12), [surface], Blend.NONE, tolerance=0.1).tally
    wanted = (40.2 * 120 + 3, 39.7 * 120 + 3) if kind == "mesh" else (0, 3500)
    assert (tally.cut, tally.fill) == pytest.approx(wanted, rel=2e-3, abs=1e-6)
