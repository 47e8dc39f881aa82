"""A plan of earthworks, with a scale bar, a north arrow and a legend of depths."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.grid import Grid
from ...core.metric import Metric
from ..pictures import lighting
from ..styles import CUT_COLOUR, FILL_COLOUR, WALL_COLOUR

CUT, FILL, WALL = (tuple(np.divide(c, 255)) for c in (CUT_COLOUR, FILL_COLOUR, WALL_COLOUR))
MOST_LABELS = 40


class Plan(NamedTuple):
    """A surface and its depths on a small grid, with daylight lines, walls and numbered places.

    With ``spots``, (n, 3) places and depths, those are written out and the colours are pale.
    """

    grid: Grid
    metric: Metric
    heights: Floats
    depths: Floats
    daylight: Sequence[Floats] = ()
    labels: Sequence[tuple[int, Floats]] = ()
    walls: Sequence[Floats] = ()
    spots: Floats | None = None

    def draw(self, axes: Any) -> None:
        """Draw it in ground units, with grid north up."""
        from matplotlib.collections import LineCollection
        from matplotlib.colors import LinearSegmentedColormap
        from matplotlib.transforms import Affine2D

        grid = self.grid
        unit = self.metric.unit
        corners = grid.corners(grid.whole)
        origin = corners.min(axis=0)
        scale = self.metric.scale(corners.mean(axis=0))
        (a, b), (c, d) = grid.axes * scale
        first = (grid.to_map(np.zeros(2)) - origin) * scale
        placed = Affine2D.from_values(a, b, c, d, *first) + axes.transData
        light = np.where(
            np.isfinite(self.heights), lighting(self.heights, grid, self.metric), np.nan
        )
        depths = np.where(np.abs(self.depths) > 1e-3, self.depths, np.nan)
        deepest = float(np.abs(np.nan_to_num(depths)).max()) or 1.0
        colours = LinearSegmentedColormap.from_list("", [CUT, "white", FILL])
        shade = partial(axes.imshow, depths, colours, vmin=-deepest, vmax=deepest, transform=placed)
        if self.spots is None:
            axes.imshow(light, "gray", vmin=-0.2, vmax=1, transform=placed)
            label = f"Depth of cut (−) and fill (+), {unit.symbol}"
            axes.figure.colorbar(shade(alpha=0.75), ax=axes, shrink=0.6, label=label)
        else:
            shade(alpha=0.35)
            _write_depths(axes, (self.spots[:, :2] - origin) * scale, self.spots[:, 2])
        pens = {"Daylight line": (self.daylight, "k", 0.8), "Wall": (self.walls, [WALL], 2.5)}
        for name, (lines, colour, width) in pens.items():
            if len(lines):
                lines = [(line[:, :2] - origin) * scale for line in lines]
                axes.add_collection(
                    LineCollection(lines, colors=colour, linewidths=width, label=name)
                )
                axes.legend(loc="lower right")
        paper = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 2}
        for number, place in self.labels:
            axes.annotate(
                str(number), (place - origin) * scale, ha="center", va="center", bbox=paper
            )

        width, height = np.ptp(corners, axis=0) * scale
        axes.set(xlim=(0, width), ylim=(0, height), xticks=[], yticks=[], aspect="equal")
        bar = scale_bar_length(width)
        axes.plot(
            width * 0.04 + np.array([0, bar]), [height * 0.04] * 2, "k", lw=4, solid_capstyle="butt"
        )
        axes.annotate(
            f"{bar:,g} {unit.symbol}",
            (width * 0.04 + bar / 2, height * 0.04),
            (0, 7),
            textcoords="offset points",
            ha="center",
            bbox=paper,
        )
        axes.annotate(
            "N",
            (0.95, 0.97),
            (0, -38),
            "axes fraction",
            "offset points",
            {"arrowstyle": "-|>", "color": "k", "lw": 1.5},
            ha="center",
            bbox=paper,
        )


def _write_depths(axes: Any, places: Floats, depths: Floats) -> None:
    axes.scatter(*places.T, s=12, c="k", marker="+", linewidths=0.5)
    for place, depth in zip(places, depths):
        text = f"{depth:+.2f}".replace("-", "−")
        axes.annotate(text, place, (0, 3), textcoords="offset points", ha="center", fontsize=7)


def scale_bar_length(width: float) -> float:
    """The longest round length within a quarter of a plan's width."""
    decade = 10.0 ** math.floor(math.log10(width / 4))
    return next(step * decade for step in (5, 2, 1) if step * decade <= width / 4 * (1 + 1e-9))
