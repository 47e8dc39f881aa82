"""Straight segments, many at a time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, cross, dot, expand, norm, ratio
from .boxes import BoxIndex

_NEVER = 2.0  # a fraction past the end of any segment


def chain_segments(lengths: Sequence[int] | Array) -> Array:
    """Index pairs that join the vertices of consecutive chains of these lengths."""
    chain, _ = expand(np.asarray(lengths, np.int64))
    first = np.flatnonzero(chain[1:] == chain[:-1])
    return np.column_stack([first, first + 1])


def lerp(start: Array, end: Array, fraction: Array) -> Array:
    """The points that lie ``fraction`` of the way along each segment."""
    return start + fraction[..., None] * (end - start)


def project(points: Array, start: Array, end: Array) -> tuple[Array, Array]:
    """How far along each segment its nearest place to the point is, and the distance."""
    step = end - start
    offset = points - start
    fraction = np.clip(ratio(dot(offset, step), dot(step, step)), 0.0, 1.0)
    return fraction, norm(offset - fraction[..., None] * step)


def clip(start: Array, end: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """The fractions at which segments enter and leave a box; enter > leave if they miss it."""
    enter = np.zeros(len(start))
    leave = np.ones(len(start))
    sticks_out = (np.minimum(start, end) < low) | (np.maximum(start, end) > high)
    clipped = np.flatnonzero(sticks_out[:, 0] | sticks_out[:, 1])

    # Along each axis, the fractions at which the segment passes the box's two sides.
    step = end[clipped] - start[clipped]
    at_low = ratio(np.broadcast_to(low, start.shape)[clipped] - start[clipped], step)
    at_high = ratio(np.broadcast_to(high, start.shape)[clipped] - start[clipped], step)
    enters = np.minimum(at_low, at_high)
    leaves = np.maximum(at_low, at_high)
    # A segment that is parallel to two sides is between them all the way, or never.
    is_parallel = step == 0
    enters[is_parallel & sticks_out[clipped]] = _NEVER
    leaves[is_parallel] = 1
    enter[clipped] = enters.max(axis=1, initial=0)
    leave[clipped] = leaves.min(axis=1, initial=1)
    return enter, leave


def divide(start: Array, end: Array, counts: Array) -> tuple[Array, Array, Array]:
    """Cut segments into ``counts`` equal pieces: each piece's segment, start and end."""
    counts = np.maximum(counts, 1).astype(np.int64)
    segment, piece = expand(counts)
    start = start[segment]
    end = end[segment]
    counts = counts[segment]
    is_last = (piece + 1 == counts)[:, None]
    ends = np.where(is_last, end, lerp(start, end, (piece + 1) / counts))
    return segment, lerp(start, end, piece / counts), ends


def index_segments(
    start: Array, end: Array, longest: float, margin: Array | float
) -> tuple[BoxIndex, Array]:
    """An index of short pieces of the segments, and each piece's segment.

    The box of a whole long diagonal would overlap almost everything.
    """
    segment, start, end = divide(start, end, np.ceil(norm(end - start) / longest))
    if isinstance(margin, np.ndarray):
        margin = margin[segment]
    return BoxIndex(np.minimum(start, end) - margin, np.maximum(start, end) + margin), segment


def crossings(
    start: Array, end: Array, other_start: Array, other_end: Array
) -> tuple[Array, Array, Array]:
    """The pairs of a segment and another that cross or touch, and how far along the first."""
    boxes = BoxIndex(np.minimum(start, end), np.maximum(start, end))
    typical = float(np.median(norm(end - start))) if len(start) else 1.0
    pieces, whole = index_segments(other_start, other_end, typical or 1.0, 1e-7 * typical)
    first, piece = boxes.pairs(pieces)
    pairs = np.unique(first.astype(np.int64) << 32 | whole[piece])  # each pair once
    first, other = key_edges(pairs).T

    step = (end - start)[first]
    other_step = (other_end - other_start)[other]
    apart = other_start[other] - start[first]
    turn = cross(step, other_step)
    # Where their lines cross, as a share of each. Parallel ones get a share that is on neither.
    share = ratio(cross(apart, other_step), turn, _NEVER)
    other_share = ratio(cross(apart, step), turn, _NEVER)
    meet = (np.abs(share - 0.5) <= 0.5 + 1e-9) & (np.abs(other_share - 0.5) <= 0.5 + 1e-9)
    return first[meet], other[meet], share[meet].clip(0, 1)


def edge_keys(first: Array, second: Array) -> Array:
    """One number for each undirected edge between two vertex indices."""
    return np.minimum(first, second).astype(np.int64) << 32 | np.maximum(first, second)


def key_edges(keys: Array) -> Array:
    """The index pairs of `edge_keys`."""
    return np.column_stack([keys >> 32, keys & 0xFFFFFFFF])


def face_edge_keys(faces: Array) -> Array:
    """The keys of each face's edges; edge i leaves corner i."""
    return edge_keys(faces, np.roll(faces, -1, axis=1))


def bends(chain: Array) -> Array:
    """Which vertices of a chain are its ends, or change its direction."""
    steps = np.diff(chain, axis=0)
    heading = ratio(steps, norm(steps)[:, None])
    bent = np.ones(len(chain), bool)
    bent[1:-1] = norm(np.diff(heading, axis=0)) > 1e-7
    return bent


def mitres(before: Array, after: Array, longest: float) -> Array:
    """From each corner of a line to that of another which runs one unit to its right.

    ``before`` and ``after`` are the unit directions there. No mitre is longer than ``longest``.
    """
    to_the_right = (before + after)[:, ::-1] * (1, -1)
    return to_the_right / np.maximum(1 + dot(before, after), 2 / longest**2)[:, None]
