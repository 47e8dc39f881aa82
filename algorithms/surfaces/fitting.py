"""Reads, fits and writes surfaces."""

from __future__ import annotations

from contextlib import ExitStack
from functools import partial

import numpy as np

from ...core.arrays import Floats, bounds, require_positive
from ...core.errors import InputError
from ...core.geometry.areas import cover
from ...core.geometry.polygons import Rings
from ...core.grid import Grid
from ...core.surfaces import (
    Duplicates,
    Method,
    Samples,
    Score,
    Secondary,
    Settings,
    Surface,
    Variogram,
    VariogramModel,
    choose_settings,
    cross_validate,
    fit_surface,
)
from ...core.surfaces.automatic import automatic_settings
from ...core.surfaces.contours.holding import are_contours
from ...core.surfaces.methods import METHODS, require_deviation
from ...core.surfaces.stretch import fitted_stretch
from ...core.work import in_parallel
from ...layers import boundaries, wkb
from ...layers import samples as reading
from ...layers.compat import POINT, make_fields
from ...layers.conversion import z_factor
from ...layers.crs import Box, Crs
from ...layers.features import Features
from ...layers.samples import Measurements
from ...layers.writing.rasters import RasterPlan
from ...layers.writing.vectors import Schema, feature
from ...ui import styles
from ...ui.reports.surfaces import write_comparison_report, write_surface_report
from ..framework.gridding import GridLayout
from ..framework.run import Run
from ..framework.sampling import write_sampled

__all__ = ["GridLayout"]


def read_samples(
    run: Run, end: float, crs: Crs, near: Box | None = None, in_space: bool = False
) -> Measurements:
    """The samples in ``crs``; reading them takes the progress to ``end``."""
    measured = reading.read_samples(
        run.features("INPUT"),
        run.text("Z_FIELD"),
        run.features("BREAKLINES") if run.has("BREAKLINES") else None,
        run.text("BREAKLINES_Z"),
        Duplicates(run.choice("DUPLICATES")),
        run.progress.part(0, end),
        crs,
        near,
        in_space,
        run.features("SPOT_HEIGHTS") if run.has("SPOT_HEIGHTS") else None,
        run.text("SPOT_HEIGHTS_Z") if run.has("SPOT_HEIGHTS_Z") else "",
    )
    if not run.has("STREAMS"):
        return measured
    return reading.with_streams(measured, run.features("STREAMS"), crs)


def read_settings(run: Run, method: int) -> Settings:
    """A method with the advanced settings."""
    kriging = (
        run.optional_number(name) for name in ("RANGE", "SILL", "NUGGET", "ANISOTROPY", "AZIMUTH")
    )
    settings = Settings(
        Method(method),
        Secondary(run.choice("SECONDARY")),
        run.number("SMOOTHING"),
        run.number("POWER"),
        run.optional_count("NEIGHBORS"),
        run.optional_number("RADIUS"),
        run.optional_number("SHAPE_LENGTH"),
        run.switch("ALL_PLANES"),
        run.optional_number("MAX_DISTANCE"),
        run.optional_number("MAX_EDGE"),
        Variogram(VariogramModel(run.choice("VARIOGRAM")), *kriging),
    )
    if run.has("UNCERTAINTY") and settings.method in METHODS:
        require_deviation(settings.method)
    if settings.max_edge is not None and "max_edge" not in settings.method.settings:
        run.progress.warn(
            "The longest edge is used only by TIN; set a maximum distance for other methods."
        )
    return settings


def read_candidates(run: Run) -> list[Settings]:
    """The methods to compare."""
    chosen = sorted(set(run.several("METHODS")))
    if not chosen:
        raise InputError("No method is chosen; choose at least one.")
    return [read_settings(run, Method.proper()[method]) for method in chosen]


def read_boundary(run: Run, samples: Samples, crs: Crs) -> list[Rings]:
    """The polygons of BOUNDARY, if it is given."""
    if not run.has("BOUNDARY"):
        return []
    return boundaries.read_boundary(
        run.features("BOUNDARY"), crs, bounds(samples.places), run.progress
    )


def fit(run: Run, samples: Samples, settings: Settings) -> Surface:
    """Fit the surface; the best method is one with an uncertainty, if that is wanted."""
    if settings.method == Method.BEST and run.has("UNCERTAINTY"):
        among = [method for method, traits in METHODS.items() if traits.has_deviation]
        settings = choose_settings(samples, settings, run.progress.part(0.15, 0.4), among)
    if settings.method == Method.AUTOMATIC:
        settings = automatic_settings(samples, settings, run.progress, run.has("UNCERTAINTY"))
    surface = fit_surface(samples, settings, progress=run.progress.part(0.15, 0.5))
    if run.has("UNCERTAINTY"):
        surface.check_deviation(run.progress.part(0.5, 0.5))
    return surface


def stretched(run: Run, samples: Samples, settings: Settings) -> Samples:
    """Samples in space, with the vertical stretch that is given or fitted."""
    factor = run.optional_number("VERTICAL_STRETCH")
    require_positive("The vertical stretch", factor)
    if factor is None:
        factor = fitted_stretch(samples, settings, run.progress.part(0.15, 0.15))
    return samples.stretched(factor)


def plan_rasters(run: Run, layout: GridLayout, measured: Measurements) -> Grid:
    """The output's grid, once its format is known to hold it."""
    grid = layout.grid(bounds(measured.samples.places))
    description = layout.description(measured.reference)
    for name in ("OUTPUT", "UNCERTAINTY"):
        run.outputs.plan_raster(name, RasterPlan(grid, description))
    return grid


