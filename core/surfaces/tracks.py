"""Recognises data that lie along lines: contours, ship tracks and cross-sections.

Such data say much about the ground along each line, and little about the gaps between. So whatever
is learnt from them must be judged across those gaps, by leaving out whole lines.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats, Indices, Mask, bounds, distinct_rows, marked, norm, slices
from ..geometry.boxes import quick_tree
from ..geometry.chains import connected
from ..work import checkpoint
from .samples import ALWAYS_KEPT, Samples
from .thinning import one_to_a_cell

#: So many neighbours lie in a line if their spread across it is under this share of that along it.
#: The fewest find short cross-sections, and the most find a track whose positions jitter.
_NARROW = {5: 0.1, 7: 0.2, 18: 0.2, 45: 0.2}
#: Where ship tracks cross often, 0.4 of the points lie so; of scattered points, about 0.01.
_IN_LINES = 1 / 3
_FEWEST_POINTS = 14
_FEWEST_FOR_A_HOLE = 14  # neighbours; among fewer, an uneven spacing looks like one
_PROBES, _GAP_PROBES = 400, 60
_FEWEST_PIECES = 4
_FEWEST_THINNED = 30
_BATCH = 16_384


def lie_along_lines(samples: Samples) -> bool:
    """Whether the samples, breaklines apart, were mostly given as lines, or lie in lines."""
    if samples.places.shape[1] != 2 or samples.is_flat:
        return False
    is_drawn = _is_drawn(samples)
    is_tested = samples.group != ALWAYS_KEPT
    return is_drawn.sum() > is_tested.sum() / 2 or _are_in_lines(samples.points[is_tested])


def grouped_by_line(samples: Samples) -> Samples:
    """The samples with one group for each line that their loose points lie in, if they do."""
    loose = np.flatnonzero((samples.group != ALWAYS_KEPT) & ~_is_drawn(samples))
    if samples.places.shape[1] != 2 or samples.is_flat or not _are_in_lines(samples.points[loose]):
        return samples
    group = samples.group.copy()
    group[loose] = group.max() + 1 + _lines_of(samples.points[loose])
    return replace(samples, group=group)


def in_stretches(samples: Samples) -> Samples:
    """The samples with each line's group cut into stretches, each a quarter of the lines' gap.

    Leaving out a whole line doubles the gap, which favours a method that blurs. A stretch lies
    about as far from the rest as the surface's cells do.
    """
    drawn = np.flatnonzero(_is_drawn(samples))
    _, line = np.unique(samples.group[drawn], return_inverse=True)
    if samples.places.shape[1] != 2 or line.max(initial=0) == 0:
        return samples
    points = samples.points[drawn]
    gaps = [
        norm(points[line != line[probe]] - points[probe]).min()
        for probe in np.random.default_rng(0).integers(len(points), size=_GAP_PROBES)
    ]
    stretch = distinct_rows(np.column_stack([line, points // (np.median(gaps) / 4)]))[1]
    group = samples.group.copy()
    group[drawn] = group.max() + 1 + stretch
    return replace(samples, group=group)


def evenly_thinned(samples: Samples) -> Samples:
    """With so few along each line that a sample's neighbours come from the next lines too."""
    points = samples.points
    kept = np.arange(len(points))
    size = float(np.median(quick_tree(points).query(_probes_of(points), [2])[0]))
    while _are_in_lines(points[kept], share=0.1):
        size *= 1.4
        fewer = kept[one_to_a_cell(points[kept], size)]
        if len(fewer) < _FEWEST_THINNED:
            break
        kept = fewer
    thinned = samples.where(marked(kept, len(samples)))
    return samples if thinned.is_flat else thinned


def _is_drawn(samples: Samples) -> Mask:
    """Which samples are on a line that is known as one already."""
    _, line, size = np.unique(samples.group, return_inverse=True, return_counts=True)
    return (size[line] > 1) & (samples.group != ALWAYS_KEPT)


def _probes_of(points: Floats) -> Floats:
    return points[np.random.default_rng(0).integers(len(points), size=_PROBES)]


def _are_in_lines(points: Floats, share: float = _IN_LINES) -> bool:
    """Whether more than a ``share`` of the points have their neighbours in a line."""
    if len(points) < _FEWEST_POINTS:
        return False
    tree = quick_tree(points)
    probes = _probes_of(points)
    counts = [count for count in _NARROW if count < len(points) / 2 + 1]
    return any(_neighbours(tree, probes, count)[1].mean() > share for count in counts)


def _neighbours(tree: cKDTree, places: Floats, count: int) -> tuple[Indices, Mask]:
    """The points nearest to each place, and whether those lie in a line."""
    _, nearest = tree.query(places, min(count, tree.n))
    around = tree.data[nearest]
    around -= around.mean(axis=1, keepdims=True)
    spreads, axes = np.linalg.eigh(around.swapaxes(1, 2) @ around)
    is_narrow = spreads[:, 0] < _NARROW[count] ** 2 * spreads[:, 1]
    if count < _FEWEST_FOR_A_HOLE:
        return nearest, is_narrow
    # Two clusters are narrow too, but have a hole between them.
    along = np.sort((around @ axes[:, :, 1:])[..., 0], axis=1)
    is_unbroken = np.diff(along, axis=1).max(axis=1) < np.ptp(along, axis=1) / 3
    return nearest, is_narrow & is_unbroken


def _lines_of(points: Floats) -> Indices:
    """A number for each point, which all on one line share."""
    tree = quick_tree(points)
    is_lined = np.zeros(len(points), bool)
    found = []
    for part in slices(len(points), _BATCH):
        for count in _NARROW:
            checkpoint()
            open_ones = np.arange(len(points))[part][~is_lined[part]]
            nearest, is_narrow = _neighbours(tree, points[open_ones], count)
            is_lined[open_ones] = is_narrow
            centres = open_ones[is_narrow].repeat(nearest.shape[1])
            found.append(np.array([centres, nearest[is_narrow].ravel()]))
    links = np.hstack(found)
    links = links[:, is_lined[links[1]]]
    line = connected(links, len(points))

    # A track that winds over the whole survey cannot be left out whole, so it is cut.
    low, high = bounds(points)
    cell = ((points - low) / (high - low).max() * _FEWEST_PIECES * 0.999).astype(np.int64)
    is_long = np.bincount(line)[line] > len(points) / _FEWEST_PIECES
    is_cut = is_long[links[0]] & (cell[links[0]] != cell[links[1]]).any(axis=1)
    line = connected(links[:, ~is_cut], len(points))

    # Points at bends and crossings go with the line that is nearest.
    _, nearest = quick_tree(points[is_lined]).query(points)
    return line[is_lined][nearest]
