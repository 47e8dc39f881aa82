"""The profiles that stay nearest to the ground under a maximum grade: one linear programme."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix, hstack, vstack

from ...arrays import Floats, Indices, Mask, least_per_group, marked
from ...errors import TerrainFitError
from ...geometry import segments
from ...geometry.boxes import BoxIndex
from ...geometry.chains import Chains
from ...work import Progress, run_cancellably


class Route(NamedTuple):
    """Lines on the ground.

    Attributes
    ----------
    along, grade
        The chainage and the maximum grade at each vertex.
    is_fixed, is_landed
        The ends that have a level of their own, and those that lie on an earlier stage's target.
    """

    lines: Chains
    along: Floats
    grade: Floats
    is_fixed: Mask
    is_landed: Mask


def least_earthworks(
    route: Route, others: Chains, snap: float, progress: Progress
) -> tuple[Floats, Floats]:
    """Minimise Σ|z − T|·length. Lines that meet, to within ``snap``, share their height there.

    A free end is held on the ground, and one on any of the ``others`` at that line's height,
    as nearly as the grade allows. A fixed end is held where it is, whatever it lies on.

    Returns
    -------
    heights, missed
        For each vertex: its height, and if it is held, how far it is from where it should be.
    """
    lines = route.lines
    link = lines.links
    count = len(lines.vertices)
    ends = np.append(lines.starts, lines.ends)
    length = route.along[link + 1] - route.along[link]
    # Each vertex stands for half of the link on either side.
    weight = (np.bincount(link, length, count) + np.bincount(link + 1, length, count)) / 2

    joined, on_link, share = _landings(lines.vertices[ends], lines, snap, lines.chain[ends])
    at_junctions = _at_vertices(ends[joined], count) - _at(on_link, share, count)
    joints = vstack([at_junctions, _crossings(lines)]).tocsr()

    wanted = lines.vertices[:, 2].copy()
    on_other, on_link, share = _landings(lines.vertices[ends], others, snap)
    wanted[ends[on_other]] = _at(on_link, share, len(others.vertices)) @ others.vertices[:, 2]
    wanted[route.is_fixed] = lines.vertices[route.is_fixed, 2]
    held = np.union1d(np.setdiff1d(ends, ends[joined]), ends[on_other])
    weight[held] = 10 * weight.sum() + 1  # more than all the rest could gain by moving it
    # Where the grade cannot join both ends, the one that is only on the ground gives way.
    is_junction = marked(np.setdiff1d(ends, held), count)
    weight[route.is_fixed | (route.is_landed & ~is_junction)] = 10 * weight.sum() + 1

    rise = _at_vertices(link + 1, count) - _at_vertices(link, count)
    change = _least_change(wanted, weight, rise, route.grade[link] * length, joints, progress)
    missed = np.where(marked(held, count), np.abs(change), 0)
    return wanted + change, missed


def _least_change(
    wanted: Floats,
    weight: Floats,
    rise: csr_matrix,
    most_rise: Floats,
    joints: csr_matrix,
    progress: Progress,
) -> Floats:
    """The least Σ weight·|z − wanted| with |rise·z| ≤ most_rise and joints·z = 0, as z − wanted.

    The unknowns are the fill and the cut at each vertex, both positive, which makes that linear.
    """
    from scipy.optimize import linprog  # which takes longer to import than a pad to correct

    up_or_down = vstack([rise, -rise]).tocsr()
    solve = partial(
        linprog,
        np.tile(weight, 2),
        A_ub=hstack([up_or_down, -up_or_down]),
        b_ub=np.tile(most_rise, 2) - up_or_down @ wanted,
        A_eq=hstack([joints, -joints]),
        b_eq=-(joints @ wanted),
        method="highs",
    )
    found = run_cancellably(solve, progress)
    if not found.success:
        raise TerrainFitError(f"No profile was found ({found.message}); give the lines heights.")
    fill, cut = np.split(found.x, 2)
    return fill - cut


def _at_vertices(vertex: Indices, count: int) -> csr_matrix:
    """Rows that give the height at some vertices."""
    return _at(vertex, np.zeros(len(vertex)), count)


def _at(link: Indices, share: Floats, count: int) -> csr_matrix:
    """Rows that give the height at a share of the way from each vertex ``link`` to the next."""
    rows, columns = np.tile(np.arange(len(link)), 2), np.append(link, (link + 1).clip(0, count - 1))
    return csr_matrix((np.append(1 - share, share), (rows, columns)), (len(link), count))


def _link_boxes(lines: Chains) -> tuple[Floats, Floats, BoxIndex]:
    start, end = lines.vertices[lines.links, :2], lines.vertices[lines.links + 1, :2]
    return start, end, BoxIndex(np.minimum(start, end), np.maximum(start, end))


def _landings(
    ends: Floats, lines: Chains, snap: float, line_of_end: Indices | None = None
) -> tuple[Indices, Indices, Floats]:
    """The ends that lie on a line other than their own: each with its link and share of it."""
    start, end, boxes = _link_boxes(lines)
    link, point = boxes.pairs(BoxIndex(ends[:, :2] - snap, ends[:, :2] + snap))
    share, gap = segments.project(ends[point, :2], start[link], end[link])
    chain = lines.chain[lines.links[link]]
    is_near = gap <= snap
    if line_of_end is not None:
        is_near &= chain != line_of_end[point]
    near = np.flatnonzero(is_near)
    near = near[least_per_group(gap[near], point[near], chain[near])]
    return point[near], lines.links[link[near]], share[near]


def _crossings(lines: Chains) -> csr_matrix:
    """Rows that are zero when two links that cross have the same height there."""
    start, end, _ = _link_boxes(lines)
    one, other, share = segments.crossings(start, end, start, end)
    is_apart = lines.links[other] > lines.links[one] + 1
    count = len(lines.vertices)
    one = one[is_apart]
    other = other[is_apart]
    share = share[is_apart]
    place = segments.lerp(start[one], end[one], share)
    other_share, _ = segments.project(place, start[other], end[other])
    return _at(lines.links[one], share, count) - _at(lines.links[other], other_share, count)
