"""Finds the levels at which polygons' cut pays for their fill, slopes and hills included.

A polygon's *excess* is its fill less what its cut makes, and grows as the polygon rises. Its zero
is found by the secant method, starting from the mean ground. Every trial corrects the whole
design, so all the polygons take their steps together, and one's slopes can run into another's.

The excess is not always smooth: a slope that starts to run away down a hillside makes a cliff in
it. So each polygon also keeps a bracket around its zero, and halves that when the secant fails.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Floats, Mask, ratio
from ...errors import InputError
from ...geometry.rings import signed_area
from ...metric import Metric
from ...options import Kind, Level
from ...work import Progress
from ..model.concerns import Concern, Note
from ..model.targets import Target
from ..quantities.earthworks import Quantities

_AIM, _ALLOWED = 5e-4, 5e-3  # of the fill
_MOST_TRIALS = 20
_FIRST_STEP = 0.5
_MOST_GROWTH = 4  # of a step over the one before
_WITH_SLOPES = 1.5  # the area that a pad's rise moves, over its own: a first guess
_CLOSED = 1e-4  # of height: the width of a bracket in which no zero is left


def balanced(
    targets: Sequence[Target],
    measure: Callable[[list[Target], Progress], Quantities],
    metric: Metric,
    progress: Progress,
) -> list[Target]:
    """The targets with their balanced polygons levelled, as offsets from the mean ground.

    ``measure`` gives the quantities of each target in a trial design.
    """
    is_chosen = np.array([_is_balanced(target) for target in targets])
    if not is_chosen.any():
        return list(targets)
    cut_to_fill = np.array([target.cut_to_fill for target in targets])
    areas = np.array([_area(target, metric) if _is_balanced(target) else 0 for target in targets])

    def excess_at(rise: Floats, share: Progress) -> tuple[Floats, Floats]:
        found = measure(levelled(targets, rise, with_offsets=False), share)
        return np.where(is_chosen, found.fill - cut_to_fill * found.cut, 0), found.fill

    return levelled(targets, _zeros(excess_at, areas, progress), with_offsets=True)


def balanced_together(
    targets: Sequence[Target],
    built_on: Sequence[tuple[int, int]],
    measure: Callable[[list[Target], Progress], Quantities],
    metric: Metric,
    progress: Progress,
) -> list[Target]:
    """The targets with all balanced polygons raised alike, until the site has no surplus.

    ``built_on`` pairs a target with one that is built on it. ``measure`` gives the totals
    of a trial design.
    """
    rises = rising_by_themselves(targets, built_on)
    area = sum(_area(targets[index], metric) for index in np.flatnonzero(rises))

    def excess_at(rise: Floats, share: Progress) -> tuple[Floats, Floats]:
        found = measure(levelled(targets, rise * rises, with_offsets=True), share)
        return np.array([-found.surplus]), found.fill

    rise = _zeros(excess_at, np.array([area]), progress)
    return levelled(targets, rise * rises, with_offsets=True)


def rising_by_themselves(targets: Sequence[Target], built_on: Sequence[tuple[int, int]]) -> Mask:
    """Which are balanced polygons, and do not rise with another on which they are built."""
    rises = np.array([_is_balanced(target) and bool(target.parts) for target in targets])
    if not rises.any():
        raise InputError(
            "No polygon has a level that balances, so the site's levels cannot be found; set "
            "BALANCE to 0, or give one that level: in Grade pads by leaving its level and its "
            "grade empty, and elsewhere with POLYGONS_LEVEL 4."
        )
    for under, over in built_on:
        if _is_balanced(targets[under]):
            rises[over] = False
    return rises


def _zeros(
    excess_at: Callable[[Floats, Progress], tuple[Floats, Floats]],
    areas: Floats,
    progress: Progress,
) -> Floats:
    """The rises of some areas at which none has an excess; that comes with each one's fill."""
    search = _Search(_WITH_SLOPES * areas)
    for trial in range(_MOST_TRIALS):
        share = progress.part(1 - 0.7**trial, 1 - 0.7 ** (trial + 1))  # few trials are usual
        excess, fill = excess_at(search.rise, share)
        is_off = np.abs(excess) > _AIM * fill + 1e-9
        if not is_off.any():
            return search.last_step(excess, trial)
        search.step(excess, is_off, trial)
    return search.best


