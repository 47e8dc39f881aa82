"""Chooses the samples that a method is tried on, and leaves them out fold by fold."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Floats, Indices
from ..geometry.boxes import quick_tree
from ..work import SILENT, Progress
from .samples import ALWAYS_KEPT, Samples

_FEWEST_GROUPS = 12
_FOLDS_OF_LINES = 8


def dealt(samples: Samples, folds: int, seed: int) -> Indices:
    """The fold of each sample, which its whole group shares; -1 for those always kept."""
    is_tested = samples.group != ALWAYS_KEPT
    names, group = np.unique(samples.group[is_tested], return_inverse=True)
    fold = np.full(len(samples), -1)
    fold[is_tested] = np.random.default_rng(seed).permutation(len(names))[group] % folds
    return fold


def predicted_left_out(
    samples: Samples,
    predict: Callable[[Samples, Samples], Floats],
    fold: Indices | None = None,
    progress: Progress = SILENT,
) -> Floats:
    """For each sample, what is predicted of its fold from all the others; NaN if it is in none.

    ``predict`` takes the samples that are kept, and those that are left out. By default whole
    groups, which are lines or boreholes, are `dealt` into a few folds.
    """
    fold = dealt(samples, _FOLDS_OF_LINES, 0) if fold is None else fold
    found = np.full(len(samples), np.nan)
    count = int(fold.max()) + 1
    for number in range(count):
        progress.advance(number / count)
        is_out = fold == number
        found[is_out] = predict(samples.where(~is_out), samples.where(is_out))
    return found


def group_count(samples: Samples) -> int:
    """How many groups there are to leave out."""
    return len(np.unique(samples.group[samples.group != ALWAYS_KEPT]))


def excerpt(samples: Samples, most: int, seed: int) -> Samples:
    """A few compact patches. Thinning would change the spacing, which is what is being judged."""
    if len(samples) <= most:
        return samples
    rng = np.random.default_rng(seed)
    centres = samples.points[rng.choice(np.flatnonzero(samples.group != ALWAYS_KEPT), 3)]
    _, nearest = quick_tree(samples.points).query(centres, most // 3)
    keep = np.zeros(len(samples), bool)
    keep[nearest] = True
    if len(np.unique(samples.group[keep])) < _FEWEST_GROUPS:  # keep the lines, and thin along them
        keep = rng.random(len(samples)) < most / len(samples)
    return samples.where(keep)
