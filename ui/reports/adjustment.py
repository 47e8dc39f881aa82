"""The report of a DEM's adjustment to control."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ...core.adjustment import Adjustment
from ...core.arrays import Floats
from ...core.metric import Metric
from ...core.raster import Raster
from .bill import MOST_ROWS
from .page import Figure, Page, Record
from .plan import MOST_LABELS, Plan
from .plots import add_plots
from .views import PICTURE_SIZE


def write_adjustment_report(
    path: Path,
    name: str,
    dem: Raster,
    change: Raster,
    metric: Metric,
    found: Adjustment,
    points: tuple[Floats, Sequence[str]],
    figures: Mapping[str, object],
    record: Record,
) -> None:
    """Write the ``figures``, a plan of the ``change``, and a row for each named point."""
    page = Page(f"Adjustment of {name}")
    page.figures(figures)
    page.warnings(record.warnings)
    places, names = points
    grid = dem.grid.crop(dem.grid.whole, max(1.0, max(dem.grid.whole.shape) / PICTURE_SIZE))
    heights, added = (raster.resampled(grid).read(grid.whole) for raster in (dem, change))
    labels = list(enumerate(places[: len(names)], 1)) if len(names) <= MOST_LABELS else []
    plan = Plan(grid, metric, heights, np.where(np.isnan(heights), np.nan, added), (), labels)
    add_plots(page, {"What was taken off (−) and added (+)": plan.draw}, (10, 7))
    if names:
        page.heading("Check points")
        page.paragraph(
            "Each error is the DEM less the point. That after the adjustment is from a fit to the "
            "other points."
        )
        if len(names) > MOST_ROWS:
            page.paragraph(f"The table has the {MOST_ROWS:,} largest errors.")
        listed = np.sort(np.argsort(-np.abs(found.after))[:MOST_ROWS]).tolist()
        symbol = metric.unit.symbol
        page.table(
            ("No.", "Point", f"Error before ({symbol})", f"Error after ({symbol})", "Used"),
            [
                (
                    row + 1,
                    names[row],
                    *(_to_a_thousandth(errors[row]) for errors in (found.before, found.after)),
                    "Yes" if found.is_used[row] else "No",
                )
                for row in listed
            ],
        )
    page.inputs(record)
    page.save(path)


def _to_a_thousandth(error: float) -> Figure | None:
    return Figure.rounded(error, 0.001) if np.isfinite(error) else None
