"""Fits a survey's error to an earlier survey, on the ground that has not changed between them.

That ground is found from a first guess which up to half of the misfits cannot sway: the trend with
the least median miss. The error is then fitted to the misfits that agree with the guess, and is the
next guess. A heap's thin skirt is within the noise at any one place, so each place is also judged
with its neighbours.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Indices, Mask
from ..choices import ErrorModel
from ..geometry.boxes import quick_tree
from ..work import SILENT, Progress
from .control import Adjustment, require_enough
from .models import DOME, LENGTHS, Frame, fit_error, polynomial

_BLOCKS = 12  # along each side
_NEIGHBOURS = 25
_ROUNDS = 8
_SHORTEST = 1.0
_GUESSES, _JUDGES = 300, 1500  # trends, and the misfits by which each is judged
_FAR = 3.0 * 1.4826  # three standard deviations, in median misses
_LEAST_CHANGE = 0.003  # metres


def fit_to_reference(
    places: Floats,
    misfits: Floats,
    model: ErrorModel = ErrorModel.BEST,
    metres: float = 1.0,
    progress: Progress = SILENT,
) -> Adjustment:
    """As `fit_to_points`, for many misfits, of which up to about two in five may be real change.

    Neighbours share their errors, so whole blocks of them are left out together.
    """
    least = _LEAST_CHANGE / metres
    block = _blocks(places)
    count = min(_NEIGHBOURS, len(places))
    neighbours = quick_tree(places).query(places, count)[1].reshape(len(places), -1)
    residuals, is_domed = _least_median_residuals(places, misfits, least)
    # Short swells would creep up the skirt of a wide heap.
    lengths = (
        [n for n in LENGTHS if n >= _SHORTEST] if is_domed or model == ErrorModel.SMOOTH else [DOME]
    )
    is_stable = np.abs(residuals) <= np.median(np.abs(residuals))
    for number in range(_ROUNDS):
        progress.advance(number / _ROUNDS)
        is_stable = _agree(residuals, neighbours, is_stable if number else np.s_[:], least)
        used, row = np.unique(block[is_stable], return_inverse=True)
        rows = np.column_stack([places, misfits])[is_stable]
        means = np.column_stack([np.bincount(row, column) / np.bincount(row) for column in rows.T])
        error = fit_error(means[:, :2], means[:, 2], ErrorModel.BEST, lengths)
        residuals = misfits - error(places)

    require_enough(len(used), model, "patches of stable ground")
    error = fit_error(means[:, :2], means[:, 2], model, lengths)
    after = misfits - error(places)
    # Without its own block, the fit is so much further from each.
    after[is_stable] += (error.left_out - (means[:, 2] - error(means[:, :2])))[row]
    return Adjustment(error, is_stable, misfits, after)


def _blocks(places: Floats) -> Indices:
    frame = Frame.around(places)
    local = frame.local(places)
    half = np.abs(local).max(axis=0) + 1e-9
    column, row = ((local / half + 1) / 2 * _BLOCKS).astype(np.int64).T
    return np.asarray(row * _BLOCKS + column)


def _agree(residuals: Floats, neighbours: Indices, judges: Mask | slice, least: float) -> Mask:
    """Which are as small as is usual among the ``judges``, alone and with their neighbours."""
    alone = np.abs(residuals)
    together = np.abs(np.median(residuals[neighbours], axis=1))
    is_small = alone <= max(_FAR * float(np.median(alone[judges])), least)
    return is_small & (together <= max(_FAR * float(np.median(together[judges])), least))


def _least_median_residuals(places: Floats, misfits: Floats, least: float) -> tuple[Floats, bool]:
    """From the best of many trends through a few random misfits; and whether that is a dome."""
    rng = np.random.default_rng(0)
    terms = polynomial(Frame.around(places).local(places))
    judges = rng.integers(len(places), size=_JUDGES)
    best = np.inf
    for count in (1, 3, 6):  # a shift, a tilt and a dome
        drawn = rng.integers(len(places), size=(_GUESSES, count + count // 2))
        trends = np.linalg.pinv(terms[drawn, :count]) @ misfits[drawn, None]
        misses = np.abs(trends[..., 0] @ terms[judges, :count].T - misfits[judges])
        medians = np.median(misses, axis=1) + least
        # A freer trend can follow a wide heap some way, so it must be clearly better.
        if medians.min() < best / 1.5:
            best = medians.min()
            residuals = misfits - terms[:, :count] @ trends[medians.argmin(), :, 0]
            is_domed = count == 6
    return residuals, is_domed
