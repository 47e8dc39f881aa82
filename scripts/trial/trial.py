"""Runs the designs, and ranks the results from the worst."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.correction import Blend, Mode, RasterTerrain, Target
from ...core.correction.design import NothingApplies
from ...core.correction.routes.finding import LIMITS, find_route
from ...core.correction.staging.build_order import is_staged
from ...core.errors import InputError
from ...core.grid import Grid, Window
from . import finding
from .checks import CHECKS, Run
from .designs import DESIGNS, Site
from .edges import every_step_is_a_wall, with_edges
from .hand_over import the_finished_surface_is_the_design
from .modes import modes_hold_on_meshes
from .ponds import ponds_are_a_plain_flood
from .quantities import any_cells_give_the_same
from .roads import ROAD_CHECKS, limits_hold_or_are_reported, route
from .stages import STAGED_CHECKS
from .water import bridge, network, no_pond_at_the_bridge, no_pond_on_the_network


class Verdict(NamedTuple):
    """One design in one blend.

    Attributes
    ----------
    excess
        How much steeper than before the steepest free place has become.
    grid, after, change
        The part of the DEM that changed, for drawing.
    """

    title: str
    faults: list[str]
    warnings: list[str]
    excess: float
    grid: Grid
    after: Floats
    change: Floats


def try_design(
    dem: RasterTerrain, seed: int, side: int, blends: Iterable[Blend] = Blend
) -> Iterator[Verdict]:
    """Draw one design on a random square of ``side`` cells, and check it in each blend."""
    rng = np.random.default_rng(seed)
    terrain = _somewhere(dem, rng, side)
    design = DESIGNS[seed % len(DESIGNS)]
    targets = design(Site(terrain, rng))
    for blend in blends:
        try:
            run = Run(terrain, targets, blend)
        except InputError:  # wholly in a void, which is rightly refused
            continue
        checks = STAGED_CHECKS if is_staged(targets) else CHECKS
        faults = [fault for check in (*checks, any_cells_give_the_same) for fault in check(run)]
        yield _verdict(f"{seed}: {design.__name__}, {blend.label.lower()}", run, faults)


def try_route(dem: RasterTerrain, seed: int, side: int) -> Iterator[Verdict]:
    """The same for a road with curves and its branches, with side slopes."""
    for run in _with_slopes(route, dem, [seed, 1], side):
        faults = [fault for check in ROAD_CHECKS for fault in check(run)]
        yield _verdict(f"{seed}: route", run, faults)


def try_edges(dem: RasterTerrain, seed: int, side: int) -> Iterator[Verdict]:
    """The same for slopes and walls by edge."""
    for run in _with_slopes(with_edges, dem, [seed, 6], side):
        yield _verdict(f"{seed}: edges", run, [*every_step_is_a_wall(run)])


def try_ponds(dem: RasterTerrain, seed: int, side: int) -> Iterator[Verdict]:
    """The same for the water that a design traps."""
    design = (*DESIGNS, route)[seed % (len(DESIGNS) + 1)]
    for run in _with_slopes(design, dem, [seed, 7], side):
        yield _verdict(f"{seed}: {design.__name__}, flooded", run, [*ponds_are_a_plain_flood(run)])


def try_hand_over(dem: RasterTerrain, seed: int, side: int) -> Iterator[Verdict]:
    """The same for the finished surface of a design with side slopes."""
    design = (*DESIGNS, route)[seed % (len(DESIGNS) + 1)]
    for run in _with_slopes(design, dem, [seed, 2], side):
        try:
            faults = [*the_finished_surface_is_the_design(run)]
        except InputError as error:
            faults = [str(error)] if run.tally.cut + run.tally.fill > 0 else []
        yield _verdict(f"{seed}: {design.__name__}, handed over", run, faults)


def try_network(dem: RasterTerrain, seed: int, side: int) -> Iterator[Verdict]:
    """The same for a network of streams, in one of the blends."""
    rng = np.random.default_rng([seed, 3])
    terrain = _somewhere(dem, rng, side // 2)
    run = Run(terrain, network(Site(terrain, rng)), Blend(seed % len(Blend)))
    yield _verdict(
        f"{seed}: network, {run.blend.label.lower()}", run, [*no_pond_on_the_network(run)]
    )


def try_bridge(dem: RasterTerrain, seed: int, side: int) -> Iterator[Verdict]:
    """The same for the removal of a deck from a real stream."""
    rng = np.random.default_rng([seed, 4])
    built = bridge(_somewhere(dem, rng, side // 2), rng)
    if built is not None:
        run = Run(built.terrain, [built.outline], Blend.NONE)
        yield _verdict(f"{seed}: bridge", run, [*no_pond_at_the_bridge(run, built)])


def try_mode(dem: RasterTerrain, seed: int, side: int) -> Iterator[Verdict]:
    """The same for a pad or a line that may only cut, or only fill."""
    rng = np.random.default_rng([seed, 5])
    terrain = _somewhere(dem, rng, side // 2)
    mode = Mode(int(rng.integers(1, 3)))
    design = DESIGNS[seed % 3]
    targets = [replace(target, mode=mode) for target in design(Site(terrain, rng))]
    try:
        run = Run(terrain, targets, Blend(seed % len(Blend)))
        faults = [*modes_hold_on_meshes(run)]
    except NothingApplies:
        return
    yield _verdict(f"{seed}: {design.__name__}, {mode.label.lower()}", run, faults)


def try_graded(dem: RasterTerrain, seed: int, side: int) -> Iterator[Verdict]:
    """The same for a graded surface."""
    for run in _with_slopes(finding.field, dem, [seed, 8], side):
        yield _verdict(f"{seed}: graded", run, [*finding.graded_keeps_its_promises(run)])


def try_levels(dem: RasterTerrain, seed: int, side: int) -> Iterator[Verdict]:
    """The same for the levels of least cost of two to five lots."""
    rng = np.random.default_rng([seed, 9])
    estate = finding.Estate.drawn(Site(_somewhere(dem, rng, side), rng), 2 + seed % 4)
    levels = estate.cheapest()
    run = Run(estate.terrain, estate.at(levels), Blend.SIDE_SLOPES)
    yield _verdict(f"{seed}: levels", run, [*finding.no_move_is_cheaper(estate, levels)])


def try_found_route(dem: RasterTerrain, seed: int, side: int) -> Iterator[Verdict]:
    """The same for a route that is found, which may be warned of nothing to do with its limits."""
    rng = np.random.default_rng([seed, 10])
    terrain = _somewhere(dem, rng, max(side, round(900 / dem.cell_size)))
    found = find_route(terrain, finding.far_apart(Site(terrain, rng)), finding.OF_A_TRACK)
    run = Run(terrain, [found.road], Blend.SIDE_SLOPES)
    of_limits = [note.text for note in run.correction.notes if note.concern in LIMITS]
    yield _verdict(f"{seed}: found route", run, [*of_limits, *limits_hold_or_are_reported(run)])


def _with_slopes(
    design: Callable[[Site], list[Target]], dem: RasterTerrain, seed: list[int], side: int
) -> list[Run]:
    """A design's run on a random square; or none, if it lies wholly in a void."""
    rng = np.random.default_rng(seed)
    terrain = _somewhere(dem, rng, side)
    try:
        return [Run(terrain, design(Site(terrain, rng)), Blend.SIDE_SLOPES)]
    except NothingApplies:
        return []


