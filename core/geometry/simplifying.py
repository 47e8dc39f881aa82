"""Adds vertices to lines, takes away those that are not needed, and finds the way across."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Mask, expand, least_per_group, norm, ratio
from . import segments
from .chains import Chains


def with_steps_of(lines: Chains, longest: Floats | float) -> Chains:
    """The lines with further vertices, at most ``longest`` apart; that may differ along x and y."""
    first = lines.links
    start = lines.vertices[first]
    end = lines.vertices[first + 1]
    counts = np.ceil(norm((end - start)[:, :2] / longest)).clip(1).astype(np.int64)
    link, number = expand(counts - 1, 1)
    added = segments.lerp(start[link], end[link], number / counts[link])
    sizes = lines.sizes + np.bincount(lines.chain[first[link]], minlength=len(lines))
    return Chains(np.insert(lines.vertices, first[link] + 1, added, axis=0), sizes, lines.owner)


def within(lines: Chains, in_plan: float, in_height: float) -> Chains:
    """The lines with few vertices, by Douglas and Peucker, all the lines at once."""
    vertices = lines.vertices
    is_kept = np.zeros(len(vertices), bool)
    is_kept[lines.starts] = is_kept[lines.ends] = True
    doubtful = np.flatnonzero(~is_kept)
    while len(doubtful):
        kept = np.flatnonzero(is_kept)
        chord = np.searchsorted(kept, doubtful)
        start = vertices[kept[chord - 1]]
        end = vertices[kept[chord]]
        share, aside = segments.project(vertices[doubtful, :2], start[:, :2], end[:, :2])
        above = vertices[doubtful, 2] - segments.lerp(start, end, share)[:, 2]
        excess = np.maximum(aside / in_plan, np.abs(above) / in_height)
        worst = least_per_group(-excess, chord)
        worst = worst[excess[worst] > 1]
        is_kept[doubtful[worst]] = True
        doubtful = doubtful[np.isin(chord, chord[worst]) & ~is_kept[doubtful]]
    return lines.keeping(is_kept)


def only_links(lines: Chains, is_kept: Mask) -> Chains:
    """The runs of some lines' links, given in the order of `Chains.links`."""
    first = lines.links[is_kept]
    starts = np.flatnonzero(np.diff(first, prepend=-2) > 1)
    sizes = np.diff(starts, append=len(first)) + 1
    vertices = lines.vertices[expand(sizes, first[starts])[1]]
    return Chains(vertices, sizes, lines.vertex_owner[first[starts]])


def across(lines: Chains, scale: Floats) -> Floats:
    """At each vertex, the map step to a line that runs one unit to the left."""
    first = lines.links
    steps = (lines.vertices[first + 1, :2] - lines.vertices[first, :2]) * scale
    before, after = np.zeros((2, len(lines.vertices), 2))
    before[first + 1] = after[first] = ratio(steps, norm(steps)[:, None])
    starts, ends = lines.starts, lines.ends
    is_closed = (lines.vertices[starts, :2] == lines.vertices[ends, :2]).all(axis=1)[:, None]
    before[starts] = np.where(is_closed, before[ends], after[starts])
    after[ends] = np.where(is_closed, after[starts], before[ends])
    return -segments.mitres(before, after, longest=3) / scale
