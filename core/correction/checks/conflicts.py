"""Finds the targets of one stage that overlap, and disagree in height."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices, Mask, least_per_group
from ...options import Kind
from ..model.hits import Hits
from ..model.targets import HEIGHT_TOLERANCE
from ..staging.stage import Stage
from .reading_back import nudges


class Conflicts(NamedTuple):
    """Rows of a target that is overridden, the winner, the most that they differ, and where."""

    loser: Indices
    winner: Indices
    gap: Floats
    place: Floats


def conflicts_among(
    stage: Stage, hits: Hits, ground: Floats, places: Callable[[Indices], Floats], is_thin: Mask
) -> Conflicts:
    """The overlaps that disagree, among true ``hits``; ``places`` gives their map positions.

    A target that ``is_thin`` counts at the very place, as it may have no other.
    """
    design = stage.design
    place, loser, winner, gap = _disagreements(hits, len(ground))
    is_certain = is_thin[loser] | is_thin[winner]
    rows = [(place[is_certain], loser[is_certain], winner[is_certain], gap[is_certain])]
    # Touching is not overlapping: areas must still disagree a tiny step away.
    doubtful = np.unique(place[~is_certain])
    if len(doubtful):
        beside = design.index.on_geometry(places(doubtful) + nudges(design.terrain, 1e-4)[0])
        true = design.true_hits(beside, ground[doubtful])
        place, loser, winner, gap = _disagreements(true, len(doubtful))
        rows.append((doubtful[place], loser, winner, gap))
    place, loser, winner, gap = map(np.concatenate, zip(*rows))
    worst = least_per_group(-gap, loser, winner)
    # A narrow road takes whole cells, whose centres may lie in its own fillets.
    worst = worst[(loser != winner)[worst] | (design.layout.kind[loser[worst]] != Kind.LINE)]
    return Conflicts(
        loser[worst] + stage.first, winner[worst] + stage.first, gap[worst], places(place[worst])
    )


def _disagreements(hits: Hits, count: int) -> tuple[Indices, Indices, Indices, Floats]:
    """Rows of a place where a hit loses to one of another height: place, loser, winner and gap."""
    # Hits come weakest first, and of repeated assignments the last holds.
    winning = np.empty(count, np.int64)
    winning[hits.place] = np.arange(len(hits.place))
    lost = np.flatnonzero(winning[hits.place] != np.arange(len(hits.place)))
    won = winning[hits.place[lost]]
    gap = np.abs(hits.height[lost] - hits.height[won])
    is_real = gap > HEIGHT_TOLERANCE
    lost = lost[is_real]
    won = won[is_real]
    return hits.place[lost], hits.target[lost], hits.target[won], gap[is_real]
