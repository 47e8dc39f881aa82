"""The quantities of a preview, in words."""

from __future__ import annotations

from ...core.correction import Outcome, Tally
from ...core.correction.quantities.bill import cost_of, unpriced
from ...core.units import Unit
from ..translation import tr
from .task import Shown

_GAP = "    "


def site_totals(shown: Shown) -> str:
    """The earthworks of the whole design, and their cost if anything has a rate."""
    volumes = _volumes(shown.tally, shown.tally.unit)
    if all(row.rate is None for row in shown.bill):
        return volumes
    partly = f", {tr('not all priced')}" if unpriced(shown.bill) else ""
    return f"{volumes}\n{tr('Cost')} {cost_of(shown.bill):,.0f}{partly}"


def site_details(shown: Shown) -> str:
    """What leaves or comes to the site, its area and its layers, and the cells that were chosen."""
    tally = shown.tally
    unit = tally.unit
    words = tr("To take away") if tally.surplus >= 0 else tr("To bring in")
    figures = [
        f"{words} {unit.volume(abs(tally.surplus))}",
        f"{tr('Area')} {unit.area(tally.area)}",
    ]
    lines = [_GAP.join(figures), _GAP.join(_layers(tally, unit))]
    if shown.finer is not None:
        lines.append(f"{tr('Shown and made on finer cells, of')} {unit.length(shown.finer.length)}")
    return "\n".join(filter(None, lines))


def target_figures(shown: Shown) -> str:
    """The selected target's own volumes, a pad's level and fall, and what a pond holds."""
    outcome = shown.selected
    unit = shown.tally.unit
    if outcome is None:
        return ""
    volumes = _layers(outcome, unit)
    if shown.capacity is not None:
        volumes.append(f"{tr('Holds')} {unit.volume(shown.capacity)}")
    figures = []
    if outcome.fall_direction is not None:
        figures.append(f"{tr('Falls to')} {outcome.fall_direction:.0f}°")
    if outcome.level is not None:
        figures.append(f"{tr('Level')} {outcome.level:,.2f} {unit.symbol}")
    lines = [_volumes(outcome, unit), _GAP.join(volumes), _GAP.join(figures)]
    return "\n".join(filter(None, lines))


def _volumes(owner: Tally | Outcome, unit: Unit) -> str:
    return f"{tr('Cut')} {unit.volume(owner.cut)}{_GAP}{tr('Fill')} {unit.volume(owner.fill)}"


def _layers(owner: Tally | Outcome, unit: Unit) -> list[str]:
    volumes = {tr("Topsoil"): owner.topsoil, tr("Pavement"): owner.pavement}
    figures = [f"{name} {unit.volume(volume)}" for name, volume in volumes.items() if volume]
    return figures + ([f"{tr('Walls')} {unit.area(owner.wall_area)}"] if owner.wall_area else [])
