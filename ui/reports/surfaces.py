"""The reports on a surface, and on a comparison of interpolation methods."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...core.surfaces import Method, Samples, Score, Settings, Surface
from ...core.surfaces.methods.kriging import variogram_of
from ...core.surfaces.variogram import empirical_variogram
from ...core.work import SILENT
from .page import Page
from .plots import add_plots


def write_surface_report(
    path: Path, layer_name: str, surface: Surface, warnings: Sequence[str]
) -> None:
    """The method, its settings, and how many values each method gave."""
    page = Page(f"Surface from {layer_name}")
    settings = surface.settings
    counts = {
        f"Values by {m.label}" if m is not None else "Without a value": n
        for m, n in surface.counts.items()
        if n
    }
    page.figures(
        {
            "Method": settings.method.label,
            "Settings": settings.describe() or "default",
            "Samples": len(surface.samples),
            **counts,
        }
    )
    _add_variogram(page, surface.fitted_samples, settings)
    page.warnings(warnings)
    page.save(path)


def _add_variogram(page: Page, samples: Samples, settings: Settings) -> None:
    if settings.method != Method.KRIGING:
        return
    variogram = variogram_of(samples, settings, SILENT)
    lags, halves = empirical_variogram(
        samples.points * samples.frame.spacing, samples.values, variogram
    )

    def draw(axes: Any) -> None:
        distance = np.linspace(0, 1.05 * lags.max(initial=samples.frame.spacing), 200)
        axes.plot(distance, variogram(distance), label="Fitted by likelihood, or given")
        axes.plot(lags, halves, "o", label="Pairs of points")
        axes.set(xlabel="Distance along the azimuth", ylabel="Semivariance", xlim=0, ylim=0)
        axes.legend()

    page.heading("Variogram")
    add_plots(page, {variogram.describe(): draw})


def write_comparison_report(
    path: Path, layer_name: str, scores: Sequence[Score], warnings: Sequence[str]
) -> None:
    """The ranking, and the best method's errors."""
    best = scores[0]
    measured = best.samples.values
    errors = best.predicted - best.samples.values
    size = float(np.clip(4000 / len(measured), 1, 25))

    def against_measured(axes: Any) -> None:
        axes.axline((measured[0],) * 2, slope=1, color="0.6", linewidth=1)
        axes.scatter(measured, best.predicted, size, linewidths=0)
        axes.set(xlabel="Measured", ylabel="Predicted")

    def residual_map(axes: Any) -> None:
        limit = float(np.quantile(np.abs(best.errors), 0.98)) or 1.0
        dots = axes.scatter(
            *best.samples.places.T,
            2 * size,
            errors,
            cmap="RdBu",
            vmin=-limit,
            vmax=limit,
            linewidths=0,
        )
        scale = best.samples.frame.scale
        axes.set(aspect=scale[1] / scale[0], facecolor="0.85")
        axes.locator_params(nbins=4)
        axes.ticklabel_format(style="plain", useOffset=False)
        axes.figure.colorbar(dots, ax=axes, label="Predicted less measured", shrink=0.8)

    label = best.settings.method.label
    page = Page(f"Interpolation methods for {layer_name}")
    page.paragraph(
        f"Best: {label}. Each of {len(measured):,} points was predicted without its own fold."
    )
    page.table(
        ("Rank", "Method", "RMSE", "Mean absolute error", "Largest error", "Bias", "Settings"),
        [
            (rank, s.settings.method.label, *s.figures.values(), s.settings.describe())
            for rank, s in enumerate(scores, 1)
        ],
    )
    page.heading(label)
    add_plots(page, {"Predicted against measured": against_measured, "Residual map": residual_map})
    for score in scores:
        _add_variogram(page, score.samples, score.settings)
    page.warnings(warnings)
    page.save(path)
