"""The report of a terrain correction."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, bounds
from ...core.correction import CorrectedMesh, Correction, Kind, Tally, Target
from ...core.correction.daylight import DaylightLines
from ...core.correction.stations import Stations
from ...core.errors import name_some
from ...core.grid import Grid, Window
from ...core.mesh import Mesh
from ...core.volumes import Tin
from ...layers.rasters import RasterReader
from ..pictures import hillshade, to_png
from .page import Page, Record
from .plan import Plan
from .plots import add_plots
from .sections import add_line_plots

PICTURE_SIZE, MOST_LABELS = 900, 40
_MOST_ROWS, _MOST_LINES = 2000, 6


class Views(NamedTuple):
    """The ground around the earthworks, before and after, on a small grid."""

    grid: Grid
    before: Array
    after: Array


def raster_views(dem: RasterReader, result: RasterReader, changed: Window) -> Views:
    """The views of the cells that changed."""
    window = dem.grid.clip(changed, margin=10 + max(changed.shape) // 10)
    grid = dem.grid.crop(window, max(1.0, max(window.shape) / PICTURE_SIZE))
    before, after = (reader.read(window, grid.whole.shape) for reader in (dem, result))
    return Views(grid, before, after)


def mesh_views(original: Mesh, corrected: CorrectedMesh) -> Views:
    """The views of the vertices that changed."""
    vertices = corrected.vertices
    count = len(original.points)
    is_changed = np.ones(len(vertices), bool)
    is_changed[:count] = np.abs(vertices[:count, 2] - original.points[:, 2]) > 1e-3
    shown = vertices[is_changed] if is_changed.sum() > 2 else vertices
    low, high = bounds(shown[:, :2])
    margin = (high - low).max() / 10
    grid = Grid.covering((*(low - margin), *(high + margin)), 12 * margin / PICTURE_SIZE)
    before, after = (
        Tin.from_mesh(points, faces).resampled(grid).read(grid.whole)
        for points, faces in ((original.points, original.polygons()), (vertices, corrected.faces))
    )
    return Views(grid, before, after)


class Findings(NamedTuple):
    """All that the report shows of a correction; ``figures`` are added to its totals."""

    correction: Correction
    tally: Tally
    views: Views
    daylight: DaylightLines
    stations: Sequence[Stations]
    figures: Mapping[str, object]


def write_correction_report(path: Path, terrain_name: str, found: Findings, record: Record) -> None:
    """Write the plan, the quantities, the sections of lines, and the settings."""
    page = Page(f"Terrain correction of {terrain_name}")
    tally = found.tally
    unit = found.tally.unit
    _add_plans(page, found)
    page.heading("Totals")
    page.figures(
        {
            "Cut": unit.volume(tally.cut),
            "Fill": unit.volume(tally.fill),
            "Fill less cut": unit.volume(tally.fill - tally.cut),
            "Largest miss of a target's height": unit.length(tally.max_residual),
            "Targets applied": len(tally.outcomes) - tally.skipped,
            "Targets skipped": tally.skipped,
            **found.figures,
        }
    )
    page.warnings(record.warnings)
    _add_targets(page, tally)
    lines = sorted(found.stations, key=lambda line: -line.cut[-1] - line.fill[-1])
    if len(lines) > _MOST_LINES:
        page.paragraph(f"Sections follow for the {_MOST_LINES} lines that move the most earth.")
    for line in lines[:_MOST_LINES]:
        page.heading(f"No. {line.target + 1}: {tally.outcomes[line.target].target.name}")
        add_line_plots(page, found.correction, line)
    page.inputs(record)
    page.save(path)


def _add_plans(page: Page, found: Findings) -> None:
    grid, before, after = found.views
    metric = found.correction.terrain.metric
    labels = [
        (number, _middle(target))
        for number, target in enumerate(found.correction.targets[:MOST_LABELS], 1)
        if target.parts
    ]
    plan = Plan(grid, metric, after, after - before, found.daylight.lines.split(), labels)
    width, height = np.ptp(grid.corners(grid.whole), axis=0)
    add_plots(page, {"Plan": plan.draw}, (10, float(np.clip(8.5 * height / width, 3.5, 8))))
    reliefs = {"Before": before, "After": after}
    page.pictures(
        {name: to_png(hillshade(heights, grid, metric)) for name, heights in reliefs.items()}
    )


def _middle(target: Target) -> Array:
    chain = target.parts[0][0][:, :2]
    return chain[0] if target.kind == Kind.LINE else np.mean(bounds(chain), axis=0)


def _add_targets(page: Page, tally: Tally) -> None:
    unit = tally.unit
    page.heading("Targets")
    rows = [
        (
            number,
            o.target.name,
            o.level,
            o.correction,
            o.cut,
            o.fill,
            f"Skipped: {remark}" if o.skipped else remark,
        )
        for number, (o, remark) in enumerate(zip(tally.outcomes, tally.remarks()), 1)
    ]
    if max(len(rows), len(tally.conflicts)) > _MOST_ROWS:
        page.paragraph(f"Tables stop at {_MOST_ROWS:,} rows; the target table output has them all.")
        rows.sort(key=lambda row: not row[-1])
    lengths = (f"{name} ({unit.symbol})" for name in ("Level", "Largest correction"))
    volumes = (f"{name} ({unit.cubed})" for name in ("Cut", "Fill"))
    page.table(("No.", "Target", *lengths, *volumes, "Remarks"), rows[:_MOST_ROWS])
    if len({outcome.stage for outcome in tally.outcomes}) > 1:
        page.heading("Stages")
        page.paragraph(
            "Each stage is built on the one before. Volumes are measured from the original ground, "
            "and each place counts to the last target that works on it."
        )
        stages = [
            (o.stage, o.target.name, name_some([under.name for under in o.built_on]))
            for o in tally.outcomes[:_MOST_ROWS]
            if not o.skipped
        ]
        page.table(("Stage", "Target", "Built on"), stages)
    if tally.conflicts:
        page.heading("Conflicts")
        page.table(
            ("Overridden", "Winner", f"Largest difference ({unit.symbol})"),
            tally.named_conflicts()[:_MOST_ROWS],
        )
