"""The profiles that stay nearest to the ground under a maximum grade: one linear programme."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix, hstack, vstack

from ...arrays import Floats, Indices, least_per_group, marked
from ...errors import TerrainFitError
from ...geometry import segments
from ...geometry.boxes import BoxIndex
from ...geometry.chains import Chains
from ...work import Progress, run_cancellably


class Route(NamedTuple):
    """Lines on the ground, with the chainage and the maximum grade at each vertex."""

    lines: Chains
    along: Floats
    grade: Floats


def least_earthworks(
    route: Route, others: Chains, snap: float, progress: Progress
) -> tuple[Floats, Floats]:
    """Minimise Σ|z − T|·length. Lines that meet, to within ``snap``, share their height there.

    A free end is held on the ground, and one on any of the ``others`` at that line's height,
    as nearly as the grade allows.

    Returns
    -------
    heights, missed
        For each vertex; and for each line, the most that an end misses its height by.
    """
    from scipy.optimize import linprog  # which takes longer to import than a pad to correct

    lines, first = route.lines, route.lines.links
    wanted, count = lines.vertices[:, 2].copy(), len(lines.vertices)
    ends = np.append(lines.starts, lines.starts + lines.sizes - 1)
    step = route.along[first + 1] - route.along[first]
    weight = (np.bincount(first, step, count) + np.bincount(first + 1, step, count)) / 2

    end, link, share = _landings(lines.vertices[ends], lines, snap, lines.chain[ends])
    joints = vstack(
        [_at(ends[end], 0 * share, count) - _at(link, share, count), _crossings(lines)]
    ).tocsr()
    held = np.setdiff1d(ends, ends[end])
    on_other, link, share = _landings(lines.vertices[ends], others, snap)
    wanted[ends[on_other]] = _at(link, share, len(others.vertices)) @ others.vertices[:, 2]
    held = np.union1d(held, ends[on_other])
    weight[held] = 10 * weight.sum() + 1

    rise = _at(first, np.ones(len(first)), count) - _at(first, np.zeros(len(first)), count)
    most, steep = route.grade[first] * step, vstack([rise, -rise]).tocsr()
    found = run_cancellably(
        lambda: linprog(
            np.tile(weight, 2),  # of the fill and of the cut at each vertex
            hstack([steep, -steep]),
            np.tile(most, 2) - steep @ wanted,
            hstack([joints, -joints]),
            -(joints @ wanted),
            method="highs",
        ),
        progress,
    )
    if not found.success:
        raise TerrainFitError(f"No profile was found ({found.message}); give the lines heights.")
    change = found.x[:count] - found.x[count:]
    missed = (np.abs(change) * marked(held, count))[ends].reshape(2, -1).max(axis=0)
    return wanted + change, missed


def _at(link: Indices, share: Floats, count: int) -> csr_matrix:
    """Rows that give the height at a share of the way from each vertex ``link`` to the next."""
    rows, columns = np.tile(np.arange(len(link)), 2), np.append(link, (link + 1).clip(0, count - 1))
    return csr_matrix((np.append(1 - share, share), (rows, columns)), (len(link), count))


def _link_boxes(lines: Chains) -> tuple[Floats, Floats, BoxIndex]:
    start, end = lines.vertices[lines.links, :2], lines.vertices[lines.links + 1, :2]
    return start, end, BoxIndex(np.minimum(start, end), np.maximum(start, end))


def _landings(
    ends: Floats, lines: Chains, snap: float, own: Indices | None = None
) -> tuple[Indices, Indices, Floats]:
    """The ends that lie on a line other than their ``own``: each with its link and share of it."""
    start, end, boxes = _link_boxes(lines)
    link, point = boxes.pairs(BoxIndex(ends[:, :2] - snap, ends[:, :2] + snap))
    share, gap = segments.project(ends[point, :2], start[link], end[link])
    chain = lines.chain[lines.links[link]]
    near = np.flatnonzero((gap <= snap) & (True if own is None else chain != own[point]))
    near = near[least_per_group(gap[near], point[near], chain[near])]
    return point[near], lines.links[link[near]], share[near]


def _crossings(lines: Chains) -> csr_matrix:
    """Rows that are zero when two links that cross have the same height there."""
    start, end, _ = _link_boxes(lines)
    one, other, share = segments.crossings(start, end, start, end)
    is_apart, count = lines.links[other] > lines.links[one] + 1, len(lines.vertices)
    one, other, share = one[is_apart], other[is_apart], share[is_apart]
    place = segments.lerp(start[one], end[one], share)
    other_share, _ = segments.project(place, start[other], end[other])
    return _at(lines.links[one], share, count) - _at(lines.links[other], other_share, count)
