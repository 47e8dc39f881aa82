"""Samples along the edges at which targets meet free ground; every blend starts from these."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from ..arrays import Array, expand, least_per_group, norm, ratio, run_starts, slices
from ..geometry import segments
from ..work import Progress, for_each, in_parallel
from .cover import Cover, stack
from .shapes import Shape, follow_edges
from .terrain import RasterTerrain, Terrain


@dataclass(frozen=True)
class Rim:
    """Samples in order along their chains: rings, lines and lone points."""

    points: Array
    height: Array
    ground: Array
    target: Array
    chain: Array
    number: Array  #: place along the chain, counting samples that were left out
    chain_size: Array
    length: Array  #: how much edge the sample stands for, in units of the resolution
    outward: Array  #: a tiny step out of the target; zero where it has no inside

    def __len__(self) -> int:
        return len(self.points)

    def where(self, keep: Array) -> Rim:
        return Rim(*(getattr(self, column.name)[keep] for column in fields(self)))

    @property
    def correction(self) -> Array:
        """a = z − T."""
        return self.height - self.ground

    def links(self) -> Array:
        """Index pairs of neighbouring samples, in order."""
        same_chain = self.chain[1:] == self.chain[:-1]
        first = np.flatnonzero(same_chain & (np.diff(self.number) == 1))
        last = np.flatnonzero((self.number == self.chain_size - 1) & self.outward.any(axis=1))
        start = np.searchsorted(self.chain, self.chain[last])
        closes = self.number[start] == 0
        links = np.vstack([np.column_stack([first, first + 1]), np.c_[last, start][closes]])
        return links[np.argsort(links[:, 0], kind="stable")]


def sample_rim(shapes: Sequence[Shape], cover: Cover, terrain: Terrain, progress: Progress) -> Rim:
    """Sample every edge, with its height as drawn and the ground under it, NaN if none."""
    scales = np.array([shape.scale for shape in shapes])
    parts = [_along([shape.outlines for shape in shapes], scales, terrain, closed=True)]
    if isinstance(terrain, RasterTerrain):
        parts.append(_in_cells(shapes, terrain))
    else:
        thin = [shape.spines if shape.radius == 0 else [] for shape in shapes]
        parts.append(_along(thin, scales, terrain, closed=False))
    parts[1] = replace(parts[1], chain=parts[1].chain + parts[0].chain.max(initial=0) + 1)
    rim = Rim(*(np.concatenate([getattr(p, column.name) for p in parts]) for column in fields(Rim)))
    vertices = np.column_stack([rim.points, rim.height])

    def with_heights(part: slice) -> Array:
        return cover.with_line_heights(vertices[part], rim.target[part])

    heights = [np.empty(0), *in_parallel(with_heights, slices(len(rim), 30_000), progress.quiet())]
    return replace(
        rim, height=np.concatenate(heights), ground=terrain.heights(rim.points, progress)
    )


def exposed(rim: Rim, cover: Cover, usable: Array, progress: Progress) -> Array:
    """Which samples border free ground, rather than lie under or inside a ``usable`` target."""

    starts = np.union1d(run_starts(rim.chain), np.arange(0, len(rim), 32))
    slack = 2 * np.abs(rim.outward).max(initial=0)
    low, high = (extreme.reduceat(rim.points, starts) for extreme in (np.minimum, np.maximum))
    crowded = cover.meets_others(low - slack, high + slack, rim.target[starts])
    suspects = np.flatnonzero(np.repeat(crowded, np.diff(starts, append=len(rim))))
    free = np.ones(len(rim), bool)

    def test(part: slice) -> None:
        own = suspects[part]
        points, step, target = rim.points[own], rim.outward[own], rim.target[own]
        inner, outer = cover.at(points - step), cover.at(points + step, surely=True)
        free[own[inner.place[usable[inner.target] & (inner.target > target[inner.place])]]] = False
        free[own[outer.place[usable[outer.target] & (outer.target != target[outer.place])]]] = False

    for_each(test, slices(len(suspects), 30_000), progress)
    lone = np.flatnonzero(free & ~rim.outward.any(axis=1))
    free[lone] = False
    rank = rim.target[lone] * len(rim) + lone
    free[lone[least_per_group(-rank, *rim.points[lone].T)]] = True
    return free


def _along(chains: list[list[Array]], scales: Array, terrain: Terrain, closed: bool) -> Rim:
    if not closed:  # an edge without length gives an open chain its last sample
        chains = [[np.vstack([chain, chain[-1:]]) for chain in own] for own in chains]
    vertices, target = stack(chains, 3)
    sizes = np.array([len(chain) for own in chains for chain in own], int)
    first, second = segments.chain_segments(sizes).T
    start, end, target, chain = (
        vertices[first],
        vertices[second],
        target[first],
        expand(sizes - 1)[0],
    )
    scale = scales[target]
    edge, step, counts = follow_edges(start, end, scale, terrain)

    chain_size = np.bincount(chain, counts, len(sizes))
    before = np.cumsum(counts) - counts - (np.cumsum(chain_size) - chain_size)[chain]
    direction = (end - start)[:, :2] * scale
    spacing = norm(direction) / counts / terrain.resolution
    previous = np.arange(len(start)) - 1
    opening = np.flatnonzero(before == 0)
    previous[opening] = opening + sizes - 2
    length = np.where(step == 0, (spacing + spacing[previous])[edge] / 2, spacing[edge])
    length[chain_size[chain[edge]] == 1] = 1.0

    normal = ratio(direction[:, ::-1] * (1, -1), norm(direction)[:, None])
    # At a corner, step along the bisector: either edge's normal can run along the other edge.
    normal = np.where((step == 0)[:, None], (normal + normal[previous])[edge], normal[edge])
    places = segments.lerp(start[edge], end[edge], step / counts[edge])
    return Rim(
        places[:, :2],
        places[:, 2],
        np.full(len(edge), np.nan),
        target[edge],
        chain[edge],
        (before[edge] + step).astype(np.int64),
        chain_size[chain[edge]].astype(np.int64),
        length,
        normal * (closed * 1e-3 * terrain.resolution) / scale[edge],
    )


def _in_cells(shapes: Sequence[Shape], terrain: RasterTerrain) -> Rim:
    cells, target = stack([shape.cells for shape in shapes], 3)
    sizes = np.array([len(chain) for shape in shapes for chain in shape.cells], int)
    chain, number = expand(sizes)
    # A line that leaves the raster and comes back is not joined across the gap.
    jumps = (
        np.abs(np.diff(terrain.grid.to_cells(cells[:, :2]), axis=0)).max(axis=1, initial=0) > 1.5
    )
    number[1:] += np.cumsum(jumps)
    number -= number[np.searchsorted(chain, chain)]
    blank, ones = np.full(len(cells), np.nan), np.ones(len(cells))
    points = cells[:, :2]
    return Rim(points, cells[:, 2], blank, target, chain, number, sizes[chain], ones, 0 * points)
