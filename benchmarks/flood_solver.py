"""Fills the ring levee of flood_meshes.py to just under its crest, in ANUGA."""

import sys
from pathlib import Path

import anuga
import numpy as np

FREEBOARD, INSIDE, OUTSIDE = 0.4, 55, 85


def flood(path, seconds):
    """The mean time step, and the volumes of water in all and beyond the levee."""
    vertices, triangles = (np.load(path)[name] for name in ("vertices", "triangles"))
    (ax, bx, cx), (ay, by, cy) = vertices[triangles, :2].T
    is_clockwise = (bx - ax) * (cy - ay) < (by - ay) * (cx - ax)
    triangles[is_clockwise] = triangles[is_clockwise, ::-1]
    domain = anuga.Domain(vertices[:, :2], triangles)
    domain.set_store(False)
    bed = vertices[triangles, 2]
    domain.set_quantity("elevation", bed, location="vertices")
    radius = np.hypot(*vertices[triangles, :2].mean(axis=1).T)
    stage = np.where(radius < INSIDE, np.maximum(-FREEBOARD, bed.mean(axis=1)), bed.mean(axis=1))
    domain.set_quantity("stage", stage, location="centroids")
    domain.set_quantity("friction", 0.04)
    domain.set_boundary({"exterior": anuga.Reflective_boundary(domain)})
    steps = sum(domain.number_of_steps for _ in domain.evolve(seconds / 4, finaltime=seconds))
    stage, bed = (domain.quantities[name].centroid_values for name in ("stage", "elevation"))
    water = (stage - bed) * domain.areas
    return seconds / steps, water.sum(), water[radius > OUTSIDE].sum()


if __name__ == "__main__":
    folder, found = Path(sys.argv[1]), {}
    for name in ("original", "min_edge", "heights_only"):
        found[name] = step, water, lost = flood(folder / f"{name}.npz", 120)
        print(f"{name}: a step of {step:.3f} s; {lost:,.3f} of {water:,.0f} m³ got out", flush=True)
    sys.exit(int(found["min_edge"][0] < found["original"][0] / 5 or found["min_edge"][2] > 1e-3))
