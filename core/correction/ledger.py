"""Adds up volumes, residuals and conflicts as corrected parts come in."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Array, least_per_group, run_starts
from .correction import Correction, Fitted
from .tally import Tally
from .targets import HEIGHT_TOLERANCE

_UNMET = (
    "its side slopes cross those of a neighbour or of its own edge, so the ground between is "
    "steeper than asked; use steeper slopes, or move the targets apart or closer in height"
)


@dataclass
class Entry:
    """What one part of the terrain adds to the tally; workers make these."""

    cut: float = 0.0
    fill: float = 0.0
    volumes: list[tuple[int, float, float]] = field(default_factory=list)
    residuals: list[tuple[int, float]] = field(default_factory=list)
    conflicts: list[tuple[int, int, float]] = field(default_factory=list)
    notes: list[tuple[int, str]] = field(default_factory=list)

    def check(
        self,
        correction: Correction,
        fitted: Fitted,
        stored: Array,
        places: Callable[[Array], Array],
    ) -> None:
        """Compare the heights as ``stored`` with what each target asks for."""
        place, target, height = fitted.claims
        winner = fitted.owner[place]
        gap = np.abs(height - fitted.heights[place])
        lost = gap > HEIGHT_TOLERANCE
        if len(place):
            miss = np.where((winner == target) & ~lost, np.abs(stored[place] - height), 0.0)
            starts = run_starts(target)
            self.residuals += zip(
                target[starts].tolist(), np.maximum.reduceat(miss, starts).tolist()
            )
        rows = target[lost], winner[lost], gap[lost]
        worst = least_per_group(-rows[2], *rows[:2])
        self.conflicts += zip(*(column[worst].tolist() for column in rows))
        strained = np.unique(correction.nearest_target(places(fitted.unmet)))
        self.notes += [(index, _UNMET) for index in strained.tolist()]

    def share_out(self, target: Array, cut: Array, fill: Array) -> None:
        """Count these volumes to their targets."""
        cuts, fills = np.bincount(target, cut), np.bincount(target, fill)
        self.volumes += [(int(i), cuts[i], fills[i]) for i in np.flatnonzero(cuts + fills)]


class Ledger:
    """Collects entries into a tally of its own, so that a correction can be used again."""

    def __init__(self, correction: Correction) -> None:
        self.tally = Tally([replace(o, notes=list(o.notes)) for o in correction.outcomes])

    def add(self, entry: Entry) -> None:
        tally, outcomes = self.tally, self.tally.outcomes
        tally.cut += entry.cut
        tally.fill += entry.fill
        for index, cut, fill in entry.volumes:
            outcomes[index].cut += float(cut)
            outcomes[index].fill += float(fill)
        for index, residual in entry.residuals:
            outcomes[index].residual = max(outcomes[index].residual, residual)
        for loser, winner, gap in entry.conflicts:
            tally.conflicts[loser, winner] = max(gap, tally.conflicts.get((loser, winner), 0.0))
        for index, note in entry.notes:
            if note not in outcomes[index].notes:
                outcomes[index].notes.append(note)
