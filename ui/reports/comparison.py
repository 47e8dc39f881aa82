"""The report of a comparison of interpolation methods."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...core.surfaces import Score
from .page import Page
from .plots import add_plots


def write_comparison_report(
    path: Path, layer_name: str, scores: Sequence[Score], warnings: Sequence[str]
) -> None:
    best = scores[0]
    measured, errors = best.samples.values, best.predicted - best.samples.values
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
    page.warnings(warnings)
    page.save(path)
