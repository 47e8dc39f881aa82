"""The report of volumes between surfaces."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ...core.metric import Metric
from ...core.raster import Raster
from ...core.volumes import Tin, Volumes, Zone, depths_on, working_grid
from .page import Page, Record
from .plan import MOST_LABELS, Plan
from .plots import add_plots
from .views import PICTURE_SIZE


def write_volume_report(
    path: Path,
    name: str,
    top: Tin | Raster,
    rows: Sequence[tuple[str, Sequence[Zone], Volumes]],
    metric: Metric,
    figures: Mapping[str, object],
    record: Record,
) -> None:
    """Write a plan and a table, with some further ``figures`` among the totals.

    ``rows`` name each zone, and give its parts and its volumes.
    """
    page = Page(f"Volumes of {name}")
    unit = metric.unit
    zones = [part for _, parts, _ in rows for part in parts]
    grid = working_grid(top, zones)
    grid = grid.crop(grid.whole, max(1.0, max(grid.whole.shape) / PICTURE_SIZE))
    labels = [
        (number, np.mean(zone.area.box, axis=0))
        for number, (_, parts, _) in enumerate(rows[:MOST_LABELS], 1)
        for zone in parts
        if zone.area is not None
    ]
    heights = top.resampled(grid).read(grid.whole)
    depths = depths_on(top, zones, grid, grid.whole)
    add_plots(page, {"Plan": Plan(grid, metric, heights, depths, (), labels).draw}, (10, 7))
    cut, fill, area, uncovered = np.sum([volumes for *_, volumes in rows], axis=0)
    page.heading("Totals")
    page.figures(
        {
            "Cut, under the base": unit.volume(cut),
            "Fill, above the base": unit.volume(fill),
            "Fill less cut": unit.volume(fill - cut),
            "Area measured": unit.area(area),
            "Area not covered": unit.area(uncovered),
            **figures,
        }
    )
    page.warnings(record.warnings)
    page.heading("Zones")
    squared = f"({unit.symbol}²)"
    page.table(
        (
            "No.",
            "Zone",
            f"Cut ({unit.cubed})",
            f"Fill ({unit.cubed})",
            f"Area {squared}",
            f"Not covered {squared}",
        ),
        [(number, zone, *volumes) for number, (zone, _, volumes) in enumerate(rows, 1)],
    )
    page.inputs(record)
    page.save(path)