def write_surface(run: Run, surface: Surface, grid: Grid, boundary: list[Rings]) -> None:
    """Grid the surface into OUTPUT, and its standard deviation if that is wanted."""
    inside = cover(boundary) if boundary else None
    with ExitStack() as stack:
        dem = stack.enter_context(run.outputs.raster("OUTPUT"))
        blocks = surface.blocks(grid, inside, run.progress.part(0.5, 1))
        stack.callback(blocks.close)
        deviations = None
        if run.outputs.wanted("UNCERTAINTY"):
            uncertainty = stack.enter_context(run.outputs.raster("UNCERTAINTY"))
            deviation = partial(surface.deviation_on_window, grid)
            deviations = in_parallel(deviation, grid.whole.blocks(), run.progress.quiet())
            stack.callback(deviations.close)
        for window, values in blocks:
            dem.write(window, values)
            if deviations is not None:
                uncertainty.write(window, _where_known(values, next(deviations)))
    surface.report(run.progress)
    if surface.counts[None] == sum(surface.counts.values()):
        run.progress.warn("Every cell is nodata; check the extent, the boundary and the radius.")
    run.outputs.style("OUTPUT", styles.shaded_relief)
    run.outputs.style("UNCERTAINTY", styles.value_ramp)
    _write_report(run, surface)


def write_estimates(
    run: Run, surface: Surface, samples: Samples, locations: Features, source: Features
) -> None:
    """Copy the locations into OUTPUT, with the surface's values."""

    def estimate(places: Floats) -> Floats:
        if places.shape[1] == 3:
            places = places * (1, 1, factor)
        values = surface(places, run.progress.quiet())
        if len(names) == 1:
            return values[:, None]
        deviation = surface.deviation(places, run.progress.quiet())
        return np.column_stack([values, _where_known(values, deviation)])

    names = [run.text("FIELD_NAME").strip() or "value"]
    if deviation_field := run.text("UNCERTAINTY").strip():
        names.append(deviation_field)
    factor = 1.0
    if samples.places.shape[1] == 3:
        factor = z_factor(locations.reference(), source.reference(), run.progress)
    reprojection = locations.into(source.crs, bounds(samples.places[:, :2]))
    write_sampled(
        run,
        locations,
        reprojection,
        estimate,
        names,
        run.progress.part(0.5, 1),
        samples.places.shape[1],
    )
    surface.report(run.progress, "locations")
    _write_report(run, surface)


def _where_known(values: Floats, deviation: Floats) -> Floats:
    return np.where(np.isfinite(values), deviation, np.nan)


def _write_report(run: Run, surface: Surface) -> None:
    if run.outputs.wanted("REPORT"):
        write_surface_report(
            run.outputs.path("REPORT"), run.features("INPUT").name, surface, run.warnings
        )


def compare(run: Run, samples: Samples, candidates: list[Settings]) -> list[Score]:
    """Cross-validate the methods, and log the ranking."""
    progress = run.progress.part(0.05, 0.95)
    scores = cross_validate(
        samples, candidates, run.count("FOLDS"), run.count("SEED"), run.switch("TUNE"), progress
    )
    if scores[0].coverage == 0:
        advice = "choose a secondary method or a larger radius"
        raise InputError(scores[0].failure or f"No held-out point could be predicted; {advice}.")
    for score in scores:
        label = score.settings.method.label
        if score.failure:
            progress.warn(f"{label} is not ranked: {score.failure}")
        elif score.settings.method == Method.FROM_CONTOURS and are_contours(samples):
            progress.info(
                f"{label} scores worse here than it should, as leaving a contour out doubles the "
                "range of heights that it must choose from."
            )
        elif score.is_wild:
            progress.warn(
                f"{label} overshoots far away from the points, so it ranks after those that do not."
            )
        elif score.coverage < 1:
            progress.warn(
                f"{label} predicted only {score.coverage:.1%} of the points, so it ranks after "
                "those that predicted all."
            )
        progress.info(f"{label}: RMSE {score.figures['rmse']:.4g}")
    return scores


def write_comparison(run: Run, scores: list[Score], source: Features) -> None:
    """Write the ranking, and the residuals and the report if they are wanted."""
    outputs = run.outputs
    errors = dict.fromkeys(("rmse", "mae", "max_error", "bias"), float)
    fields = make_fields(method=str, **errors, method_id=int, coverage=float, settings=str)
    rows = (
        feature(
            None,
            s.settings.method.label,
            *s.figures.values(),
            int(s.settings.method),
            s.coverage,
            s.settings.describe(),
        )
        for s in scores
    )
    outputs.write_features("OUTPUT", Schema(fields), rows)
    if outputs.wanted("RESIDUALS"):
        samples = scores[0].samples
        predicted = scores[0].predicted
        residuals = (
            feature(wkb.point(place), measured, estimate, estimate - measured)
            for place, measured, estimate in zip(
                samples.places.tolist(), samples.values.tolist(), predicted.tolist()
            )
        )
        fields = make_fields(measured=float, predicted=float, residual=float)
        outputs.write_features("RESIDUALS", Schema(fields, POINT, source.crs), residuals)
    if outputs.wanted("REPORT"):
        write_comparison_report(outputs.path("REPORT"), source.name, scores, run.warnings)
