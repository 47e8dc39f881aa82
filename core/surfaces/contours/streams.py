"""Gives heights to streams that are drawn in plan, so that the ground falls along them.

A stream has a contour's level where it crosses that, and falls evenly in between. On a network,
that is Laplace's equation, which gives a confluence one height and can make no hollow. Where the
ground is lower than that already, the stream keeps to the ground, so it never builds a bank.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix, diags
from scipy.sparse.linalg import spsolve

from ...arrays import Floats, Indices, Mask, least_per_group, marked, norm
from ...geometry import segments
from ...geometry.boxes import quick_tree
from ...geometry.chainage import chainage_along
from ...geometry.chains import connected
from ...geometry.noding import node
from ...work import Progress, in_chunks
from ..samples import Samples
from .bands import Bands
from .sheet import Sheet
from .stream_checks import BEYOND, SPACING, report_cut, warn_of_climbs

_SNAP = 0.2  # of the spacing: streams that are this near meet
_LEAST_FALL = 0.03  # of the even fall, so that no reach is quite level
_LIFT = 1e-3  # of its depth below the confluence: a sunken source is put that far above it


class Streams(NamedTuple):
    """Local places along streams that are clear of other data, and their heights."""

    places: Floats
    heights: Floats


def stream_heights(
    samples: Samples, bands: Bands, estimate: Callable[[Floats], Floats], progress: Progress
) -> Streams:
    """The samples' streams, falling through ground whose heights an ``estimate`` gives."""
    sheet = bands.sheet
    spacing = SPACING * sheet.gap
    lines = [samples.frame.to_local(line) for line in samples.streams]
    start, end = _pieces_on_the_map(lines, bands)
    crossed, level = _crossings(start, end, sheet)
    if len(crossed) == 0:
        progress.warn("No stream crosses a contour, so they are not used; check where they lie.")
        return Streams(start[:0], level)
    pieces = np.arange(2 * len(start)).reshape(2, -1).T
    sources = np.array([line[0] for line in lines])
    graph = node(np.vstack([start, end, crossed, sources]), pieces, _SNAP * spacing, progress)
    places = graph.points
    edges = graph.segments
    at_crossing, at_source = np.split(graph.kept[2 * len(start) :], [len(crossed)])

    levels = np.full(len(places), np.nan)
    levels[at_crossing] = level
    ground = in_chunks(estimate, places, 4096, progress.quiet())
    even = _even_profile(places, edges, levels, ground, marked(at_source, len(places)))
    warn_of_climbs(samples, places, edges, even, at_crossing, progress)
    is_reversed = even[edges[:, 0]] < even[edges[:, 1]]
    downhill = np.where(is_reversed[:, None], edges[:, ::-1], edges)
    downhill = downhill[np.argsort(-even[downhill[:, 0]])]
    downhill = downhill[np.isfinite(even[downhill[:, 0]])]
    lowered = _never_above(ground, even, downhill, levels)
    heights = lowered + _LEAST_FALL * (even - lowered)

    is_clear = quick_tree(samples.points).query(places)[0] > _SNAP * spacing
    is_used = is_clear & marked(edges.ravel(), len(places)) & np.isfinite(heights)
    streams = Streams(places[is_used], heights[is_used])
    report_cut(samples, streams.places, (ground - heights)[is_used], bands.interval, progress)
    return streams


def _pieces_on_the_map(lines: list[Floats], bands: Bands) -> tuple[Floats, Floats]:
    """The starts and ends of short pieces of the lines, but not of those far off the map."""
    sheet = bands.sheet
    lines = [_thinned(line, 2 * _SNAP * SPACING * sheet.gap) for line in lines]
    links = segments.chain_segments([len(line) for line in lines])
    start, end = np.vstack(lines)[links.T]
    is_near = segments.project(sheet.centre, start, end)[1] < sheet.radius
    start = start[is_near]
    end = end[is_near]
    counts = np.ceil(norm(end - start) / (SPACING * sheet.gap)).clip(1)
    _, start, end = segments.divide(start, end, counts)
    is_kept = bands.beyond_the_map((start + end) / 2) <= BEYOND * sheet.gap
    return start[is_kept], end[is_kept]


