"""Chooses the samples that a method is tried on, and deals them into folds."""

from __future__ import annotations

import numpy as np

from ..arrays import Indices
from ..geometry.boxes import quick_tree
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


def leaving_lines_out(samples: Samples) -> list[tuple[Samples, Samples]]:
    """For each of a few folds, the samples that are kept and those that are left out."""
    fold = dealt(samples, _FOLDS_OF_LINES, 0)
    left_out = [fold == number for number in range(fold.max() + 1)]
    return [(samples.where(~is_out), samples.where(is_out)) for is_out in left_out]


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
