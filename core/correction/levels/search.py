"""Steps towards the levels of least cost, for as long as the true design gets cheaper."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ...work import Progress
from ..grading.balance import rising_by_themselves
from ..model.concerns import Concern, Note, notes_for
from ..model.targets import Target
from ..model.terrain import Terrain
from ..quantities.bill import Rates
from ..quantities.costs import haulage
from .programme import Step, best_step
from .trials import Built, Curves, Site, Trial

#: Metres by which the pads are moved to find their curves: at first, at most and at least.
_FIRST, _WIDEST, _CLOSEST = 0.5, 1.0, 0.004
_TRUSTED = 4  # times that, as far as a curve is followed
_WORTH = 3e-4  # of the cost: a smaller saving is lost in the quantities' own error
#: Where the cost comes to next to nothing, this share of the earth's price stands for it.
_OF_THE_EARTH = 0.02
_NEAR = 0.005  # of the cost: after a round that saves less, the next would save far less still
_GENTLE = 0.02  # of the cost: a curve that bends by no more is as good as a parabola
_MOST_ROUNDS, _MOST_TRIES = 12, 4
_MOST_IDLE = 2  # rounds in a row that save next to nothing


def least_cost_levels(
    targets: Sequence[Target],
    built_on: Sequence[tuple[int, int]],
    terrain: Terrain,
    rates: Rates,
    build: Callable[[list[Target], Progress], Built],
    progress: Progress,
) -> tuple[list[Target], list[Note]]:
    """The targets with each balanced polygon at its level; any offset is then added to that.

    ``built_on`` pairs a target with one that is built on it, and ``rates`` has every item's.
    """
    pads = np.flatnonzero(rising_by_themselves(targets, built_on))
    site = Site(targets, pads, terrain, rates, build)
    metres = terrain.metric.unit.metres
    by = _FIRST / metres
    best = site.trial(np.zeros(len(pads)), progress.quiet())
    # While they are far from their levels, it is enough to move all the pads together.
    teams = [np.arange(len(pads))]
    idle = 0
    for number in range(_MOST_ROUNDS):
        share = progress.part(1 - 0.7**number, 1 - 0.7 ** (number + 1))
        curves = site.curves(best, teams, by, share)
        size = max(abs(best.cost), _OF_THE_EARTH * best.earth * (rates["cut"] + rates["fill"]))
        step = best_step(site.as_known(best), curves, _TRUSTED * by, rates, share.quiet())
        found = curves.best
        if step.saving > _WORTH * size or (best.too_short and step.change.any()):
            taken = _taken(site, best, curves, step, by, rates, _WORTH * size, share.quiet())
            found = min(found, taken, key=lambda trial: trial.rank)
        saved = best.cost - found.cost
        moved = float(np.abs(found.rise - best.rise).max())
        is_near = found.too_short == best.too_short and saved <= _NEAR * size
        # The curves can be believed if they foretold the saving, and bend little.
        is_sure = abs(saved - step.saving) <= 3 * _WORTH * size
        is_sure &= np.abs(curves.bend).max() * by**2 / 2 <= _GENTLE * size
        is_exact = len(teams) == len(site.teams)
        idle = idle + 1 if is_exact and is_near and saved <= 3 * _WORTH * size else 0
        best = found
        if (is_near and is_sure and is_exact) or idle == _MOST_IDLE:
            break
        if moved < 0.9 * _TRUSTED * by:
            teams = site.teams
        by = float(np.clip(moved / 2, max(by / 4, _CLOSEST / metres), _WIDEST / metres))
    notes = [] if is_near else notes_for(pads, Concern.NO_LEAST_COST)
    return site.targets_at(best.rise, True), notes


def _taken(
    site: Site,
    at: Trial,
    curves: Curves,
    step: Step,
    reach: float,
    rates: Rates,
    worth: float,
    progress: Progress,
) -> Trial:
    """The trial of a step, put right where it misses the site's balance or a road's limit."""
    tried = []
    for _ in range(_MOST_TRIES):
        at = site.trial(at.rise + step.change, progress)
        tried.append(at)
        site.remember(at)
        is_balanced = abs(haulage(at.surplus, rates) - haulage(step.surplus, rates)) <= worth
        if is_balanced and not at.too_short:
            break
        curves = curves._replace(slope=curves.slope + curves.bend.clip(0) * step.change)
        step = best_step(site.as_known(at), curves, reach, rates, progress)
        if np.abs(step.change).max() < reach / 1000:
            break
    return min(tried, key=lambda trial: trial.rank)
