"""Takes a survey's error off its DEM, and says what was done."""

from __future__ import annotations

import math
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np

from ...core.adjustment import Adjustment, fit_to_points, fit_to_reference, on_grid
from ...core.arrays import Floats
from ...core.choices import ErrorModel
from ...core.errors import InputError, name_some
from ...core.geometry.boxes import spread_over
from ...core.grid import Window
from ...core.raster import Raster
from ...core.units import Unit
from ...core.volumes.measuring import cell_areas
from ...core.work import in_parallel
from ...layers.rasters import RasterSource
from ...layers.terrain import Site, raster_site
from ...layers.writing.rasters import NODATA
from ...ui import styles
from ...ui.reports.adjustment import write_adjustment_report
from ..correction.on_dem import output_plan
from ..framework.run import Run
from . import misfits

_MOST_POINTS = 200  # more are fitted by blocks, as stable ground is
_PROBES = 40  # along each side of the DEM
_UNCHECKED = 0.1  # the share of a DEM that may lie far beyond its control
_LEAST_STABLE = 0.6
#: Among many points, those that look wrong miss by so many times the RMSE, and so many metres.
_FAR, _LEAST_FAR = 5, 0.1
_SHAPES = {
    ErrorModel.SHIFT: "a shift",
    ErrorModel.TILT: "a tilt",
    ErrorModel.SMOOTH: "a smooth surface",
}


def adjust(run: Run, source: RasterSource, reference: RasterSource | None) -> dict[str, Any]:
    """The whole run; returns its numbers."""
    _check_control(run)
    reader = run.open_raster(source, run.optional_count("BAND") or 1)
    site, terrain = raster_site(reader, run.height_unit(), run.progress)
    plan = output_plan(reader, site)
    run.outputs.plan_raster("OUTPUT", plan)
    run.outputs.plan_raster("DIFFERENCE", plan._replace(nodata=NODATA))
    dem = Raster(terrain.grid, terrain.read)
    if reference is None:
        control = misfits.at_check_points(run, dem, site)
    else:
        control = misfits.against_reference(run, dem, site, reference)

    unit = site.metric.unit
    scale = site.metric.scale(np.mean(site.box, axis=0))
    fit = fit_to_points if 0 < len(control.names) <= _MOST_POINTS else fit_to_reference
    model = ErrorModel(run.choice("MODEL"))
    found = fit(
        control.places * scale, control.values, model, unit.metres, run.progress.part(0.1, 0.2)
    )
    _warn(run, found, control, unit)
    _warn_of_reach(run, found, dem, scale)

    change = on_grid(lambda places: -found.error(places * scale), dem.grid)
    cut, fill, low, high = _write(run, dem, change, site)
    span = dict.fromkeys(f"{value:+.3f}" for value in (low, high))
    figures = {
        "Shape of the error": _SHAPES[found.error.model].capitalize(),
        "Added to the heights": f"{' to '.join(span)} {unit.symbol}",
        "RMSE before": unit.length(found.rmse_before),
    }
    is_checked = math.isfinite(found.rmse_after)
    figures["RMSE after, at points left out"] = (
        unit.length(found.rmse_after) if is_checked else "Unknown, with so few points"
    )
    figures["Points used" if control.names else "Samples of stable ground"] = (
        f"{found.is_used.sum():,} of {len(found.is_used):,}"
    )
    for label, value in figures.items():
        run.progress.info(f"{label}: {value[0].lower()}{value[1:]}.")
    if run.outputs.wanted("REPORT"):
        run.report_rasters()
        points = control.places, control.names
        write_adjustment_report(
            run.outputs.path("REPORT"),
            source.name,
            dem,
            change,
            site.metric,
            found,
            points,
            figures,
            run.record(),
        )
    return {
        "RMSE_BEFORE": found.rmse_before,
        "RMSE_AFTER": found.rmse_after if is_checked else None,
        "CUT_VOLUME": cut,
        "FILL_VOLUME": fill,
        "VOLUME_UNIT": unit.cubed,
    }


