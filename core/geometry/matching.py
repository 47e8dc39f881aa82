"""Finds which vertices of an edited line are those that it had before."""

from __future__ import annotations

from difflib import SequenceMatcher

import numpy as np

from ..arrays import Floats, Indices, norm


def former_vertices(before: Floats, after: Floats) -> Indices:
    """For each of the (n, 2) vertices ``after`` an edit, its index ``before``; -1 if it is new.

    Those that have not moved are known by their place. Between those, the others keep their order.

    Examples
    --------
    >>> before = np.array([(0, 0), (10, 0), (10, 10)])
    >>> former_vertices(before, np.array([(0, 0), (4, -1), (11, 1), (10, 10)])).tolist()
    [0, -1, 1, 2]
    """
    former = np.full(len(after), -1)
    old, new = ([*map(tuple, line.tolist())] for line in (before, after))
    for _, start, stop, first, last in SequenceMatcher(None, old, new, False).get_opcodes():
        was, now = before[start:stop], after[first:last]
        if len(was) == len(now):
            former[first:last] = np.arange(start, stop)
        elif len(was) and len(now):
            if len(was) == len(before):  # all of it may have been moved
                was = was + (_middle(now) - _middle(was))
            if len(was) < len(now):
                former[first + _nearest_in_order(was, now)] = np.arange(start, stop)
            else:
                former[first:last] = start + _nearest_in_order(now, was)
    return former


def _middle(points: Floats) -> Floats:
    return np.asarray(points.min(axis=0) + points.max(axis=0)) / 2


def _nearest_in_order(fewer: Floats, more: Floats) -> Indices:
    """The rising indices among ``more`` points that are nearest, in all, to the ``fewer``."""
    spare = len(more) - len(fewer)
    # The least total so far, by point and by how many of the others have been passed over.
    total = np.zeros((len(fewer) + 1, spare + 1))
    for number, point in enumerate(fewer):
        gaps = norm(more[number : number + spare + 1] - point)
        total[number + 1] = np.minimum.accumulate(total[number]) + gaps
    chosen = []
    for number in reversed(range(len(fewer))):
        spare = int(total[number + 1, : spare + 1].argmin())
        chosen.append(number + spare)
    return np.array(chosen[::-1], np.int64)
