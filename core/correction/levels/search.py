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
_CLOSE_ENOUGH = 0.02  # of the cost: a curve that bends by no more is as good as a parabola
_MOST_ROUNDS, _MOST_TRIES = 12, 4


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
    for number in range(_MOST_ROUNDS):
        share = progress.part(1 - 0.7**number, 1 - 0.7 ** (number + 1))
        curves = site.curves(best, teams, by, share)
        worth = _WORTH * max(abs(best.cost), best.earth * min(rates["cut"], rates["fill"]))
        step = best_step(best, curves, _TRUSTED * by, best.surplus, rates, share.quiet())
        found = best
        # The first trial need not keep the roads' limits, and so may be cheaper than any that does.
        if number == 0 or step.saving > worth:
            found = _taken(site, best, curves, step, _TRUSTED * by, rates, worth, share.quiet())
            found = found if number == 0 or found.cost < best.cost else best
        moved = float(np.abs(found.rise - best.rise).max())
        is_near = number > 0 and best.cost - found.cost < worth / _WORTH * _CLOSE_ENOUGH / 4
        is_foreseen = abs(best.cost - found.cost - step.saving) <= 3 * worth
        is_fine = curves.bend.max() * by**2 / 2 <= worth / _WORTH * _CLOSE_ENOUGH
        is_at_closest = by <= _CLOSEST / metres and found is best
        best = found
        if len(teams) == len(site.teams) and (
            (is_near and is_foreseen and is_fine) or is_at_closest
        ):
            return site.targets_at(best.rise, True), []
        if moved < _TRUSTED * by * 0.9:
            teams = site.teams
        by = float(np.clip(moved / 2, max(by / 4, _CLOSEST / metres), _WIDEST / metres))
    notes = notes_for(pads, Concern.NO_LEAST_COST) if not is_near else []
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
    """The trial of a step. A cost turns sharply where the site balances, so that is made exact."""
    tried = []
    surplus = at.surplus
    for _ in range(_MOST_TRIES):
        tried.append(site.trial(at.rise + step.change, progress))
        if abs(haulage(tried[-1].surplus, rates) - haulage(step.surplus, rates)) <= worth:
            break
        surplus += tried[-1].surplus - step.surplus
        again = best_step(at, curves, reach, surplus, rates, progress)
        if np.allclose(again.change, step.change, atol=reach / 1000):
            break
        step = again
    return min(tried, key=lambda trial: trial.cost)