def _thinned(line: Floats, step: float) -> Floats:
    """With one vertex to each ``step``, as closer ones would all snap together."""
    along = chainage_along(line)
    is_kept = np.diff(along // step, prepend=-1) > 0
    is_kept[-1] = True
    return line[is_kept]


def _even_profile(
    places: Floats, edges: Indices, levels: Floats, ground: Floats, is_first: Mask
) -> Floats:
    """Even falls between the ``levels`` of the crossings and the ``ground`` at the loose ends."""
    degree = np.bincount(edges.ravel(), minlength=len(places))
    is_loose = (degree == 1) & np.isnan(levels)
    heights = np.where(is_loose, ground, levels)
    found = _even_falls(places, edges, heights)

    # The lowest end of a network is its outlet, even if a line was drawn from there.
    is_source = is_loose & is_first
    is_source[least_per_group(found, connected(edges.T, len(places)))] = False
    # A tributary must fall to its confluence, even if the ground at its source is lower.
    ends, inner = np.append(edges, edges[:, ::-1], axis=0).T
    sunk = ends[is_source[ends] & (found[ends] < found[inner])]
    sunk = _without_crossing(sunk, edges, degree, np.isfinite(levels))
    # Left free, such a source takes its confluence's height. It is then fixed just above that.
    heights[sunk] = np.nan
    at_confluence = _even_falls(places, edges, heights)[sunk]
    heights[sunk] = at_confluence + _LIFT * (at_confluence - ground[sunk]).clip(0)
    return _even_falls(places, edges, heights)


def _never_above(ground: Floats, even: Floats, downhill: Indices, levels: Floats) -> Floats:
    """The ``even`` profile, lowered to the lowest ground upstream of it since the last contour."""
    heights = np.where(np.isnan(levels), np.minimum(even, ground), levels).tolist()
    for upper, lower in downhill[np.isnan(levels[downhill[:, 1]])].tolist():
        heights[lower] = min(heights[lower], heights[upper])
    return np.array(heights)


def _crossings(start: Floats, end: Floats, sheet: Sheet) -> tuple[Floats, Floats]:
    """Where some links cross the contours, and the level at each."""
    corners = sheet.triangles.ravel()
    once = sheet.along[sheet.along < sheet.twin[sheet.along]]
    first = corners[once]
    second = corners[sheet.twin[once]]
    link, contour, share = segments.crossings(start, end, sheet.points[first], sheet.points[second])
    return segments.lerp(start[link], end[link], share), sheet.level[first[contour]]


def _without_crossing(
    sources: Indices, edges: Indices, degree: Indices, is_crossing: Mask
) -> Indices:
    """Those of some sources from which a confluence comes before any contour."""
    is_plain = (degree <= 2) & ~is_crossing
    stretch = connected(edges[is_plain[edges].all(axis=1)].T, len(degree))
    at_confluence = edges[((degree > 2) & ~is_crossing)[edges].any(axis=1)]
    return sources[np.isin(stretch[sources], stretch[at_confluence])]


def _even_falls(places: Floats, edges: Indices, heights: Floats) -> Floats:
    """The heights, with those that are NaN filled in wherever their network has any other."""
    count = len(places)
    ease = 1 / norm(places[edges[:, 0]] - places[edges[:, 1]])
    links = coo_matrix((ease, tuple(edges.T)), (count, count)).tocsr()
    links += links.T
    network = connected(edges.T, count)
    is_free = np.isnan(heights) & np.isin(network, network[np.isfinite(heights)])
    result = heights.copy()
    if is_free.any():
        system = (diags(np.ravel(links.sum(axis=1))) - links).tocsr()[is_free][:, is_free]
        result[is_free] = spsolve(system.tocsc(), (links @ np.nan_to_num(heights))[is_free])
    return result
