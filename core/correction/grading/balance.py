"""Finds the levels at which polygons' cut pays for their fill, slopes and hills included."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Floats, cross, ratio
from ...metric import Metric
from ...options import Kind, Level
from ...work import Progress
from ..targets import Note, Target

_AIM, _ALLOWED = 5e-4, 5e-3  # of the fill
_MOST_TRIALS = 20
_FIRST_STEP = 0.5
_WITH_SLOPES = 1.5  # the area that a pad's rise moves, over its own: a first guess
_UNBALANCED = (
    "no level balances its cut and fill; check its mode and the targets over it, or use steeper "
    "slopes"
)


def balanced(
    targets: Sequence[Target],
    volumes: Callable[[list[Target], Progress], tuple[Floats, Floats]],
    metric: Metric,
    progress: Progress,
) -> list[Target]:
    """The targets with their balanced polygons levelled, as offsets from the mean ground.

    ``volumes`` gives the cut and the fill of each target in a trial design. All the polygons move
    at once, each by its own secant, as one's slopes can run into another's.
    """
    is_chosen = np.array([_is_balanced(target) for target in targets])
    rise, factor = np.zeros(len(targets)), np.array([t.cut_to_fill for t in targets])
    best, least = rise.copy(), np.full(len(targets), np.inf)
    before = excess_before = rise
    low, high = rise - np.inf, rise + np.inf
    first_gain = np.array(
        [_WITH_SLOPES * _area(t, metric) if _is_balanced(t) else 0 for t in targets]
    )
    for trial in range(_MOST_TRIALS * is_chosen.any()):
        own = progress.part(1 - 0.7**trial, 1 - 0.7 ** (trial + 1))
        cut, fill = volumes(_levelled(targets, rise, with_offsets=False), own)
        excess = (fill - factor * cut) * is_chosen
        is_off = np.abs(excess) > _AIM * fill + 1e-9
        gain = ratio(excess - excess_before, rise - before) if trial else first_gain
        if not is_off.any():
            best = rise - ratio(excess, gain) * (gain > 0)  # a last step, too small to need a trial
            break
        best, least = np.where(np.abs(excess) < least, (rise, np.abs(excess)), (best, least))
        limit = np.maximum(4 * np.abs(rise - before), _FIRST_STEP)
        step = np.where(gain > 0, ratio(excess, gain), np.sign(excess) * _FIRST_STEP / (1 + trial))
        before, excess_before = np.where(is_off, (rise, excess), (before, excess_before))
        low, high = np.where(excess < 0, (rise, high), (low, rise))
        tried = rise - step.clip(-limit, limit)
        # A slope that starts to run away makes a cliff in the volumes, which only halving finds.
        halves = np.isfinite(high - low) & (
            (tried <= low) | (tried >= high) | (trial % 3 == 2) & (trial > 5)
        )
        middle = np.where(halves, low, 0) / 2 + np.where(halves, high, 0) / 2
        rise = np.where(is_off, np.where(halves & (low < high), middle, tried), rise)
        if trial % 8 == 7:  # a neighbour's move may have spoilt the bracket
            is_spent = high - low < 1e-4
            low, high = np.where(is_spent, -np.inf, low), np.where(is_spent, np.inf, high)
    return _levelled(targets, best, with_offsets=True)


def imbalance_notes(targets: Sequence[Target], cut: Floats, fill: Floats) -> list[Note]:
    """A note for each polygon that should be balanced and, by its measured volumes, is not."""
    return [
        Note(index, _UNBALANCED)
        for index, target in enumerate(targets)
        if _is_balanced(target)
        and not (target.relative and target.parts and target.parts[0][0][:, 2].any())
        and abs(fill[index] - target.cut_to_fill * cut[index]) > _ALLOWED * fill[index] + 1e-3
    ]


def _is_balanced(target: Target) -> bool:
    return target.kind == Kind.POLYGON and target.level == Level.BALANCED


def _area(target: Target, metric: Metric) -> float:
    """Within the outer rings, on the ground."""
    rings = (part[0][:, :2] for part in target.parts)
    plans = [(ring - ring[0]) * metric.scale(ring[0]) for ring in rings]
    return sum(abs(float(cross(plan[:-1], plan[1:]).sum())) / 2 for plan in plans)


def _levelled(targets: Sequence[Target], rise: Floats, with_offsets: bool) -> list[Target]:
    def level(target: Target, by: float) -> Target:
        kept = (1, 1, with_offsets and target.relative)
        parts = [[ring * kept + (0, 0, by) for ring in part] for part in target.parts]
        return replace(target, parts=parts, level=Level.MEAN_GROUND, relative=True)

    return [level(t, by) if _is_balanced(t) else t for t, by in zip(targets, rise.tolist())]
