"""Follows the faces of a large design in bands of rows, so that memory follows one band.

Grouping the targets that cannot reach each other would not do, as one network of roads joins them
all. So a band is followed with every stretch that may reach it, and keeps only its own rows.

How far a stretch reaches is first guessed, generously, from its height. Each band then measures
that for its own stretches. If one has run on into a band that left it out, that is followed again.
"""

from __future__ import annotations

import numpy as np

from ....arrays import Floats, Mask, greatest_per_group
from ....raster import Raster
from ....work import Progress
from ...design import Design
from .daylighting import cell_side
from .faces import FILL, AllFaces
from .field import SlopeField

SAMPLES_PER_BAND = 140_000
_FEWEST_BANDS = 3  # times that many samples are not worth the overlap between bands
_GENEROSITY = 2  # times a stretch's reach, so that the faces which it competes with come along


def follow_in_bands(
    design: Design,
    faces: AllFaces,
    raster: Raster,
    most_nodes: int,
    level_reach: Floats,
    progress: Progress,
) -> list[SlopeField]:
    """The bands from the top; ``level_reach`` is each edge sample's on level ground."""
    grid = raster.grid
    stretches = faces.drawn[FILL].stretches
    if len(design.edges) <= _FEWEST_BANDS * SAMPLES_PER_BAND:
        every = np.ones(len(stretches.first), bool)
        return [SlopeField(design, faces, every, range(grid.height), raster, most_nodes, progress)]

    row = grid.to_cells(design.edges.points)[:, 1]
    shares = np.linspace(0, 1, len(row) // SAMPLES_PER_BAND + 1)[1:-1]
    borders = np.quantile(row, shares).astype(np.int64).clip(0, grid.height)
    borders = np.union1d(borders, [0, grid.height])
    bands = [range(start, stop) for start, stop in zip(borders[:-1], borders[1:])]
    top = np.minimum(row[stretches.first], row[stretches.last])
    bottom = np.maximum(row[stretches.first], row[stretches.last])
    side = cell_side(design, grid)

    def come_within(distance: Floats | float, band: range) -> Mask:
        rows = distance / side + 3  # seeds lie up to two cells off, and a band keeps one more row
        return (bottom + rows >= band.start) & (top - rows <= band.stop)

    guess = greatest_per_group(level_reach[stretches.links[:, 0]], stretches.of_link, len(top))
    margin = float(np.quantile(level_reach, 0.9))
    reach = np.zeros(len(top))
    fields: dict[range, SlopeField] = {}
    taken = {band: np.zeros(len(top), bool) for band in bands}
    waiting = bands
    while waiting:
        for number, band in enumerate(waiting):
            share = progress.part(number / len(bands), (number + 1) / len(bands))
            taken[band] = come_within(_GENEROSITY * np.maximum(guess, reach) + margin, band)
            fields[band] = SlopeField(design, faces, taken[band], band, raster, most_nodes, share)
            is_own = come_within(0, band)
            reach[is_own] = np.maximum(reach, fields[band].reach)[is_own]
        waiting = [band for band in bands if (come_within(reach, band) & ~taken[band]).any()]
        progress = progress.quiet()
    return [fields[band] for band in bands]
