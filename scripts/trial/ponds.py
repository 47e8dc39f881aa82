"""Checks the water that a design traps against a plain flood of the whole terrain."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import label

from ...core.correction.raster import CorrectedDem
from ...core.geometry.polygons import inside_rings
from ...core.work import SILENT
from .checks import Run
from .flooding import flood


def ponds_are_a_plain_flood(run: Run) -> Iterator[str]:
    """Each hollow that is over 0.1 m deeper than it was, by its level, depth and volume."""
    depth = flood(run.after).depth
    gain = depth - flood(run.before).depth
    hollows, _ = label(depth > 0, np.ones((3, 3)))
    area = run.grid.cell_area * run.terrain.metric.scale(run.centres).prod(axis=-1)
    basins = [t.parts[0][0] for t in run.targets if t.depth > 0]
    wanted = []
    for number in np.unique(hollows[gain > 0.1]):
        is_wet = hollows == number
        deepest = depth[is_wet].argmax()
        place = run.centres[is_wet][[deepest]]
        if not any(inside_rings(place, [np.vstack([ring, ring[:1]])])[0] for ring in basins):
            level = (run.after + depth)[is_wet][deepest]
            wanted.append((float((depth * area)[is_wet].sum()), level, depth[is_wet].max()))
    CorrectedDem(run.correction).add_ponds(run.tally, True, SILENT)
    found = sorted((pond.volume, pond.level, pond.depth) for pond in run.tally.ponds)
    if len(found) != len(wanted) or not np.allclose(found, sorted(wanted), atol=1e-6):
        ours, plain = (np.round(sorted(ponds), 2).tolist() for ponds in (found, wanted))
        yield f"the ponds are {ours}, not {plain}"
