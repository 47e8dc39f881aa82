"""A line's long section, cross-sections and mass-haul curve."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.correction import Correction
from ...core.correction.drawings.sections import Surfaces
from ...core.correction.quantities.stations import Stations
from ...core.correction.roads.sections import centred
from ...core.units import Unit
from ...core.work import SILENT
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
    """Those at its middle, its deepest cut and its highest fill, all at one scale."""
    unit = correction.terrain.metric.unit
    depth = np.nan_to_num(line.design - line.ground)
    typical = {
        "the middle": len(depth) // 2,
        "the deepest cut" if depth.min() < -1e-3 else "": int(depth.argmin()),
        "the highest fill" if depth.max() > 1e-3 else "": int(depth.argmax()),
    }
    stations = {words: station for words, station in typical.items() if words}
    target = centred(correction.drawn[line.target], correction.terrain)
    run = np.abs(depth[[*stations.values()]]).max() * max(target.slopes)
    offsets = (target.width + _REACH * run / 2 + 5 * correction.terrain.spacing) * np.linspace(
        -1, 1, 401
    )
    found = {
        f"Cross-section at {unit.length(line.chainage[n])}, {words}": Surfaces.at(
            correction, line.points[n] + offsets[:, None] * line.right[n], SILENT
        )
        for words, n in stations.items()
    }
    height = 1.2 * max(np.ptp(surfaces.span) for surfaces in found.values()) or 1.0
    plots = {name: partial(_draw_across, offsets, one, height, unit) for name, one in found.items()}
    add_plots(page, plots, (4, 2.8))


def _draw_across(offsets: Floats, surfaces: Surfaces, height: float, unit: Unit, axes: Any) -> None:
    _draw(offsets, surfaces.ground, surfaces.finished, "Offset to the right", unit, axes)
    if np.isfinite(surfaces.formation).any():
        axes.plot(offsets, surfaces.formation, ":k", lw=1, label="Formation")
        axes.legend(handles=axes.lines[-1:], fontsize="small")
    axes.set_ylim(np.mean(surfaces.span) + height * np.array([-0.5, 0.5]))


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
