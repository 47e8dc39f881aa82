"""Seeded designs on a flood mesh, and what must hold for a solver, worked out in plain loops."""

import numpy as np
from meshes import areas, open_length
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from terrainfit.core.correction import Blend, Level, Target, TinTerrain, correct_mesh
from terrainfit.core.geometry.faces import split_faces
from terrainfit.core.geometry.segments import project


def design(mesh, seed):
    """A pad, a levee or a channel that lies wholly on the mesh, and a blend."""
    rng, points = np.random.default_rng(seed), mesh.points
    terrain = TinTerrain(points, split_faces(points, mesh.polygons())[0], 1.0)
    while True:
        turns = rng.uniform(0, 6.3) + np.cumsum(rng.normal(0, 0.5, 5))
        path = np.cumsum(rng.uniform(12, 30) * np.exp(1j * turns))
        if seed % 3 == 0:
            a, b = rng.uniform(6, 40, 2)
            path = np.array([0, a, a + 1j * b, 1j * b]) * np.exp(1j * turns[0])
        plan = points[rng.integers(len(points)), :2] + np.c_[path.real, path.imag]
        ground = terrain.heights(np.linspace(plan[:-1], plan[1:], 20).reshape(-1, 2))
        if np.isfinite(ground).all():
            break
    width, blend = rng.choice([0, 1, 2, 4, 4, 8]), Blend(rng.integers(4))
    height = np.full(len(plan), ground.max() + 2 if seed % 3 == 1 else ground.min() - 1.5)
    if seed % 3 == 0:
        return Target.polygon(np.c_[plan, height], level=Level(rng.integers(4))), blend
    return Target.line(np.c_[plan, height], width=width), blend


def corrected(mesh, seed, **options):
    target, blend = design(mesh, seed)
    kept = mesh.kept_edges()
    return correct_mesh(mesh.points, mesh.polygons(), [target], blend, kept_edges=kept, **options)


def edges_of(faces):
    following = np.where(np.roll(faces, -1, axis=1) < 0, faces[:, :1], np.roll(faces, -1, axis=1))
    return np.unique(np.sort(np.c_[faces[faces >= 0], following[faces >= 0]], axis=1), axis=0)


def smallest_new(mesh, result):
    """The shortest edge and the smallest angle of the faces that the mesh did not have."""
    count, shortest, sharpest = len(mesh.points), np.inf, 180.0
    moved = np.flatnonzero((result.vertices[:count, :2] != mesh.points[:, :2]).any(axis=1))
    is_new = np.isin(result.faces, moved).any(axis=1) | (result.faces < 0).any(axis=1)
    for face in result.faces[is_new | (result.faces.shape[1] == 3)]:
        corners = result.vertices[face[face >= 0], :2] @ (1, 1j)
        sides = np.roll(corners, -1) - corners
        angles = np.abs(np.angle(-sides / np.roll(sides, 1), deg=True))
        shortest, sharpest = min(shortest, np.abs(sides).min()), min(sharpest, angles.min())
    return shortest, sharpest


def crest_is_unbroken(result):
    """Whether edges at a level line's height lead from one of its ends to the other."""
    line, vertices, edges = (
        result.correction.targets[0].parts[0][0],
        result.vertices,
        edges_of(result.faces),
    )
    aside = project(vertices[:, None, :2], line[:-1, :2], line[1:, :2])[1].min(axis=1)
    on_crest = (np.abs(vertices[:, 2] - line[0, 2]) < 1e-3) & (aside < 8)
    edges = edges[on_crest[edges].all(axis=1)]
    graph = coo_matrix((np.ones(len(edges)), edges.T), (len(vertices),) * 2)
    part = connected_components(graph, directed=False)[1]
    first, last = (
        set(part[on_crest & (np.hypot(*(vertices[:, :2] - end[:2]).T) < 7.1)])
        for end in line[[0, -1]]
    )
    return bool(first & last)


def faults(mesh, result, min_edge):
    """What a solver would object to."""
    shortest, sharpest = smallest_new(mesh, result)
    before, after = (mesh.points, mesh.polygons()), (result.vertices, result.faces)
    covered = [
        np.bincount(material, np.abs(areas(*own)))
        for material, own in ((mesh.materials, before), (mesh.materials[result.parent], after))
    ]
    found = {
        "a short edge": shortest < min_edge,
        "a sharp angle": sharpest < 15,
        "a crack": abs(open_length(*before) - open_length(*after)) > 1e-6,
        "a fold, or a material that spread": not np.allclose(*covered, rtol=0, atol=1e-4),
        "a gap": result.correction.targets[0].kind == 1 and not crest_is_unbroken(result),
    }
    return [fault for fault, is_there in found.items() if is_there]
