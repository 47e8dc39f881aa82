"""Draws the section in each tool's help. Run it through scripts/docs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ..core.arrays import Floats
from ..ui.icons import sketch_path
from ..ui.reports.plan import CUT, FILL

X = np.linspace(0, 40, 801)
HILLSIDE = 9.5 - 0.17 * X + 0.25 * np.sin(X / 2.5)
PLAIN = 3.5 + 0.25 * np.sin(X / 2.5)


class Sketch(NamedTuple):
    """The ground before and after, and words at places along it."""

    before: Floats
    after: Floats
    words: dict[str, float]


def platform(ground: Floats, west: float, east: float, level: Floats | float, run: float) -> Floats:
    """The ground with a level stretch, and slopes from that."""
    rise = np.abs(X - X.clip(west, east)) / run
    return ground.clip(level - rise, level + rise)


def sketches() -> dict[str, Sketch]:
    """By algorithm."""
    pad = platform(HILLSIDE, 12, 27, 6.2, 1.8)
    crown = 6.2 - 0.08 * np.abs(X.clip(15, 24) - 19.5) - (0.9 - np.abs(X - 13.8) / 1.4).clip(0)
    road = platform(HILLSIDE, 12.6, 24, crown, 1.5)
    yard = platform(HILLSIDE, 8, 31, 6.2, 1.5)
    bed = 5 - 0.07 * X
    basin = 2.5 + ((X - 20) / 9) ** 2
    shore = 2.5 + (11 / 9) ** 2
    lake = np.where(np.abs(X - 20) < 11, shore + 0.45 * np.sin(2 * X) * np.cos(X / 1.3), basin)
    newer = np.interp(X, (6, 13, 28, 35), (0, 1.3, 1.3, 0))
    return {
        "gradepads": Sketch(HILLSIDE, pad, {"Cut slope": 9.5, "Level": 21, "Fill slope": 30}),
        "buildroads": Sketch(HILLSIDE, road, {"Ditch": 13.8, "Width": 21, "Fill slope": 30}),
        "buildlevees": Sketch(
            PLAIN, platform(PLAIN, 18, 22, 7.5, 2.5), {"Crest": 20, "Side slope": 30}
        ),
        "burnstreams": Sketch(
            np.maximum(bed, platform(bed, 17, 24, 7.5, 1.5)), bed, {"Flow →": 5, "Embankment": 20.5}
        ),
        "flattenwater": Sketch(
            lake, np.where(np.abs(X - 20) < 11, shore, basin), {"Water level": 20, "Shore": 32}
        ),
        "removeobjects": Sketch(
            PLAIN + np.where(np.abs(X - 20) < 6, 5 - np.abs(X - 20) / 3, 0),
            PLAIN,
            {"Outline": 11, "Building": 20},
        ),
        "mergedems": Sketch(PLAIN, PLAIN + newer, {"Blend": 8, "Newer surface": 21, "DEM": 37}),
        "adjustterrain": Sketch(PLAIN + 3 - ((X - 20) / 13) ** 2, PLAIN, {"A dome of error": 20}),
        "builddesign": Sketch(HILLSIDE, platform(yard, 22, 26, 4.2, 1.5), {"Yard": 15, "Pond": 24}),
    }


def draw(name: str, sketch: Sketch) -> None:
    """The old ground is dashed, cut is red and fill is blue."""
    before, after, words = sketch
    figure = Figure((2.35, 0.9), 100)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, 40), ylim=(0, 12))
    axes.fill_between(X, 0, np.minimum(before, after), color="0.88", lw=0)
    for is_chosen, colour in ((after < before, CUT), (after > before, FILL)):
        axes.fill_between(X, before, after, is_chosen.tolist(), color=colour, alpha=0.55, lw=0)
    axes.plot(X, before, "--", color="0.35", lw=0.8)
    axes.plot(X, after, "k", lw=1.3)
    for text, x in words.items():
        top = np.maximum(before, after)[np.abs(X - x) < len(text) / 2.2].max()
        axes.text(x, top + 0.6, text, ha="center", size=8)
    axes.set_axis_off()
    figure.savefig(sketch_path(name))


if __name__ == "__main__":
    for algorithm, drawn in sketches().items():
        draw(algorithm, drawn)
