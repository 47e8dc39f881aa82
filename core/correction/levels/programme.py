"""The linear programme for one step of all the pads.

Its unknowns are the steps, the heights of the roads' knots, and amounts that are positive and have
a price: the straight pieces of each pad's curve, the surplus or the shortage, the heights of the
walls between lots, and what the roads miss their ends by.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import block_diag, csr_matrix, hstack, identity, kron, vstack

from ...arrays import Floats, Indices
from ...errors import TerrainFitError
from ...work import Progress
from ..quantities.bill import Rates
from ..quantities.costs import haulage
from ..roads.programme import solved
from .trials import Curves, Trial

#: Shares of the reach at which a curve's pieces end. They shorten towards the present level.
_JOINTS = np.append(0, 1.3 ** np.arange(-17, 1))
_OUTWEIGHS = 10  # times all that the cheaper things could gain


class Step(NamedTuple):
    """The ``change`` of each pad's level, and the ``saving`` and the ``surplus`` to be expected."""

    change: Floats
    saving: float
    surplus: float


def best_step(at: Trial, curves: Curves, reach: float, rates: Rates, progress: Progress) -> Step:
    """A pad goes further than the ``reach``, within which its curve holds, only for a road."""
    count = len(at.rise)
    bend = curves.bend.clip(0)
    walls = at.steps
    of_haulage = max(abs(rates["export"]), rates["import"])
    steepest = np.abs(curves.slope) + bend * reach + of_haulage * np.abs(curves.surplus)
    beyond = _OUTWEIGHS * (steepest.sum() + rates["wall"] * walls.length.sum()) + 1e-9

    # Each row of `wanted` is made up by some amounts that add to it, and as many that take away.
    ends = reach * _JOINTS
    pieces = np.column_stack([np.outer(bend, (ends[:-1] + ends[1:]) / 2), np.full(count, beyond)])
    in_pieces = kron(identity(count), np.ones((1, len(ends))))
    limited, most, tied, value, follows = _roads(at, curves)
    between = _picking(walls.pad, count) - _picking(walls.other, count)
    on_steps = vstack([identity(count), csr_matrix(curves.surplus), between, -follows])
    on_knots = vstack([csr_matrix((on_steps.shape[0] - len(value), tied.shape[1])), tied])
    amounts = block_diag([in_pieces, identity(1 + len(walls.pad) + len(value))])
    wanted = np.concatenate([np.zeros(count), [-at.surplus], -walls.height, value])

    def prices(of_surplus: float) -> Floats:
        misses = np.full(len(value), _OUTWEIGHS * count * beyond)
        return np.concatenate([pieces.ravel(), [of_surplus], rates["wall"] * walls.length, misses])

    # Spoil may be sold, but not for more than it costs to bring in again.
    of_amounts = [prices(max(rates["export"], -rates["import"])), prices(rates["import"])]
    largest = np.full(amounts.shape[1], np.inf)
    largest[: pieces.size] = np.tile(np.append(np.diff(ends), np.inf), count)
    free = np.full(count + tied.shape[1], np.inf)
    before, after = (csr_matrix((len(most), n)) for n in (count, 2 * len(largest)))
    limits = hstack([before, limited, after])
    found = solved(
        progress,
        np.concatenate([curves.slope, np.zeros(tied.shape[1]), *of_amounts]) / beyond * 1e3,
        A_ub=vstack([limits, -limits]),
        b_ub=np.tile(most, 2),
        A_eq=hstack([on_steps, on_knots, -amounts, amounts]),
        b_eq=wanted,
        bounds=np.column_stack(
            [np.append(-free, np.zeros(2 * len(largest))), np.concatenate([free, largest, largest])]
        ),
    )
    if not found.success:
        raise TerrainFitError(f"No levels were found ({found.message}); set BALANCE to 1.")
    change = found.x[:count]
    left_over = at.surplus + float(curves.surplus @ change)
    higher_walls = walls.length @ (np.abs(walls.height + between @ change) - np.abs(walls.height))
    dearer = curves.slope @ change + bend @ change**2 / 2 + rates["wall"] * higher_walls
    dearer += haulage(left_over, rates) - haulage(at.surplus, rates)
    return Step(change, -float(dearer), left_over)


def _roads(at: Trial, curves: Curves) -> tuple[csr_matrix, Floats, csr_matrix, Floats, csr_matrix]:
    """The leeway of all, as one; and rows that give what the steps add to the tied values."""
    count = len(at.rise)
    if not at.roads:
        none = csr_matrix((0, 1))
        return none, np.empty(0), none, np.empty(0), csr_matrix((0, count))
    limited, most, tied, value, *_ = zip(*at.roads)
    is_end = np.concatenate([np.arange(len(road.value)) < len(road.ends) for road in at.roads])
    follows = csr_matrix(
        (curves.end_share, (np.flatnonzero(is_end), curves.end_pad)), (len(is_end), count)
    )
    return (
        block_diag(limited),
        np.concatenate(most),
        block_diag(tied),
        np.concatenate(value),
        follows,
    )


def _picking(pad: Indices, count: int) -> csr_matrix:
    """Rows that give each pad's step, or nothing for -1."""
    rows = np.flatnonzero(pad >= 0)
    return csr_matrix((np.ones(len(rows)), (rows, pad[rows])), (len(pad), count))
