"""Shares a survey out among the reaches of a network, each of which then has a bed of its own."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Indices, norm
from ..geometry import segments
from ..geometry.boxes import quick_tree

_STEPS = 5000  # along all the centrelines


def reach_of_each(
    centrelines: Sequence[Floats], sections: Sequence[Floats], points: Floats
) -> tuple[Indices, Indices]:
    """The centreline nearest to each section's lowest vertex, and to each of (n, 3) points."""
    links = [np.stack([line[:-1], line[1:]]) for line in centrelines]
    start, end = np.concatenate(links, axis=1)
    reach = np.repeat(np.arange(len(links)), [len(line) - 1 for line in centrelines])
    lengths = norm(end - start)
    link, places, _ = segments.divide(start, end, np.ceil(_STEPS * lengths / lengths.sum()).clip(1))
    lowest = [section[section[:, 2].argmin()] for section in sections]
    nearest = reach[link][quick_tree(places).query(np.vstack([*lowest, points])[:, :2])[1]]
    return nearest[: len(sections)], nearest[len(sections) :]
