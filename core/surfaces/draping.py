"""Gives heights to breaklines that are drawn in plan."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, norm
from ..geometry import segments
from ..method_names import Method
from ..work import Progress
from .samples import Samples
from .settings import Settings
from .surface import Surface

_MOST_PIECES = 1000  # of one segment, which may run far off the data


def draped(lines: Sequence[Floats], samples: Samples, progress: Progress) -> list[Floats]:
    """The lines on the samples' TIN, with a vertex about as often as there is a sample."""
    surface = Surface(samples, Settings(Method.TIN), progress.quiet())
    plans = []
    for line in lines:
        start, end = line[:-1, :2], line[1:, :2]
        pieces = np.ceil(norm((end - start) * samples.frame.scale)).clip(1, _MOST_PIECES)
        plans.append(np.vstack([segments.divide(start, end, pieces)[1], line[-1:, :2]]))
    places = np.vstack(plans)
    vertices = np.column_stack([places, surface(places, progress.quiet())])
    return np.split(vertices, np.cumsum([len(plan) for plan in plans])[:-1])
