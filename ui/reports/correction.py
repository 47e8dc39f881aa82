"""The report of a terrain correction."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...core.arrays import Array, bounds
from ...core.correction import CorrectedMesh, Correction, Tally
from ...core.geometry.faces import split_faces
from ...core.geometry.triangles import Triangles
from ...core.grid import Grid, Window
from ...core.mesh import Mesh
from ...core.metric import Metric
from ...layers.rasters import RasterReader
from ..pictures import hillshade, to_png
from .page import Page

PICTURE_SIZE = 900
_MOST_ROWS = 2000


def before_and_after(before: Array, after: Array, grid: Grid, metric: Metric) -> dict[str, bytes]:
    return {
        "Before": to_png(hillshade(before, grid, metric)),
        "After": to_png(hillshade(after, grid, metric)),
        "Cut (red) and fill (blue)": to_png(hillshade(after, grid, metric, after - before)),
    }


def raster_pictures(
    dem: RasterReader, result: RasterReader, changed: Window, metric: Metric
) -> dict[str, bytes]:
    window = dem.grid.clip(changed, margin=10 + max(changed.shape) // 10)
    grid = dem.grid.crop(window, max(1.0, max(window.shape) / PICTURE_SIZE))
    before, after = (reader.read(window, grid.whole.shape) for reader in (dem, result))
    return before_and_after(before, after, grid, metric)


def mesh_pictures(original: Mesh, corrected: CorrectedMesh) -> dict[str, bytes]:
    vertices, count = corrected.vertices, len(original.points)
    changed = np.append(
        np.abs(vertices[:count, 2] - original.points[:, 2]) > 1e-3, [True] * (len(vertices) - count)
    )
    low, high = bounds(vertices[changed.astype(bool) if changed.sum() > 2 else slice(None), :2])
    margin = (high - low).max() / 10
    grid = Grid.covering((*(low - margin), *(high + margin)), 12 * margin / PICTURE_SIZE)
    before, after = (
        rasterise(points, split_faces(points, faces)[0], grid)
        for points, faces in ((original.points, original.polygons()), (vertices, corrected.faces))
    )
    return before_and_after(before, after, grid, corrected.correction.terrain.metric)


def rasterise(points: Array, triangles: Array, grid: Grid) -> Array:
    scan = Triangles(points[triangles, :2]).scan(grid, grid.whole)
    heights = np.full(grid.whole.shape, np.nan)
    heights[scan.row, scan.column] = scan.interpolate(points[triangles[scan.triangles], 2])
    return heights


def write_correction_report(
    path: Path,
    terrain_name: str,
    correction: Correction,
    tally: Tally,
    pictures: dict[str, bytes],
    warnings: Sequence[str],
) -> None:
    page, unit = Page(f"Terrain correction of {terrain_name}"), tally.unit
    page.pictures(pictures)
    page.heading("Totals")
    page.figures(
        {
            "Blend": correction.blend.label,
            "Cut": unit.volume(tally.cut),
            "Fill": unit.volume(tally.fill),
            "Fill less cut": unit.volume(tally.fill - tally.cut),
            "Largest miss of a target's height": unit.length(tally.max_residual),
            "Targets applied": len(tally.outcomes) - tally.skipped,
            "Targets skipped": tally.skipped,
        }
    )
    page.warnings(warnings)
    if tally.conflicts:
        page.heading("Conflicts")
        page.table(
            ("Overridden", "Winner", f"Largest difference ({unit.symbol})"),
            tally.named_conflicts()[:_MOST_ROWS],
        )
    page.heading("Targets")
    rows = [
        (o.target.name, "skipped" if o.skipped else "applied", o.correction, o.cut, o.fill, remark)
        for o, remark in zip(tally.outcomes, tally.remarks())
    ]
    if max(len(rows), len(tally.conflicts)) > _MOST_ROWS:
        page.paragraph(f"Tables stop at {_MOST_ROWS:,} rows; the target table output has them all.")
        rows.sort(key=lambda row: not row[-1])
    page.table(
        (
            "Target",
            "Status",
            f"Largest correction ({unit.symbol})",
            f"Cut ({unit.cubed})",
            f"Fill ({unit.cubed})",
            "Remarks",
        ),
        rows[:_MOST_ROWS],
    )
    page.save(path)
