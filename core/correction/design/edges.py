"""Samples along the edges at which targets meet free ground; every blend starts from these."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Floats, Indices, Mask, least_per_group, slices
from ...options import Kind
from ...work import Progress, for_each, in_parallel
from ..terrain import Terrain
from .index import TargetIndex
from .sampling import Samples, follow

_BATCH = 30_000
_SAME_SURFACE = 0.05  # more than a facet rises in one step inward


@dataclass(frozen=True)
class Edges:
    """Edge samples with true heights.

    Attributes
    ----------
    samples
        Their heights are those of the design.
    ground
        The terrain's height at each.
    height
        What the result must be at each: the design's height, or the ground where the
        target's mode forbids the move.
    """

    samples: Samples
    ground: Floats
    height: Floats

    def __len__(self) -> int:
        return len(self.ground)

    def where(self, keep: Mask) -> Edges:
        """Some of the samples."""
        return Edges(self.samples.where(keep), self.ground[keep], self.height[keep])

    @cached_property
    def points(self) -> Floats:
        """The samples in plan."""
        return np.ascontiguousarray(self.samples.vertices[:, :2])

    @property
    def target(self) -> Indices:
        """The target of each sample."""
        return self.samples.target

    @property
    def correction(self) -> Floats:
        """a = z − T."""
        return self.height - self.ground

    def links(self) -> Indices:
        """Index pairs of neighbouring samples, in order."""
        chain, number = self.samples.chain, self.samples.number
        first = np.flatnonzero((chain[1:] == chain[:-1]) & (np.diff(number) == 1))
        last = np.flatnonzero((number == self.samples.chain_size - 1) & self.samples.is_closed)
        start = np.searchsorted(chain, chain[last])
        closing = np.column_stack([last, start])[number[start] == 0]
        links = np.vstack([np.column_stack([first, first + 1]), closing])
        return links[np.argsort(links[:, 0], kind="stable")]


def sample_edges(index: TargetIndex, terrain: Terrain, progress: Progress) -> Samples:
    """Samples on every edge that no two polygons share, with heights as in the layout."""
    layout = index.layout
    outlines = follow(*layout.facets.outlines(), layout.scale, terrain, bound_areas=True)
    verges = follow(
        layout.verges, layout.verges.vertex_owner, layout.scale, terrain, bound_areas=True
    )

    def line_heights(part: slice) -> Floats:
        return index.lines.heights(verges.vertices[part, :2], verges.target[part])

    batches = in_parallel(line_heights, slices(len(verges.target), _BATCH), progress)
    verges = verges.with_heights(np.concatenate([np.empty(0), *batches]))
    return Samples.joined(outlines, verges, index.traces)


def exposed(samples: Samples, index: TargetIndex, progress: Progress) -> Mask:
    """Which samples border free ground, rather than lie under or against another target."""
    places, count = samples.vertices[:, :2], len(samples.target)
    is_free = np.ones(count, bool)
    surface, has_inside = index.layout.facets.surface, samples.outward.any(axis=1)
    covers_itself = has_inside & (index.layout.kind[samples.target] == Kind.SURFACE)

    def test(part: slice) -> None:
        own = np.arange(part.start, part.stop)
        point, holder = index.holders(places[own] + samples.outward[own])
        is_against = (holder != samples.target[own[point]]) | covers_itself[own[point]]
        is_free[own[point[is_against]]] = False

        own = own[is_free[own]]
        inside, target = places[own] - samples.outward[own], samples.target[own]
        point, line = index.lines.holders(inside)
        is_free[own[point[line > target[point]]]] = False
        inner = index.on_surfaces(inside)
        is_under = inner.target > target[inner.place]
        # At a corner, the step inward can land in the next facet of the same surface.
        is_under &= (surface[inner.target] != surface[target[inner.place]]) | (
            np.abs(inner.height - samples.vertices[own[inner.place], 2]) > _SAME_SURFACE
        )
        is_free[own[inner.place[is_under]]] = False

    for_each(test, slices(count, _BATCH), progress)
    # Of the traces at one place, only the strongest is left.
    traces = np.flatnonzero(is_free & ~has_inside)
    is_free[traces] = False
    rank = samples.target[traces].astype(np.int64) * count + traces
    is_free[traces[least_per_group(-rank, *places[traces].T)]] = True
    return is_free
