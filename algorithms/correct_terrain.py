"""terrainfit:correctterrain"""

from __future__ import annotations

from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from qgis.core import QgsWkbTypes

from ..ui import styles
from . import declare
from .base import Algorithm, Results
from .targets import conclude, read_targets, tally_outputs, target_parameters

if TYPE_CHECKING:
    from ..core.correction import Correction, Tally
    from ..core.grid import Window
    from ..layers.rasters import RasterReader
    from ..layers.targets import TargetSet
    from .run import Run


class CorrectTerrain(Algorithm):
    ID = "correctterrain"
    TITLE = "Correct terrain"
    GROUP = "correction"
    TAGS = "dem, dtm, grading, earthworks, pad, road, runway, flatten, burn, cut, fill, volume"
    SUMMARY = "Fits a DEM to target polygons, lines and points, and measures the cut and fill."
    DETAILS = (
        "Inside a target the result is the target's own surface. Around it the ground blends "
        "back to the DEM, and everything out of reach stays exactly as it was."
    )
    EXAMPLE = (
        "In the example project, choose Ground as the DEM, Pads as the polygons and Road as the "
        "lines, with a width of 8. Set the blend to side slopes and ask for the cut and fill "
        "raster to see where the earth moves."
    )

    def declare(self) -> list[Any]:
        return [
            declare.raster("INPUT", "DEM", "The terrain to correct, in any CRS and of any size."),
            *declare.advanced(declare.band("BAND", "Band", "The band with the heights.", "INPUT")),
            *target_parameters(),
            *declare.advanced(
                declare.number(
                    "FOOTPRINT_DEPTH",
                    "Least depth in the footprint",
                    "Smaller changes are left out of the footprint polygons, but not of the "
                    "volumes.",
                    0.001,
                )
            ),
            declare.raster_output("OUTPUT", "Corrected terrain", "On the DEM's own grid."),
            declare.raster_output(
                "DIFFERENCE",
                "Cut and fill",
                "Corrected less original: fill is positive.",
                optional=True,
            ),
            declare.feature_output(
                "FOOTPRINT",
                "Footprint",
                "Polygons around the cut and the fill.",
                declare.POLYGONS,
                optional=True,
            ),
            declare.feature_output(
                "TARGET_TABLE",
                "Targets",
                "A row for each target, with its volumes and any remarks.",
                declare.TABLE,
                optional=True,
            ),
            declare.report(
                "Hillshades before and after, volumes, and what was skipped or in conflict."
            ),
            *tally_outputs(),
        ]

    def gather(self, run: Run) -> None:
        self._source = run.raster_source("INPUT")

    def execute(self, run: Run) -> Results:
        from ..core.correction import Blend, Correction
        from ..layers.terrain import raster_terrain
        from ..ui.correction_report import raster_pictures, write_correction_report

        dem = run.open_raster(self._source, run.optional_count("BAND") or 1)
        terrain, crs = raster_terrain(dem, run.choice("Z_UNIT"), run.progress)
        targets = read_targets(run, crs, terrain.box)
        correction = Correction(
            terrain,
            targets.targets,
            Blend(run.choice("METHOD")),
            run.optional_number("MAX_CORRECTION"),
            run.progress.part(0.05, 0.25),
        )
        tally, changed = self._write_rasters(run, dem, correction)
        results = conclude(run, targets, tally)
        if run.outputs.wanted("TARGET_TABLE"):
            _write_table(run, targets, tally)
        if run.outputs.wanted("REPORT"):
            pictures = raster_pictures(dem, run.outputs.path("OUTPUT"), changed, terrain.metric)
            write_correction_report(
                run.outputs.path("REPORT"),
                dem.source.name,
                correction,
                tally,
                pictures,
                run.warnings,
            )
        return results

    def _write_rasters(
        self, run: Run, dem: RasterReader, correction: Correction
    ) -> tuple[Tally, Window]:
        """Stream the DEM through the correction; returns the tally and the cells that changed."""
        import numpy as np

        from ..core.correction import correct_blocks
        from ..layers.compat import make_fields
        from ..layers.footprint import Footprint
        from ..layers.raster_writer import writing_raster
        from .outputs import feature

        outputs, grid, crs = run.outputs, dem.grid, dem.source.crs
        per_target = outputs.wanted("TARGET_TABLE") or outputs.wanted("REPORT")
        blocks, tally = correct_blocks(correction, None, per_target, run.progress.part(0.25, 0.95))
        footprint = difference = None
        changed: Window | None = None
        deepest = 0.0
        with ExitStack() as stack:
            stack.callback(blocks.close)
            corrected = stack.enter_context(
                writing_raster(
                    outputs.path("OUTPUT"), grid, crs, run.progress, dem.dtype, dem.nodata
                )
            )
            if outputs.wanted("DIFFERENCE"):
                difference = stack.enter_context(
                    writing_raster(outputs.path("DIFFERENCE"), grid, crs, run.progress, dem.dtype)
                )
            if outputs.wanted("FOOTPRINT"):
                footprint = Footprint(
                    outputs.staging.scratch(), grid, run.number("FOOTPRINT_DEPTH")
                )
            for window, before, after in blocks:
                corrected.write(window, after)
                if difference is not None:
                    difference.write(window, after - before)
                if after is not before and (difference or footprint or per_target):
                    change = np.nan_to_num(after - before)
                    deepest = max(deepest, float(np.abs(change).max()))
                    changed = window.around(np.abs(change) > 1e-3, changed)
                    if footprint is not None:
                        footprint.add(window, change)

        if footprint is not None:
            polygons = (feature(*row) for row in footprint.polygons(run.progress.part(0.95, 1)))
            outputs.write_features(
                "FOOTPRINT", make_fields(kind=str), QgsWkbTypes.Type.Polygon, crs, polygons
            )
        outputs.style("OUTPUT", styles.shaded_relief)
        outputs.style("DIFFERENCE", lambda layer: styles.cut_and_fill(layer, deepest))
        outputs.style("FOOTPRINT", styles.footprint)
        return tally, changed or grid.whole


def _write_table(run: Run, targets: TargetSet, tally: Tally) -> None:
    from ..layers.compat import make_fields
    from ..layers.crs import Crs
    from .outputs import feature

    fields = make_fields(
        layer=str,
        feature=int,
        kind=str,
        status=str,
        level=float,
        correction=float,
        residual=float,
        cut=float,
        fill=float,
        notes=str,
    )
    remarks = tally.remarks()
    rows = (
        feature(
            None,
            *targets.origin[o.target],
            o.target.kind.name.lower(),
            "skipped" if o.skipped else "applied",
            o.level,
            o.correction,
            o.residual,
            o.cut,
            o.fill,
            remark,
        )
        for o, remark in zip(tally.outcomes, remarks)
    )
    run.outputs.write_features("TARGET_TABLE", fields, QgsWkbTypes.Type.NoGeometry, Crs(), rows)
