"""Runs the designs, and ranks the results from the worst."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.correction import Blend, RasterTerrain
from ...core.correction.build_order import is_staged
from ...core.errors import InputError
from ...core.grid import Grid, Window
from .checks import CHECKS, Run
from .designs import DESIGNS, Site
from .quantities import coarse_cells_agree_with_fine
from .stages import STAGED_CHECKS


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
    rng, grid = np.random.default_rng(seed), dem.grid
    height, width = min(side, grid.height), min(side, grid.width)
    while True:
        window = Window(
            int(rng.integers(grid.height - height + 1)),
            int(rng.integers(grid.width - width + 1)),
            height,
            width,
        )
        ground = dem.read(window).astype(float)
        middle = ground[height // 2 - 20 : height // 2 + 20, width // 2 - 20 : width // 2 + 20]
        if np.isfinite(middle).mean() > 0.5 and np.nanmax(middle) > np.nanmin(middle):  # not at sea
            break
    terrain = RasterTerrain.from_array(ground, grid.crop(window), dem.metric)
    design = DESIGNS[seed % len(DESIGNS)]
    targets = design(Site(terrain, rng))
    for blend in blends:
        try:
            run = Run(terrain, targets, blend)
        except InputError:  # wholly in a void, which is rightly refused
            continue
        checks = STAGED_CHECKS if is_staged(targets) else CHECKS
        faults = [
            fault for check in (*checks, coarse_cells_agree_with_fine) for fault in check(run)
        ]
        yield _verdict(f"{seed}: {design.__name__}, {blend.label.lower()}", run, faults)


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
