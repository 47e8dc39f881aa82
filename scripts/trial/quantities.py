"""Checks that one design gives the same heights and quantities on any cells, and on a mesh."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.ndimage import map_coordinates

from ...core.arrays import Floats, Mask
from ...core.correction import (
    Blend,
    Kind,
    Level,
    Profile,
    Refine,
    Tally,
    Target,
    correct_array,
    correct_mesh,
)
from ...core.correction.raster.cells import crossed_cells
from ...core.correction.roads.sections import centred
from ...core.errors import InputError
from ...core.geometry.chains import Chains
from ...core.geometry.polygons import inside_rings
from ...core.grid import Grid
from .checks import Run

_COARSEST, _MOST_ACROSS = 10, 40  # metres along a coarse cell, and such cells along the site
#: Odd, so that the coarse centres are fine ones too, and the ground is the very same.
_PARTS = (1, 3, 19)
_OF_THE_MESH = 4  # squares along half a coarse cell; with fewer, flat faces are another ground
_HEIGHTS, _QUANTITIES = 0.01, 0.005
#: These are read at the centres of a DEM's cells, and so are no part of the check.
_OF_CELLS = set(Level) - {Level.GIVEN, Level.BALANCED}


def any_cells_give_the_same(run: Run) -> Iterator[str]:
    """The design, with topsoil and pavement, on one bilinear ground that is stored in four ways."""
    reached = run.grid.whole.around(np.abs(run.change) > 1e-3)
    targets = [*_comparable(run)]
    if reached is None or not targets:
        return
    every = max(1, round(_COARSEST / run.terrain.cell_size), max(reached.shape) // _MOST_ACROSS)
    window = run.grid.clip(reached, margin=3 * every)
    coarse = run.grid.crop(window, every)
    rows, columns = (slice(every // 2, count * every, every) for count in coarse.whole.shape)
    ground = run.before[window.slices][rows, columns]
    if np.isnan(ground).any():
        return
    metric = run.terrain.metric
    changes = []
    tallies = []
    try:
        for parts in _PARTS:
            grid = coarse.divided(parts)
            before = _bilinear(ground, coarse, grid.centres(grid.whole))
            after, tally = correct_array(before, grid, targets, run.blend, metric=metric)
            changes.append((after - before)[parts // 2 :: parts, parts // 2 :: parts])
            tallies.append(tally)
        mesh = _mesh_of(ground, coarse)
        on_mesh = correct_mesh(*mesh, targets, run.blend, metric=metric, refine=Refine.HEIGHTS_ONLY)
    except InputError:
        return
    stamped = _may_be_stamped([centred(target, run.terrain) for target in targets], coarse)
    apart = np.ptp(changes, axis=0)[~stamped].max()
    if apart > _HEIGHTS * np.abs(changes).max():
        yield f"other cells move it by {apart:.3g}, in a change of {np.abs(changes).max():.3g}"
    found = np.array([_billed(tally) for tally in (*tallies, on_mesh.tally)])
    if np.ptp(found, axis=0).max() > _QUANTITIES * found[0].sum():
        yield f"three sizes of cell and a mesh give {found.round(1).tolist()}"


def _billed(tally: Tally) -> tuple[float, ...]:
    return tally.cut, tally.fill, tally.topsoil, tally.pavement


def _bilinear(ground: Floats, grid: Grid, places: Floats) -> Floats:
    column, row = grid.to_cells(places).transpose(2, 0, 1)
    return np.asarray(map_coordinates(ground, [row, column], order=1, mode="nearest"))


def _mesh_of(ground: Floats, grid: Grid) -> tuple[Floats, Floats]:
    """Small squares over the same extent, with nodes along all the ground's folds."""
    rows, columns = (np.arange(2 * _OF_THE_MESH * side + 1) for side in grid.whole.shape)
    places = grid.to_map(np.stack(np.meshgrid(columns, rows), -1) / (2 * _OF_THE_MESH) - 0.5)
    node = np.arange(places[..., 0].size).reshape(places.shape[:2])
    faces = np.stack([node[:-1, :-1], node[1:, :-1], node[1:, 1:], node[:-1, 1:]], -1)
    vertices = np.dstack([places, _bilinear(ground, grid, places)])
    return vertices.reshape(-1, 3), faces.reshape(-1, 4)


def _may_be_stamped(targets: list[Target], grid: Grid) -> Mask:
    """The cells that lines cross, and those of polygons that are too small to hold a centre."""
    centres = grid.centres(grid.whole).reshape(-1, 2)
    drawn = ((target.kind, target.parts[0][0]) for target in targets)
    closed = ((k, np.vstack([at, at[:1]]) if k == Kind.POLYGON else at) for k, at in drawn)
    chains = [at for k, at in closed if k != Kind.POLYGON or not inside_rings(centres, [at]).any()]
    is_stamped = np.zeros(grid.whole.shape, bool)
    if chains:
        places, _ = crossed_cells(Chains.of(chains, [0] * len(chains)), grid)
        column, row = grid.cell_of(places).clip(0, (grid.width - 1, grid.height - 1)).T
        is_stamped[row, column] = True
    return is_stamped


def _comparable(run: Run) -> Iterator[Target]:
    """Its targets; one whose level is read from the cells gets that which it had."""
    for outcome in run.tally.outcomes:
        target = replace(outcome.target, topsoil=0.2, pavement=0.3)
        if target.level in _OF_CELLS and outcome.level is not None:
            parts = [[ring * (1, 1, 0) + (0, 0, outcome.level) for ring in p] for p in target.parts]
            target = replace(target, parts=parts, level=Level.GIVEN, relative=False)
        is_of_cells = target.level in _OF_CELLS or target.profile == Profile.DOWNHILL
        if (target.has_area or run.blend != Blend.NONE) and not (is_of_cells or outcome.skipped):
            yield target
