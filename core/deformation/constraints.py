"""Boundaries that must stay flat, and pairs that must stay matched, while a mesh moves."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices, Mask, bounds, norm
from ..errors import InputError
from ..geometry.boxes import quick_tree
from ..mesh import Mesh
from ..work import SILENT, Progress
from .motion import Control, Deformed, Options, boundary_nodes, deform

_FLAT, _MATCHED = 1e-6, 1e-4  # of a boundary's size
_PERIODIC = re.compile(r"periodi|cycli|^per[\W_\d]", re.IGNORECASE)


class Plane(NamedTuple):
    """The nodes of a flat boundary, and its unit normal."""

    nodes: Indices
    normal: Floats


class Pair(NamedTuple):
    """Two periodic boundaries: their matching nodes, and the turn from the first to the second."""

    names: tuple[str, str]
    first: Indices
    second: Indices
    turn: Floats

    def mismatch(self, moves: Floats) -> float:
        """The most that these displacements of a mesh part two matching nodes by."""
        return float(norm(moves[self.first] @ self.turn - moves[self.second]).max())


def plane_of(mesh: Mesh, name: str, points: Floats | None = None) -> Plane | None:
    """A boundary's plane, or its line on a surface mesh; None if it is not flat."""
    nodes = boundary_nodes(mesh, [name])
    offsets = (mesh.points if points is None else points)[nodes, : 2 + mesh.is_volume]
    if len(nodes) < 2:
        return None
    offsets = offsets - offsets.mean(axis=0)
    normal = np.linalg.svd(offsets, full_matrices=len(nodes) < 3)[2][-1]
    if np.abs(offsets @ normal).max() > _FLAT * norm(offsets).max():
        return None
    return Plane(nodes, np.append(normal, 0.0)[:3])


def sliding_planes(mesh: Mesh, names: Sequence[str]) -> list[Plane]:
    """The planes of these boundaries, which must all be flat."""
    planes = [plane_of(mesh, name) for name in names]
    for name, plane in zip(names, planes):
        if plane is None:
            raise InputError(
                f"The boundary “{name}” is not flat, so it cannot slide; fix it instead."
            )
    return [plane for plane in planes if plane is not None]


def periodic_pairs(mesh: Mesh) -> tuple[list[Pair], list[str]]:
    """The pairs among the boundaries that are periodic by type or name, and those left single."""
    single = [
        name
        for name, blocks in mesh.boundaries.items()
        if blocks and _PERIODIC.search(mesh.boundary_types.get(name, name))
    ]
    pairs = []
    for names in combinations(list(single), 2):
        if set(names) <= set(single) and (pair := _matched(mesh, names)):
            pairs.append(pair)
            single = [name for name in single if name not in names]
    return pairs, single


def deform_within(
    points: Floats,
    control: Control,
    planes: Sequence[Plane],
    pairs: Sequence[Pair],
    options: Options,
    in_space: bool,
    aspect: float = 1.0,
    progress: Progress = SILENT,
) -> Deformed:
    """As `deform`, with the planes kept flat and the pairs matched.

    A first pass shows where their nodes would go. Put right, those become control points of a
    second, so that the cells beside them follow.
    """
    rows = [*(plane.nodes for plane in planes), *(own for pair in pairs for own in pair[1:3])]
    nodes, axes = np.unique(np.concatenate(rows)), 2 + in_space
    moves: Floats = np.zeros(points.shape)
    is_given = np.zeros(len(points), bool)
    free = deform(points[nodes], control, options, in_space, aspect, progress.part(0, 0.3).quiet())
    moves[nodes] = free.points - points[nodes]
    gap, given = quick_tree(control.places[:, :axes]).query(points[nodes, :axes])
    is_given[nodes] = gap == 0
    moves[nodes[gap == 0]] = control.moves[given[gap == 0]]
    moves = constrained(moves, is_given, planes, pairs)

    wanted = control.moves.copy()
    wanted[given[gap == 0]] = moves[nodes[gap == 0]]
    held_back = float(norm(wanted - control.moves).max())
    if held_back > 1e-6 * norm(control.moves).max():
        progress.warn(
            f"Moving nodes on a sliding boundary stay in its plane, up to {held_back:.3g} from "
            "where they were sent."
        )
    added = nodes[gap > 0]
    normals = (
        None if control.normals is None else np.pad(control.normals, ((0, len(added)), (0, 0)))
    )
    control = Control(
        np.vstack([control.places, points[added]]), np.vstack([wanted, moves[added]]), normals
    )
    moved = deform(
        points,
        control,
        replace(options, radius=free.radius),
        in_space,
        aspect,
        progress.part(0.3, 1),
    )
    moved.points[nodes] = points[nodes] + moves[nodes]
    return moved._replace(residual=max(moved.residual, held_back))


def constrained(
    moves: Floats, is_given: Mask, planes: Sequence[Plane], pairs: Sequence[Pair]
) -> Floats:
    """The nearest displacements that keep the planes flat and the pairs matched.

    Of two matching nodes, one whose displacement ``is_given`` leads the other.
    """
    moves = moves.copy()
    for _ in range(2):  # a corner belongs to several pairs
        for _, first, second, turn in pairs:
            own, other = moves[first], moves[second] @ turn.T
            lead = (0.5 + (is_given[first] * 1.0 - is_given[second]) / 2)[:, None]
            agreed, is_free = lead * own + (1 - lead) * other, ~(is_given[first] & is_given[second])
            moves[first[is_free]], moves[second[is_free]] = agreed[is_free], agreed[is_free] @ turn
    is_on = np.zeros((len(moves), len(planes)), bool)
    for number, plane in enumerate(planes):
        is_on[plane.nodes, number] = True
    nodes, normals = np.flatnonzero(is_on.any(axis=1)), np.array([plane.normal for plane in planes])
    for which in np.unique(is_on[nodes], axis=0) if planes else ():
        own = nodes[(is_on[nodes] == which).all(axis=1)]
        moves[own] -= moves[own] @ np.linalg.pinv(normals[which], 1e-5) @ normals[which]
    return moves


def _matched(mesh: Mesh, names: tuple[str, str]) -> Pair | None:
    first, second = (boundary_nodes(mesh, [name]) for name in names)
    if len(first) != len(second):
        return None
    own, other = (mesh.points[n] - mesh.points[n].mean(axis=0) for n in (first, second))
    tree, size = quick_tree(other), float(norm(np.subtract(*bounds(own))))
    for turn in _turns(own, other, mesh.is_volume):
        gap, nearest = tree.query(own @ turn)
        if gap.max() <= _MATCHED * size and len(np.unique(nearest)) == len(first):
            return Pair(names, first, second[nearest], turn)
    return None


def _turns(own: Floats, other: Floats, is_volume: bool) -> Iterator[Floats]:
    """No turn, then those that align two centred clouds' principal axes, the least first."""
    yield np.eye(3)
    axes, other_axes = (np.linalg.eigh(cloud.T @ cloud)[1] for cloud in (own, other))
    turns = [axes * signs @ other_axes.T for signs in product((1, -1), repeat=3)]
    proper = [t for t in turns if np.linalg.det(t) > 0 and (is_volume or t[2, 2] > 0.5)]
    yield from sorted(proper, key=lambda turn: -np.trace(turn))
