"""A line's long section, cross-sections and mass-haul curve."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.correction import Correction
from ...core.correction.quantities.stations import Stations
from ...core.correction.roads.sections import centred
from ...core.units import Unit
from .page import Page
from .plan import CUT, FILL
from .plots import add_plots

_REACH = 4  # times the run of a slope on level ground


def add_line_plots(page: Page, correction: Correction, line: Stations) -> None:
    """Its long section and its mass haul."""
    unit = correction.terrain.metric.unit
    along = partial(_draw, line.chainage, line.ground, line.design, "Chainage", unit)
    haul = partial(_mass_haul, line, unit)
    add_plots(page, {"Long section": along}, (10, 3))
    add_plots(page, {"Mass haul: the surplus up to each chainage": haul}, (10, 2.4))


def add_typical_sections(page: Page, correction: Correction, line: Stations) -> None:
    """Those at its middle, its deepest cut and its highest fill."""
    unit = correction.terrain.metric.unit
    depth = np.nan_to_num(line.design - line.ground)
    typical = {
        "the middle": len(depth) // 2,
        "the deepest cut" if depth.min() < -1e-3 else "": int(depth.argmin()),
        "the highest fill" if depth.max() > 1e-3 else "": int(depth.argmax()),
    }
    across = {
        f"Cross-section at {unit.length(line.chainage[station])}, {words}": partial(
            draw_section, *cross_section(correction, line, station), unit
        )
        for words, station in typical.items()
        if words
    }
    add_plots(page, across, (4, 2.8))


def cross_section(
    correction: Correction, line: Stations, station: int
) -> tuple[Floats, Floats, Floats]:
    """Offsets to the right of a station, with the ground and the design at each."""
    terrain = correction.terrain
    target = centred(correction.drawn[line.target], terrain)
    depth = abs(np.nan_to_num(line.design - line.ground)[station])
    run = max(target.slopes)
    half = target.width + _REACH * depth * run / 2 + 5 * terrain.spacing
    offsets = np.linspace(-half, half, 401)
    places = line.points[station] + offsets[:, None] * line.right[station]
    ground = terrain.heights(places)
    return offsets, ground, correction.heights(places, ground)


def draw_section(offsets: Floats, ground: Floats, design: Floats, unit: Unit, axes: Any) -> None:
    """A cross-section, with its cut and its fill shaded."""
    _draw(offsets, ground, design, "Offset to the right", unit, axes)


def _draw(x: Floats, ground: Floats, design: Floats, label: str, unit: Unit, axes: Any) -> None:
    for is_chosen, colour, name in ((design < ground, CUT, "Cut"), (design > ground, FILL, "Fill")):
        axes.fill_between(
            x, ground, design, is_chosen, True, color=colour, alpha=0.4, lw=0, label=name
        )
    axes.plot(x, ground, "--", color="0.35", lw=1, label="Ground")
    axes.plot(x, design, "k", lw=1.3, label="Design")
    axes.set(xlabel=f"{label} ({unit.symbol})", ylabel=f"Height ({unit.symbol})")
    axes.ticklabel_format(useOffset=False)
    axes.margins(x=0)
    axes.grid(alpha=0.3)
    if label == "Chainage":
        axes.legend(ncol=4, fontsize="small")


def _mass_haul(line: Stations, unit: Unit, axes: Any) -> None:
    axes.plot(line.chainage, line.running.surplus, "k")
    axes.axhline(0, color="0.5", lw=0.8)
    axes.set(xlabel=f"Chainage ({unit.symbol})", ylabel=f"Surplus ({unit.cubed})")
    axes.margins(x=0)
    axes.grid(alpha=0.3)
