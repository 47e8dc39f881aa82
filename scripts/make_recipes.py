"""Draws the recipes' pictures, and the drawing of the terms. Run it through scripts/docs."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..core.arrays import Floats
from ..core.correction import Blend, Level, Mode, Profile, RasterTerrain, Target, correct_array
from ..core.correction.routes import find_route
from ..core.grid import Grid
from ..core.raster import Raster
from ..ui.reports.plan import CUT, FILL
from .make_pictures import IMAGES, draw

GRID = Grid.covering((0, 0, 160, 100), 0.5)
X, Y = GRID.centres(GRID.whole).transpose(2, 0, 1)


def sketch(*corners: tuple[float, float], offset: float = 0) -> Floats:
    """Vertices in plan, with one offset."""
    return np.column_stack([corners, np.full(len(corners), offset)])


def recipes() -> Iterator[tuple[str, Floats, Floats]]:
    """Each job's name, and its ground before and after."""
    slope = 0.06 * Y + 0.02 * X + 0.5 * np.sin(X / 9) * np.cos(Y / 7)
    valley = slope - 4 * np.exp(-(((X - 80 - 5 * np.sin(Y / 20)) / 9) ** 2))
    deck = 0.06 * Y + 0.02 * X + 1 - (np.abs(Y - 50) - 4).clip(0) / 1.5
    banked, bridged = (
        np.maximum(valley, deck),
        np.where((np.abs(Y - 50) < 4) & (np.abs(X - 84) < 20), deck - 1, valley),
    )
    box, bend = (
        ((55, 35), (105, 35), (105, 65), (55, 65)),
        ((10, 25), (70, 45), (110, 45), (150, 75)),
    )
    survey = Raster.from_array(
        np.where(np.hypot(X - 80, Y - 50) < 30, slope + 1 + 0.2 * np.sin(X) * np.sin(Y), np.nan),
        GRID,
    )
    around_deck = (60, 45), (108, 45), (108, 55), (60, 55)
    field = (30, 20), (130, 20), (130, 80), (30, 80)
    hill = valley + 0.2 * Y
    track = Target.line(
        sketch((30, 10), (45, 90)), width=4, max_grade=10, curve_radius=10, fill_slope=1.5
    )
    dug: dict[str, Any] = {"relative": True, "mode": Mode.CUT_ONLY}
    jobs = {
        "building-pad": (slope * 2, Target.polygon(sketch(*box), level=Level.BALANCED)),
        "road": (
            valley,
            Target.line(
                sketch(*bend), profile=Profile.LEAST_EARTHWORKS, section="-4 -0.1; 0 0; 4 -0.1"
            ),
        ),
        "levee": (
            slope,
            Target.line(
                sketch(*bend, offset=2),
                profile=Profile.STRAIGHT,
                width=3,
                relative=True,
                mode=Mode.FILL_ONLY,
            ),
        ),
        "channel": (
            slope,
            Target.line(sketch(*bend[::-1], offset=-1), profile=Profile.DOWNHILL, width=2, **dug),
        ),
        "culvert": (
            banked,
            Target.line(
                sketch((84, 66), (84, 34)), profile=Profile.STRAIGHT, width=2, mode=Mode.CUT_ONLY
            ),
        ),
        "pond": (
            slope,
            Target.polygon(sketch(*box), level=Level.MEAN_GROUND, depth=2.5, crest_width=2),
        ),
        "remove-a-bridge": (
            bridged,
            Target.polygon(sketch(*around_deck), level=Level.ALONG_CHANNEL),
        ),
        "merge-two-dems": (slope, Target.raster(survey, blend_width=10)),
        "graded": (slope, Target.polygon(sketch(*field), level=Level.GRADED, max_grade=5)),
        "route": (hill, find_route(RasterTerrain.from_array(hill, GRID), track).road),
    }
    blends = {"culvert": Blend.NONE, "remove-a-bridge": Blend.NONE, "merge-two-dems": Blend.SMOOTH}
    for name, (ground, target) in jobs.items():
        yield (
            name,
            ground,
            correct_array(ground, GRID, [target], blends.get(name, Blend.SIDE_SLOPES))[0],
        )
    heaped = slope + (9 - np.hypot((X - 80) / 1.5, Y - 50) / 2.2).clip(0)
    outline = Target.polygon(sketch((45, 25), (115, 25), (115, 75), (45, 75)), level=Level.SPANNED)
    yield "stockpile", heaped, correct_array(heaped, GRID, [outline], Blend.NONE)[0]


def draw_terms() -> None:
    """Sections through the same pad in two blends."""
    figure, ground, x = Figure((11, 5.4), 100, constrained_layout=True), 16 - 0.2 * X, X[0]
    pad = Target.polygon(
        sketch((60, -99), (95, -99), (95, 199), (60, 199), offset=-1.2),
        k=4,
        cut_slope=1,
        bench_height=3,
        bench_width=4,
    )
    notes: dict[Blend, dict[str, float]] = {
        Blend.SIDE_SLOPES: {
            "Daylight": 43.3,
            "Bench": 55,
            "Cut slope 1": 58.5,
            "Pad": 80,
            "Fill slope 3: three across to one down": 101,
        },
        Blend.SMOOTH: {"The spread is k × the depth at the edge": 36, "Pad": 80},
    }
    for axes, (blend, words) in zip(figure.subplots(2), notes.items()):
        before, after = ground[100], correct_array(ground, GRID, [pad], blend)[0][100]
        for is_chosen, colour in ((after < before, CUT), (after > before, FILL)):
            axes.fill_between(x, before, after, is_chosen, color=colour, alpha=0.4, lw=0)
        axes.plot(x, before, "--", color="0.4")
        axes.plot(x, after, "k")
        for number, (text, place) in enumerate(words.items()):
            tip, below = (place, np.interp(place, x, after)), (-40, -38) if number < 3 else (0, 34)
            axes.annotate(
                text,
                tip,
                below,
                textcoords="offset points",
                ha="center",
                arrowprops={"arrowstyle": "->"},
            )
        axes.set(title=blend.label, xlim=(10, 130), ylim=(-10, 14), aspect=1.1)
        axes.set_axis_off()
    figure.savefig(IMAGES / "terms.png")


if __name__ == "__main__":
    for title, old, new in recipes():
        labels = ("The surface", "Its base") if title == "stockpile" else ("Before", "After")
        draw(f"{title}.png", dict(zip(labels, (old * 2, new * 2))), 2, 6.4)
    draw_terms()
