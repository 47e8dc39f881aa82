"""Samples along the edges at which targets meet free ground; every blend starts from these."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Floats, Indices, Mask, least_per_group, slices
from ...geometry.chains import Chains
from ...geometry.meetings import with_vertices_near
from ...options import Kind
from ...work import Progress, for_each, in_parallel
from ..model.terrain import Terrain
from .edge_slopes import ON_IT, ends_of_lines
from .index import TargetIndex
from .sampling import Samples, follow

_BATCH = 30_000
_HAIR = 0.01  # of the spacing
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
        """How far each is above the ground."""
        return self.height - self.ground

    def links(self) -> Indices:
        """Index pairs of neighbouring samples, in order."""
        chain = self.samples.chain
        number = self.samples.number
        first = np.flatnonzero((chain[1:] == chain[:-1]) & (np.diff(number) == 1))
        last = np.flatnonzero((number == self.samples.chain_size - 1) & self.samples.is_closed)
        start = np.searchsorted(chain, chain[last])
        closing = np.column_stack([last, start])[number[start] == 0]
        links = np.vstack([np.column_stack([first, first + 1]), closing])
        return links[np.argsort(links[:, 0], kind="stable")]


def sample_edges(
    index: TargetIndex, terrain: Terrain, spacing: float, progress: Progress
) -> Samples:
    """Samples on every edge that no two polygons share, with heights as in the layout."""
    layout = index.layout
    box = terrain.box
    on_it = ON_IT / terrain.metric.unit.metres

    def along(lines: Chains, bound_areas: bool) -> Samples:
        return follow(lines, lines.vertex_owner, layout.scale, box, spacing, bound_areas)

    def line_heights(part: slice) -> Floats:
        return index.lines.heights(verges.vertices[part, :2], verges.target[part])

    rings, target = layout.facets.outlines()
    wide = layout.verges
    if len(changes := ends_of_lines(layout)):
        on_map = 1 / layout.scale.min()
        hair = _HAIR * spacing * on_map
        rings, added = with_vertices_near(rings, changes, on_it * on_map, hair)
        target = np.insert(target, added.vertex + 1, target[added.vertex])
        wide, _ = with_vertices_near(wide, changes, (on_it + layout.radius.max()) * on_map, hair)
    outlines = follow(rings, target, layout.scale, box, spacing, bound_areas=True)
    verges = along(wide, bound_areas=True)
    batches = in_parallel(line_heights, slices(len(verges.target), _BATCH), progress)
    verges = verges.with_heights(np.concatenate([np.empty(0), *batches]))

    thin = layout.centrelines.take(layout.is_thin[layout.centrelines.owner])
    others = along(Chains.joined(layout.raster_outlines, layout.points, thin), bound_areas=False)
    for owner, raster in layout.rasters.items():
        is_its = others.target == owner
        others.vertices[is_its, 2] = raster.at_points(others.vertices[is_its, :2], progress.quiet())
    kerbs = along(index.lines.fillets.kerbs, bound_areas=True)
    samples = Samples.joined(outlines, verges, others, kerbs)
    return samples.where(np.isfinite(samples.vertices[:, 2]))


def exposed(samples: Samples, index: TargetIndex, progress: Progress) -> Mask:
    """Which samples border free ground, rather than lie under or against another target."""
    count = len(samples.target)
    is_free = np.ones(count, bool)
    samples = _back_from_their_ends(samples)

    def test(part: slice) -> None:
        batch = np.arange(part.start, part.stop)
        is_free[_against_another(samples, batch, index)] = False
        is_free[_under_another(samples, batch[is_free[batch]], index)] = False

    for_each(test, slices(count, _BATCH), progress)

    # Points and thin lines have no inside. Of those at one place, only the strongest is left.
    thin = np.flatnonzero(is_free & ~samples.outward.any(axis=1))
    rank = samples.target[thin].astype(np.int64) * count + thin
    strongest = thin[least_per_group(-rank, *samples.vertices[thin, :2].T)]
    is_free[thin] = False
    is_free[strongest] = True
    return is_free


def _back_from_their_ends(samples: Samples) -> Samples:
    """At a step between two lots, an outline ends on the edge of both; so probe short of that."""
    ends = np.flatnonzero(~samples.is_closed & samples.outward.any(axis=1))
    ends = ends[
        (samples.number[ends] == 0) | (samples.number[ends] == samples.chain_size[ends] - 1)
    ]
    inner = (ends + np.where(samples.number[ends] == 0, 1, -1)).clip(0, len(samples.chain) - 1)
    inner = np.where(samples.chain[inner] == samples.chain[ends], inner, ends)
    if len(ends) == 0:
        return samples
    vertices = samples.vertices.copy()
    vertices[ends] += _HAIR * (vertices[inner] - vertices[ends])
    return samples._replace(vertices=vertices)


def _against_another(samples: Samples, chosen: Indices, index: TargetIndex) -> Indices:
    """Those from which a step outward lands on another target, or on their own design surface."""
    outside = samples.vertices[chosen, :2] + samples.outward[chosen]
    point, holder = index.holders(outside)
    sample = chosen[point]
    target = samples.target[sample]
    has_inside = samples.outward[sample].any(axis=1)
    may_cover_itself = has_inside & (index.layout.kind[target] == Kind.SURFACE)
    paved = chosen[index.lines.fillets.at_points(outside).place]
    return np.append(sample[(holder != target) | may_cover_itself], paved)


def _under_another(samples: Samples, chosen: Indices, index: TargetIndex) -> Indices:
    """Those from which a step inward lands on a stronger target."""
    inside = samples.vertices[chosen, :2] - samples.outward[chosen]
    point, line = index.lines.holders(inside)
    under_lines = chosen[point[line > samples.target[chosen[point]]]]

    hits = index.on_surfaces(inside)
    sample = chosen[hits.place]
    target = samples.target[sample]
    # At a corner, the step inward can land in the next facet of the same surface.
    surface = index.layout.facets.surface
    is_continuous = np.abs(hits.height - samples.vertices[sample, 2]) <= _SAME_SURFACE
    is_same_surface = (surface[hits.target] == surface[target]) & is_continuous
    return np.append(under_lines, sample[(hits.target > target) & ~is_same_surface])
