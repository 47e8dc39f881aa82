"""Seeded sites whose smooth and triangulated results must stay as release 1.0 gave them.

Run as a script with that release on the path, this records released_blends.npz.
"""

from pathlib import Path

import numpy as np
from scipy import ndimage

from terrainfit.core.correction import Blend, Level, Target, correct_array
from terrainfit.core.grid import Grid
from terrainfit.core.metric import Metric

RECORD = Path(__file__).with_name("released_blends.npz")
CASES = [(blend, seed) for blend in (Blend.SMOOTH, Blend.TRIANGULATED) for seed in range(4)]


def result(blend, seed):
    """Every 23rd corrected cell, then the cut and the fill."""
    rng = np.random.RandomState(seed)  # NumPy promises never to change this stream
    grid = Grid((5000, 1.5, 0.2 * (seed == 3), 9000, 0.1 * (seed == 3), -1.25), 150, 140)
    ground = 50 + ndimage.gaussian_filter(rng.normal(0, 25, (150, 140)), 4)

    def drawn(*cells):
        places = grid.to_map(np.array(cells) + rng.uniform(-2, 2, (len(cells), 2)))
        return np.c_[places, 50 + rng.uniform(-3, 4, len(cells))]

    bay = drawn((10, 10), (50, 10), (50, 45), (30, 25), (10, 45))
    yard = drawn((70, 10), (120, 10), (120, 50), (70, 50)), drawn((85, 20), (105, 20), (95, 40))
    targets = [
        Target.polygon(bay, k=3),
        Target.polygon(yard[0], yard[1:], level=Level.MEAN_GROUND),
        Target.polygon(
            drawn((10, 110), (40, 110), (40, 135), (10, 135)) - (0, 0, 50), relative=True
        ),
        Target.polygon(drawn((30, 120), (60, 120), (45, 160))),
        Target.line(
            drawn((5, 70), (60, 80), (100, 65), (150, 90)) * (1, 1, 0) + (0, 0, 51), width=7
        ),
        Target.line(drawn((5, 95), (50, 92)), width=5),
        Target.line(drawn((80, 100), (100, 130)) - (0, 0, 52), width=4, relative=True),
        Target.line(drawn((110, 100), (130, 120)), k=6),
        Target.point(*drawn((65, 100))[0]),
    ]
    out, tally = correct_array(ground, grid, targets, blend, metric=Metric(1 + seed / 4))
    return np.append(out.ravel()[::23], tally.in_cells)


if __name__ == "__main__":
    np.savez_compressed(RECORD, results=[result(*case) for case in CASES])