def _somewhere(dem: RasterTerrain, rng: np.random.Generator, side: int) -> RasterTerrain:
    """A random square of ``side`` cells, whose middle is neither void nor sea."""
    grid = dem.grid
    height = min(side, grid.height)
    width = min(side, grid.width)
    while True:
        row = int(rng.integers(grid.height - height + 1))
        column = int(rng.integers(grid.width - width + 1))
        window = Window(row, column, height, width)
        ground = dem.read(window).astype(float)
        middle = ground[height // 2 - 20 : height // 2 + 20, width // 2 - 20 : width // 2 + 20]
        if np.isfinite(middle).mean() > 0.5 and np.nanmax(middle) > np.nanmin(middle):
            return RasterTerrain.from_array(ground, grid.crop(window), dem.metric)


def _verdict(title: str, run: Run, faults: list[str]) -> Verdict:
    shown = run.grid.whole.around(run.is_held | (np.abs(run.change) > 0.02)) or run.grid.whole
    window = run.grid.clip(shown, margin=10)
    after, before = (
        np.hypot(*np.gradient(z)) / run.terrain.cell_size for z in (run.after, run.before)
    )
    excess = 0.0 if run.blend == Blend.NONE else float(np.nan_to_num(after - before).max())
    pictures = (
        run.after[window.slices].astype(np.float32),
        run.change[window.slices].astype(np.float32),
    )
    return Verdict(title, faults, run.tally.warnings(), excess, run.grid.crop(window), *pictures)


def worst_first(verdicts: list[Verdict]) -> list[Verdict]:
    """Faults, then results with no warning, then the rest; each from the most steepened."""
    return sorted(verdicts, key=lambda v: (not v.faults, bool(v.warnings), -v.excess))
