"""Follows lines and rings in even steps, where they are over the terrain's box."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices, Mask, expand, norm, ratio
from ...errors import InputError
from ...geometry import segments
from ...geometry.chains import Chains

_MOST_SAMPLES = 20_000_000
_PROBE = 1e-3  # of the spacing: past rounding, and short of any neighbour worth blending to


#: The lowest and the highest corner.
Box = tuple[Floats, Floats]


class Samples(NamedTuple):
    """Places in order along chains.

    Attributes
    ----------
    vertices
        (n, 3), with the chain's own height.
    target
        The target whose edge it is on.
    chain, number, chain_size
        Its chain, its place along that, and the chain's length, counting samples left out.
    length
        How much edge it stands for, on the ground.
    outward
        A tiny step out of the area that the chain bounds; zero if it bounds none.
    is_closed
        Whether its chain is a ring.
    """

    vertices: Floats
    target: Indices
    chain: Indices
    number: Indices
    chain_size: Indices
    length: Floats
    outward: Floats
    is_closed: Mask

    @classmethod
    def none(cls) -> Samples:
        """No samples."""
        whole = np.empty(0, np.int64)
        return cls(
            np.empty((0, 3)), whole, whole, whole, whole, np.empty(0), np.empty((0, 2)), whole > 0
        )

    def where(self, keep: Mask) -> Samples:
        """Some of the samples."""
        if keep.all():
            return self
        chosen = np.flatnonzero(keep)  # taking rows is far quicker than masking them
        return Samples._make(column.take(chosen, axis=0) for column in self)

    def with_heights(self, heights: Floats) -> Samples:
        """The same samples in plan."""
        return self._replace(vertices=np.column_stack([self.vertices[:, :2], heights]))

    @classmethod
    def joined(cls, *parts: Samples) -> Samples:
        """The samples of all parts, with their chains kept apart."""
        filled = [part for part in parts if len(part.target)]
        if len(filled) == 1:
            return filled[0]
        before = np.cumsum([0, *(part.chain.max(initial=0) + 1 for part in parts)])
        renumbered = [part._replace(chain=part.chain + n) for part, n in zip(parts, before)]
        return cls._make(np.concatenate(column) for column in zip(*renumbered))


def follow(
    chains: Chains, target: Indices, scale: Floats, box: Box, spacing: float, bound_areas: bool
) -> Samples:
    """Sample chains within a ``box``, at their vertices and at most a ``spacing`` apart.

    ``target`` is by vertex and ``scale`` by target. If the chains ``bound_areas``, those lie
    on their left.
    """
    if len(chains) == 0:
        return Samples.none()
    last = chains.ends
    is_closed = (chains.vertices[last] == chains.vertices[chains.starts]).all(axis=1)
    is_closed &= bound_areas
    # An edge without length gives an open chain its last sample.
    first = np.sort(np.append(chains.links, last[~is_closed]))
    chain = chains.chain[first]
    start, end = (chains.vertices.take(at, 0) for at in (first, np.minimum(first + 1, last[chain])))
    own_scale = scale.take(target[first], 0)
    edge, step, counts = steps_along(start, end, own_scale, box, spacing)

    chain_size = np.bincount(chain, counts, len(chains))
    chain_start = np.cumsum(chain_size) - chain_size
    before = np.cumsum(counts) - counts - chain_start[chain]  # the chain's samples before each edge
    # The edge before each; round a ring, that before the first is the last.
    previous = np.arange(len(first)) - 1
    opens_chain = before == 0
    around = np.where(is_closed, np.bincount(chain, minlength=len(chains)), 1)
    previous[opens_chain] += around[chain[opens_chain]]
    direction = (end - start)[:, :2] * own_scale
    apart = norm(direction) / counts
    behind = np.where(opens_chain & ~is_closed[chain], 0, apart[previous])
    length = np.where(step == 0, (apart + behind)[edge] / 2, apart[edge])

    normal = ratio(direction[:, ::-1] * (1, -1), norm(direction)[:, None])
    # At a corner, step along the bisector: either edge's normal can run along the other edge.
    bisector = normal + normal[previous]
    probe = _PROBE * spacing if bound_areas else 0.0
    outward = (normal / own_scale * probe).take(edge, 0)
    is_corner = step == 0
    outward[is_corner] = (bisector / own_scale * probe)[edge[is_corner]]
    return Samples(
        segments.lerp(start.take(edge, 0), end.take(edge, 0), step / counts[edge]),
        target[first][edge],
        chain[edge],
        (before[edge] + step).astype(np.int64),
        chain_size.astype(np.int64)[chain][edge],
        length,
        outward,
        is_closed[chain][edge],
    )


def steps_along(
    start: Floats, end: Floats, scale: Floats, box: Box, spacing: Floats | float
) -> tuple[Indices, Indices, Floats]:
    """Steps along edges, where these are in a ``box``.

    Returns each step's edge and its number along that edge, and how many steps
    each whole edge has, so that the steps do not depend on the terrain's extent.
    """
    lengths = norm((end - start)[:, :2] * scale)
    counts = np.maximum(np.ceil(lengths / spacing - 1e-6), 1)
    enter, leave = segments.clip(start[:, :2], end[:, :2], *box)
    first = np.clip(np.floor(enter * counts) - 1, 0, counts)
    taken = np.where(enter <= leave, np.minimum(np.ceil(leave * counts) + 2, counts) - first, 0)
    if taken.sum() > _MOST_SAMPLES or counts.sum() > 2**52:
        raise InputError(
            f"Following the targets' edges takes {counts.sum():,.0f} samples, and the limit is "
            f"{_MOST_SAMPLES:,}; correct fewer targets at a time, or use a coarser terrain "
            "or tolerance."
        )
    edge, step = expand(taken.astype(np.int64), first.astype(np.int64))
    return edge, step, counts


def densified(lines: Chains, scale: Floats, box: Box, spacing: Floats | float) -> Chains:
    """The lines with more vertices, as `steps_along` places them; ``spacing`` may be by owner."""
    first = lines.links
    owner = lines.vertex_owner[first]
    own_spacing = np.broadcast_to(spacing, len(scale))[owner]
    edge, step, counts = steps_along(
        lines.vertices[first], lines.vertices[first + 1], scale[owner], box, own_spacing
    )
    edge = edge[step > 0]
    step = step[step > 0]
    start = first[edge]
    added = segments.lerp(lines.vertices[start], lines.vertices[start + 1], step / counts[edge])
    sizes = lines.sizes + np.bincount(lines.chain[start], minlength=len(lines))
    return Chains(np.insert(lines.vertices, start + 1, added, axis=0), sizes, lines.owner)
