"""Shares a survey out among the reaches of a network, each of which then has a bed of its own."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Indices, norm
from ..geometry import segments
from ..geometry.boxes import quick_tree

_STEPS = 5000  # along all the centrelines


def reach_of_each(centrelines: Sequence[Floats], lines: Sequence[Floats]) -> Indices:
    """For each (n, 3) line or lone point, the centreline that is nearest to its lowest vertex."""
    links = [np.stack([line[:-1], line[1:]]) for line in centrelines]
    start, end = np.concatenate(links, axis=1)
    reach = np.repeat(np.arange(len(links)), [len(line) - 1 for line in centrelines])
    lengths = norm(end - start)
    link, places, _ = segments.divide(start, end, np.ceil(_STEPS * lengths / lengths.sum()).clip(1))
    lowest = np.reshape([line[line[:, 2].argmin(), :2] for line in lines], (-1, 2))
    return np.asarray(reach[link][quick_tree(places).query(lowest)[1]])
