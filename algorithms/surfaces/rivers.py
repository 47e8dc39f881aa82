"""Reads a river's survey, and grids its bed."""

from __future__ import annotations

import math
from contextlib import closing

import numpy as np

from ...core.arrays import Floats, bounds
from ...core.errors import InputError
from ...core.grid import Grid, Window
from ...core.rivers import RiverBed
from ...core.rivers.reaches import reach_of_each
from ...core.work import in_parallel
from ...layers.crs import plan_aspect
from ...layers.rasters import RasterSource
from ...layers.rivers import Survey, read_centrelines, read_plan, read_survey
from ...layers.writing.rasters import RasterPlan
from ...ui import styles
from ..framework.gridding import GridLayout
from ..framework.run import Run

_CELLS_ACROSS, _FEWEST_ACROSS = 50, 5


def write_bed(run: Run, template: RasterSource | None) -> None:
    """Fit the bed, and write it to OUTPUT."""
    layout = GridLayout(run, template, _CELLS_ACROSS)
    crs = layout.crs
    progress = run.progress
    source = run.features("INPUT")
    survey = read_survey(source, run.text("Z_FIELD"), crs, layout.box, progress.part(0, 0.1))
    centrelines = read_centrelines(run.features("CENTRELINE"), crs, survey.box)
    banks = read_plan(run.features("BANKS"), crs, survey.box) if run.has("BANKS") else []
    try:
        beds = _beds(run, centrelines, survey, banks, plan_aspect(crs, survey.box))
    except InputError as error:
        raise InputError(f"“{source.name}”: {error}") from None

    width = min(bed.width for bed in beds)
    box = bounds(np.vstack([bed.box for bed in beds]))
    grid = layout.grid(box, _round_size(width / _CELLS_ACROSS))
    if width < _FEWEST_ACROSS * math.sqrt(grid.cell_area):
        progress.warn(
            f"The river is under {_FEWEST_ACROSS} cells wide, so its bed is barely shown; use "
            "smaller cells."
        )
    run.outputs.plan_raster("OUTPUT", RasterPlan(grid, layout.description(survey.reference)))
    _write(run, beds, grid)
    run.outputs.style("OUTPUT", styles.shaded_relief)


def _beds(
    run: Run, centrelines: list[Floats], survey: Survey, banks: list[Floats], aspect: float
) -> list[RiverBed]:
    """One for each reach that has any of the survey."""
    of_sections, of_points = reach_of_each(centrelines, survey.sections, survey.points)
    surveyed = np.union1d(of_sections, of_points).tolist()
    beds = []
    for number, reach in enumerate(surveyed):
        on_reach = np.flatnonzero(of_sections == reach).tolist()
        if len(surveyed) > 1 and len(on_reach) == 1 and reach not in of_points:
            run.progress.warn(
                f"{survey.names[on_reach[0]]}: it is alone on its reach, so it was left out; "
                "snap that centreline to the next, or add a section."
            )
            continue
        bed = RiverBed(
            centrelines[reach],
            [survey.sections[section] for section in on_reach],
            survey.points[of_points == reach],
            banks,
            names=[survey.names[section] for section in on_reach],
            aspect=aspect,
            progress=run.progress.part(0.1, 0.4).part(
                number / len(surveyed), (number + 1) / len(surveyed)
            ),
        )
        _describe(run, bed, survey)
        beds.append(bed)
    if not beds:
        raise InputError("No reach has two sections; snap the centreline's pieces end to end.")
    return beds


def _describe(run: Run, bed: RiverBed, survey: Survey) -> None:
    progress = run.progress
    if bed.section_count < 2:
        progress.warn(
            "The points do not lie in sections across the centreline, so they were joined by "
            "triangles that are drawn out along it; check the result between them."
        )
        return
    further = f", and {bed.loose_count:,} points between them" if bed.loose_count else ""
    progress.info(f"The bed is made from {bed.section_count:,} sections{further}.")
    if math.isfinite(bed.error):
        progress.info(
            "As a check, each section was predicted from its two neighbours, with an error of "
            f"{survey.reference.unit.length(round(bed.error, 3))} (root mean square)."
        )


def _round_size(most: float) -> float:
    """1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(most))
    return max(size * power for size in (1, 2, 5) if size * power <= most * (1 + 1e-9))


def _write(run: Run, beds: list[RiverBed], grid: Grid) -> None:
    near = [set(grid.blocks_touching(low[None], high[None])) for low, high in (b.box for b in beds)]

    def evaluate(window: Window) -> Floats:
        """At a confluence, the lower bed wins."""
        heights = np.full(window.shape, np.nan)
        for bed, windows in zip(beds, near):
            if window in windows:
                found = bed(grid.centres(window).reshape(-1, 2))
                heights = np.fmin(heights, found.reshape(window.shape))
        return heights

    windows = grid.whole.blocks()
    blocks = in_parallel(evaluate, windows, run.progress.part(0.4, 1))
    has_bed = False
    with run.outputs.raster("OUTPUT") as raster, closing(blocks):
        for window, heights in zip(windows, blocks):
            raster.write(window, heights)
            has_bed |= bool(np.isfinite(heights).any())
    if not has_bed:
        raise InputError(
            "No cell lies on the river bed; use a smaller pixel size, or a raster that covers it."
        )