class _Search:
    """The state of every polygon's search; each array has an entry for each target.

    Attributes
    ----------
    rise
        Above the mean ground, to be tried next.
    best
        The rise with the least excess so far.
    """

    def __init__(self, first_gain: Floats) -> None:
        count = len(first_gain)
        self.rise: Floats = np.zeros(count)
        self.best: Floats = np.zeros(count)
        self._first_gain = first_gain
        self._least_excess: Floats = np.full(count, np.inf)
        self._last_rise: Floats = np.zeros(count)
        self._last_excess: Floats = np.zeros(count)
        self._too_low: Floats = np.full(count, -np.inf)
        self._too_high: Floats = np.full(count, np.inf)

    def step(self, excess: Floats, is_off: Mask, trial: int) -> None:
        """Take in a trial's result, and move the polygons that are still off balance."""
        is_best = np.abs(excess) < self._least_excess
        # As in Brent's method: a secant that gains less than a halving would is not trusted.
        is_slow = np.abs(excess) > self._least_excess / 2
        self.best = np.where(is_best, self.rise, self.best)
        self._least_excess = np.where(is_best, np.abs(excess), self._least_excess)
        self._too_low = np.where(excess < 0, self.rise, self._too_low)
        self._too_high = np.where(excess < 0, self._too_high, self.rise)

        proposed = self._within_bracket(self._secant(excess, trial), is_slow)
        self._last_rise = np.where(is_off, self.rise, self._last_rise)
        self._last_excess = np.where(is_off, excess, self._last_excess)
        self.rise = np.where(is_off, proposed, self.rise)
        # A neighbour's move may have shifted the zero out of its bracket.
        is_closed = self._too_high - self._too_low < _CLOSED
        self._too_low[is_closed] = -np.inf
        self._too_high[is_closed] = np.inf

    def last_step(self, excess: Floats, trial: int) -> Floats:
        """The rise after one more step, which is too small to need a trial."""
        gain = self._gain(excess, trial)
        return self.rise - np.where(gain > 0, ratio(excess, gain), 0)

    def _gain(self, excess: Floats, trial: int) -> Floats:
        """The excess that one unit of rise adds."""
        if trial == 0:
            return self._first_gain
        return ratio(excess - self._last_excess, self.rise - self._last_rise)

    def _secant(self, excess: Floats, trial: int) -> Floats:
        gain = self._gain(excess, trial)
        blind_step = np.sign(excess) * _FIRST_STEP / (1 + trial)
        step = np.where(gain > 0, ratio(excess, gain), blind_step)
        longest = np.maximum(_MOST_GROWTH * np.abs(self.rise - self._last_rise), _FIRST_STEP)
        return self.rise - step.clip(-longest, longest)

    def _within_bracket(self, proposed: Floats, is_slow: Mask) -> Floats:
        """The middle of the bracket in place of a rise that is not to be trusted."""
        low = self._too_low
        high = self._too_high
        is_outside = (proposed <= low) | (proposed >= high)
        has_bracket = np.isfinite(high - low) & (low < high)
        halves = has_bracket & (is_outside | is_slow)
        result = proposed.copy()
        result[halves] = (low[halves] + high[halves]) / 2
        return result


def imbalance_notes(
    targets: Sequence[Target], measured: Sequence[Quantities], is_staged: bool
) -> list[Note]:
    """A note for each polygon that should be balanced and, by its measured volumes, is not."""
    notes = []
    for index, (target, found) in enumerate(zip(targets, measured)):
        if _is_balanced(target) and not _has_offset(target):
            excess = found.fill - target.cut_to_fill * found.cut
            if abs(excess) > _ALLOWED * found.fill + 1e-3:
                notes.append(
                    Note(index, Concern.UNBALANCED_IN_STAGES if is_staged else Concern.UNBALANCED)
                )
    return notes


def site_imbalance_notes(targets: Sequence[Target], total: Quantities) -> list[Note]:
    """A note for each balanced polygon, if the site that they should balance has a surplus."""
    if abs(total.surplus) <= _ALLOWED * total.fill + 1e-3:
        return []
    return [
        Note(index, Concern.SITE_UNBALANCED)
        for index, target in enumerate(targets)
        if _is_balanced(target)
    ]


def _is_balanced(target: Target) -> bool:
    return target.kind == Kind.POLYGON and target.level == Level.BALANCED


def _has_offset(target: Target) -> bool:
    """Whether the user has moved it off its balanced level on purpose."""
    return bool(target.relative and target.parts and target.parts[0][0][:, 2].any())


def _area(target: Target, metric: Metric) -> float:
    """Within the outer rings, on the ground."""
    rings = (part[0][:, :2] for part in target.parts)
    return sum(abs(signed_area(ring)) * float(metric.scale(ring[0]).prod()) for ring in rings)


def levelled(targets: Sequence[Target], rise: Floats, with_offsets: Mask | bool) -> list[Target]:
    """The balanced polygons at ``rise`` above the mean ground, plus their offsets where asked."""

    def level(target: Target, by: float, has_offset: bool) -> Target:
        kept = (1, 1, has_offset and target.relative)
        parts = [[ring * kept + (0, 0, by) for ring in part] for part in target.parts]
        return replace(target, parts=parts, level=Level.MEAN_GROUND, relative=True)

    rows = zip(targets, rise.tolist(), np.broadcast_to(with_offsets, len(targets)).tolist())
    return [level(*row) if _is_balanced(row[0]) else row[0] for row in rows]
