"""Straight segments, many at a time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, cross, dot, expand, norm, ratio
from .boxes import BoxIndex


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
    step, offset = end - start, points - start
    fraction = np.clip(ratio(dot(offset, step), dot(step, step)), 0.0, 1.0)
    return fraction, norm(offset - fraction[..., None] * step)


def clip(start: Array, end: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """The fractions at which segments enter and leave a box; enter > leave if they miss it."""
    enter, leave = np.zeros(len(start)), np.ones(len(start))
    is_outside = (np.minimum(start, end) < low) | (np.maximum(start, end) > high)
    own = np.flatnonzero(is_outside[:, 0] | is_outside[:, 1])
    start, end, low, high = (
        np.broadcast_to(a, is_outside.shape)[own] for a in (start, end, low, high)
    )
    step = end - start
    at_low, at_high = ratio(low - start, step), ratio(high - start, step)
    enter[own] = np.where(step == 0, 2.0 * is_outside[own], np.minimum(at_low, at_high)).max(
        axis=1, initial=0
    )
    leave[own] = np.where(step == 0, 1.0, np.maximum(at_low, at_high)).min(axis=1, initial=1)
    return enter, leave


def divide(start: Array, end: Array, counts: Array) -> tuple[Array, Array, Array]:
    """Cut segments into ``counts`` equal pieces: each piece's segment, start and end."""
    counts = np.maximum(counts, 1).astype(np.int64)
    segment, piece = expand(counts)
    start, end, counts = start[segment], end[segment], counts[segment]
    return segment, lerp(start, end, piece / counts), lerp(start, end, (piece + 1) / counts)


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
    own, piece = boxes.pairs(pieces)
    own, other = np.divmod(np.unique(own.astype(np.int64) << 32 | whole[piece]), 1 << 32)
    step, other_step = (end - start)[own], (other_end - other_start)[other]
    apart, turn = other_start[other] - start[own], cross(step, other_step)
    shares = np.array([ratio(cross(apart, along), turn, -1) for along in (other_step, step)])
    meet = (np.abs(shares - 0.5) <= 0.5 + 1e-9).all(axis=0)
    return own[meet], other[meet], shares[0, meet].clip(0, 1)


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
