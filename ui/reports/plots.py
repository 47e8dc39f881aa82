"""Plots for reports, if matplotlib is installed."""

from __future__ import annotations

import io
import threading
from collections.abc import Callable, Mapping
from typing import Any

from .page import Page

_lock = threading.Lock()  # matplotlib is not thread-safe


def add_plots(
    page: Page,
    plots: Mapping[str, Callable[[Any], object]],
    inches: tuple[float, float] = (5.5, 4.4),
) -> None:
    """Draw each plot on axes of its own, by caption. Users' text belongs in captions only."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        page.paragraph("Install the Python package matplotlib to see plots here.")
        return
    pictures = {}
    with _lock:
        for caption, draw in plots.items():
            figure = Figure(inches, 110, constrained_layout=True)
            png = io.BytesIO()
            draw(figure.subplots())
            figure.savefig(png, format="png")
            pictures[caption] = png.getvalue()
    page.pictures(pictures)