def _check_control(run: Run) -> None:
    if run.has("POINTS") == run.has("REFERENCE"):
        raise InputError("Give either check points (POINTS) or an earlier survey (REFERENCE).")
    for name, needs in (("STABLE", "REFERENCE"), ("POINTS_Z", "POINTS")):
        if run.has(name) and not run.has(needs):
            raise InputError(f"{name} is used only with {needs}; leave it empty.")


def _warn(run: Run, found: Adjustment, control: misfits.Misfits, unit: Unit) -> None:
    """Of points that look wrong, or of too little stable ground."""
    if not control.names:
        if found.is_used.mean() < _LEAST_STABLE and not run.has("STABLE"):
            run.progress.warn(
                f"Only {found.is_used.mean():.0%} of the ground agrees with the earlier survey, so "
                "the wrong part may have been taken as stable; draw that ground (STABLE)."
            )
        return
    is_wrong = ~found.is_used
    if len(control.names) > _MOST_POINTS:
        is_wrong &= np.abs(found.after) > max(_FAR * found.rmse_after, _LEAST_FAR / unit.metres)
    rows = sorted(np.flatnonzero(is_wrong), key=lambda row: -abs(found.after[row]))
    wrong = [
        f"{control.names[row]} ({unit.length(abs(found.after[row]))} too "
        f"{'low' if found.after[row] > 0 else 'high'})"
        for row in rows
    ]
    if wrong:
        run.progress.warn(
            f"{name_some(wrong)}: it disagrees with the other points, so it was left out; check "
            "its height, and that the DEM shows open ground there."
        )


def _warn_of_reach(run: Run, found: Adjustment, dem: Raster, scale: Floats) -> None:
    """Of a DEM that goes on far beyond its control."""
    probes = spread_over(*dem.grid.box(dem.grid.whole), _PROBES)
    is_far = ~found.error.is_carried_to(probes * scale)
    if not is_far.any():
        return
    has_data = np.isfinite(dem.at_points(probes, run.progress.quiet()))
    if (is_far & has_data).sum() > _UNCHECKED * has_data.sum():
        run.progress.warn(
            f"{is_far[has_data].mean():.0%} of the DEM lies far beyond the control, so its error "
            "there is not known; add control there."
        )


def _write(run: Run, dem: Raster, change: Raster, site: Site) -> tuple[float, ...]:
    """Write the rasters; returns the volumes lowered and raised, and the range of the change."""
    outputs = run.outputs

    def adjusted(window: Window) -> tuple[Floats, Floats, Floats]:
        before = dem.read(window)
        added = np.where(np.isnan(before), np.nan, change.read(window))
        volume = np.nan_to_num(added) * cell_areas(dem.grid, window, site.metric)
        return before + added, added, np.array([(-volume).clip(0).sum(), volume.clip(0).sum()])

    volumes = np.zeros(2)
    low, high = np.inf, -np.inf
    windows = dem.grid.whole.blocks()
    with ExitStack() as stack:
        names = filter(outputs.wanted, ("OUTPUT", "DIFFERENCE"))
        writers = [stack.enter_context(outputs.raster(name)) for name in names]
        blocks = in_parallel(adjusted, windows, run.progress.part(0.2, 0.95))
        stack.callback(blocks.close)
        for window, (after, added, moved) in zip(windows, blocks):
            for writer, values in zip(writers, (after, added)):
                writer.write(window, values)
            volumes += moved
            low = np.fmin(low, np.fmin.reduce(added, axis=None))
            high = np.fmax(high, np.fmax.reduce(added, axis=None))
    outputs.style("OUTPUT", styles.shaded_relief)
    outputs.style("DIFFERENCE", partial(styles.cut_and_fill, deepest=max(-low, high)))
    return *volumes.tolist(), float(low), float(high)
