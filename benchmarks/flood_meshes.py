"""Corrects a flood mesh at 100 random sites, draws the worst, and writes a levee for ANUGA."""

import sys
from pathlib import Path

import numpy as np
from floodplain import corrected, faults, smallest_new
from matplotlib.figure import Figure

from terrainfit.core.correction import Blend, Target, correct_mesh
from terrainfit.core.geometry.faces import split_faces
from terrainfit.core.meshfiles import read_mesh

MIN_EDGE, SITES = 1.5, 100


def draw(results, path):
    figure = Figure((18, 12), 90, constrained_layout=True)
    for number, (seed, result) in enumerate(results, 1):
        target, (x, y, z) = result.correction.targets[0], result.vertices.T
        line, axes = target.parts[0][0], figure.add_subplot(2, 3, number)
        low, high = line.min(axis=0) - 15, line.max(axis=0) + 15
        triangles = split_faces(result.vertices, result.faces)[0]
        is_near = ((x > low[0]) & (x < high[0]) & (y > low[1]) & (y < high[1]))[triangles]
        axes.tripcolor(x, y, triangles[is_near.all(axis=1)], z, edgecolors="k", linewidth=0.3)
        axes.plot(*line[:, :2].T, "r", lw=0.8)
        title = f"{seed}: {result.correction.blend.label}, {target.width:g} wide"
        axes.set(title=f"{title}, missed by {result.tally.max_residual:.2f}", aspect=1)
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xticks=[], yticks=[])
    figure.savefig(path)


def write_levee(mesh, folder):
    """A ring levee 4 wide, on the mesh as it was and corrected in each way."""
    points, faces = mesh.points, mesh.polygons()
    middle = points[np.hypot(*(points[:, :2] - points[:, :2].mean(axis=0)).T).argmin(), :2]
    ring = middle + 70 * np.array(
        [(np.cos(a), np.sin(a)) for a in np.linspace(0.1, 6.383185307, 8)]
    )
    crest = points[np.hypot(*(points[:, :2] - middle).T) < 80, 2].max() + 1
    levee = [Target.line(np.c_[ring, [crest] * 8], width=4)]
    ways = {"min_edge": {"min_edge": MIN_EDGE}, "heights_only": {"refine": 1}}
    meshes = {"original": (points, faces)}
    for name, options in ways.items():
        result = correct_mesh(points, faces, levee, Blend.NONE, **options)
        meshes[name] = result.vertices, result.faces
    for name, (vertices, polygons) in meshes.items():
        triangles = split_faces(vertices, polygons)[0]
        np.savez(folder / name, vertices=vertices - (*middle, crest), triangles=triangles)


def main(path, folder):
    mesh, folder = read_mesh(path).mesh, Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    write_levee(mesh, folder)
    results = [(seed, corrected(mesh, seed, min_edge=MIN_EDGE)) for seed in range(SITES)]
    found = {seed: own for seed, result in results if (own := faults(mesh, result, MIN_EDGE))}
    shortest, sharpest = np.min([smallest_new(mesh, result) for _, result in results], axis=0)
    misses = [result.tally.max_residual for _, result in results]
    print(f"{len(found)} of {SITES} sites have faults {found or ''}")
    print(f"The shortest new edge is {shortest:.4f}, and the smallest new angle {sharpest:.2f}°.")
    print(
        f"Targets are missed by {np.median(misses):.3f} at the median, and {max(misses):.2f} at "
        "most."
    )
    results.sort(key=lambda pair: (pair[0] not in found, -pair[1].tally.max_residual))
    draw(results[:6], folder / "worst.png")
    return len(found)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
