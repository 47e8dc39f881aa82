"""What the searches do for a design that is being drawn: a road to add, and better levels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..geometry.polygons import Rings, tidy_polygons
from ..geometry.shapes import Shape
from ..options import Balance, Kind, Level
from ..work import Progress
from .checks.reviewing import tally_of
from .checks.tally import Tally
from .correction import Correction
from .model.targets import Target
from .model.terrain import Terrain
from .model.work_area import WorkArea
from .quantities.bill import Rates, bill_of, cost_of
from .quantities.costs import to_search_by
from .roads.shortfalls import TOO_SHORT
from .routes import FoundRoute, find_route

_FROM_THE_GROUND = Level.MEAN_GROUND, Level.LOWEST_GROUND, Level.HIGHEST_GROUND, Level.BALANCED
_NOT_WORTH_IT = 0.001  # of the cost: the search itself is no closer
_OUTSIDE = 0.02  # of the spacing, beyond a pad's edge


class BetterLevels(NamedTuple):
    """Each pad's ``rise`` over its mean ground, or none if it has the best levels already."""

    rise: dict[Target, float]
    before: Tally
    after: Tally


def better_levels(design: Correction, rates: Rates, progress: Progress) -> BetterLevels:
    """Those of least cost, for the pads that take their level from the ground and lie on no other.

    Raises
    ------
    InputError
        If it has no such pad.
    """
    is_free = [
        t.kind == Kind.POLYGON and t.level in _FROM_THE_GROUND and not t.depth
        for t in design.targets
    ]
    for under, over in design.order.built_on:
        is_free[over] &= design.targets[under].kind != Kind.POLYGON
    if not any(is_free):
        raise InputError("No pad is free to move; draw one, or empty a pad's Level.")
    tried = [
        replace(target, level=Level.BALANCED, relative=False) if may_move else target
        for target, may_move in zip(design.targets, is_free)
    ]
    pad_of = {new: old for new, old in zip(tried, design.targets) if new is not old}
    strata = design.formation.strata
    best = Correction(
        design.terrain,
        tried,
        design.blend,
        progress=progress.part(0, 0.9),
        work_area=design.work_area,
        balance=Balance.LEAST_COST,
        strata=strata,
        rates=rates,
    )
    before, after = (tally_of(built, True, progress.quiet()) for built in (design, best))
    names = [stratum.name for stratum in strata]

    def rank(tally: Tally) -> tuple[int, float]:
        missed = [n for o in tally.outcomes for n in o.warnings if n.concern in TOO_SHORT]
        return len(missed), cost_of(bill_of(tally, names, to_search_by(rates, names), tally.unit))

    too_short, cost = rank(before)
    if (too_short, cost - _NOT_WORTH_IT * abs(cost)) <= rank(after):
        return BetterLevels({}, before, before)
    moved = zip(best.targets, best.drawn)
    rise = {pad_of[t]: float(at.parts[0][0][0, 2]) for t, at in moved if t in pad_of and at.parts}
    return BetterLevels(rise, before, after)


def further_road(
    terrain: Terrain,
    design: Correction | None,
    road: Target,
    rates: Rates,
    work_area: WorkArea | None,
    progress: Progress,
) -> FoundRoute:
    """One between the two ends of ``road``, over any ``design`` and around its pads.

    An end that is well inside a pad moves to its edge, towards the other end. One that is within
    a road's width of the edge moves to the nearest place there.
    """
    if design is None:
        return find_route(terrain, road, rates, progress=progress, work_area=work_area)
    drawn = [t for t in design.targets if t.kind == Kind.POLYGON and not t.is_a_bridge]
    pads, _ = tidy_polygons([list(part) for target in drawn for part in target.parts])
    ends = road.parts[0][0][[0, -1], :2]
    start, end = (design.at_points(ends, terrain.heights(ends)).owner >= 0).tolist()
    scale = terrain.metric.scale(ends[0])
    if any(Shape.of_polygons([pad], scale).holds(ends).all() for pad in pads):
        raise InputError("Both ends are in one pad; click one of them outside it.")
    moved = np.array(
        [_off_the_pads(ends[n], ends[1 - n], road.full_width, pads, terrain) for n in (0, 1)]
    )
    last = design.stages[-1]
    return find_route(
        last.terrain.after(last),
        replace(road, parts=[[np.pad(moved, ((0, 0), (0, 1)))]]),
        rates,
        pads,
        progress,
        work_area=work_area,
        on_pads=(start, end),
    )


def _off_the_pads(
    place: Floats, other: Floats, width: float, pads: Sequence[Rings], terrain: Terrain
) -> Floats:
    scale = terrain.metric.scale(place)
    covered = Shape.of_polygons(pads, scale).grown(_OUTSIDE * terrain.spacing) if pads else None
    if covered is None or not covered.holds(place[None])[0]:
        return place
    edge, here = (Shape.of_lines(lines, scale) for lines in (covered.rings, [place[None]]))
    beyond = Shape.of_lines([np.array([place, other])], scale).without(covered)
    return (edge if edge.is_within(width, here) or beyond.is_empty else beyond).nearest_to(here)
