"""Many lines, rings or lone points in one set of arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from ..arrays import (
    Array,
    Floats,
    Indices,
    Mask,
    cross,
    distinct_rows,
    expand,
    least_per_group,
    norm,
    positions_in,
)


@dataclass(frozen=True)
class Chains:
    """Runs of vertices. A ring repeats its first vertex at its end.

    Attributes
    ----------
    vertices
        (n, 3): those of all chains, one chain after another.
    sizes
        The number of vertices in each chain.
    owner
        What each chain belongs to.
    """

    vertices: Floats
    sizes: Indices
    owner: Indices

    @classmethod
    def of(cls, chains: Sequence[Floats] = (), owner: Sequence[int] | Indices = ()) -> Chains:
        """Chains from separate (n, 3) arrays."""
        sizes = np.array([len(chain) for chain in chains], np.int64)
        return cls(np.concatenate([np.empty((0, 3)), *chains]), sizes, np.asarray(owner, np.int64))

    @classmethod
    def of_equal_size(cls, vertices: Floats, owner: Indices) -> Chains:
        """Chains from a (chains, size, 3) array."""
        return cls(vertices.reshape(-1, 3), np.full(len(vertices), vertices.shape[1]), owner)

    @classmethod
    def joined(cls, *parts: Chains) -> Chains:
        """The chains of all parts, in order."""
        columns = zip(*((part.vertices, part.sizes, part.owner) for part in parts))
        return cls(*map(np.concatenate, columns))

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def starts(self) -> Indices:
        """The index of each chain's first vertex."""
        return np.cumsum(self.sizes) - self.sizes

    @property
    def ends(self) -> Indices:
        """The index of each chain's last vertex."""
        return self.starts + self.sizes - 1

    @cached_property
    def chain(self) -> Indices:
        """The chain of each vertex."""
        return expand(self.sizes)[0]

    @property
    def vertex_owner(self) -> Indices:
        """The owner of each vertex."""
        return self.owner[self.chain]

    @cached_property
    def links(self) -> Indices:
        """The first vertex of each segment; the next vertex is its last."""
        return np.flatnonzero(self.chain[1:] == self.chain[:-1])

    def spans(self) -> tuple[Indices, Indices]:
        """The first and last vertex of each segment, a lone vertex counting as one."""
        lone = self.starts[self.sizes == 1]
        first = np.sort(np.append(self.links, lone))
        return first, first + (self.sizes[self.chain[first]] > 1)

    def take(self, chosen: Mask | Indices) -> Chains:
        """Some of the chains."""
        sizes = self.sizes[chosen]
        return Chains(
            self.vertices[expand(sizes, self.starts[chosen])[1]], sizes, self.owner[chosen]
        )

    def keeping(self, kept: Mask) -> Chains:
        """The chains with only some of their vertices; those left with none are dropped."""
        sizes = np.bincount(self.chain[kept], minlength=len(self))
        return Chains(self.vertices[kept], sizes[sizes > 0], self.owner[sizes > 0])

    def without_repeats(self) -> Chains:
        """The chains without vertices that repeat the one before in plan."""
        kept = np.ones(len(self.vertices), bool)
        plan = self.vertices[:, :2]
        kept[self.links + 1] = (plan[self.links + 1] != plan[self.links]).any(axis=1)
        return self.keeping(kept)

    def with_heights(self, heights: Floats) -> Chains:
        """The same chains in plan."""
        return replace(self, vertices=np.column_stack([self.vertices[:, :2], heights]))

    def chainages(self, scale: Floats) -> Floats:
        """The distance of each vertex along its chain, given the scale of each owner."""
        steps = np.zeros(len(self.vertices))
        moves = self.vertices[self.links + 1, :2] - self.vertices[self.links, :2]
        steps[self.links + 1] = norm(moves * scale[self.vertex_owner[self.links]])
        total = np.cumsum(steps)
        return total - total[self.starts[self.chain]]

    def oriented(self, anticlockwise: Mask) -> Chains:
        """Closed rings, each turned as asked, and starting at its westernmost vertex."""
        first = self.links
        ring = self.chain
        size = self.sizes - 1
        plan = self.vertices[:, :2] - self.vertices[self.starts, :2].take(ring, 0)
        area = np.bincount(ring[first], cross(plan[:-1], plan[1:])[first], len(self))
        sense = np.where((area > 0) == anticlockwise, 1, -1)
        x, y = self.vertices[first, 0], self.vertices[first, 1]
        tied = np.flatnonzero(x == x[least_per_group(x, ring[first])][ring[first]])
        west = first[tied[least_per_group(y[tied], ring[first[tied]])]] - self.starts
        number = np.arange(len(ring)) - self.starts[ring]
        vertex = self.starts[ring] + (west[ring] + sense[ring] * number) % size[ring]
        return replace(self, vertices=self.vertices.take(vertex, 0))

    def split(self) -> list[Floats]:
        """Each chain as an array of its own."""
        return np.split(self.vertices, self.starts[1:]) if len(self) else []


class Paths(NamedTuple):
    """Directed segments joined end to start: their indices path by path, and each path's count."""

    order: Indices
    sizes: Indices
    is_closed: Mask

    def chains(self, start: Floats, end: Floats, owner: Indices) -> Chains:
        """The paths as chains, given each segment's ends; the first segment's owner has each."""
        first = self.order[np.cumsum(self.sizes) - self.sizes]
        return Chains(self.at_vertices(start, end), self.sizes + 1, owner[first])

    def at_vertices(self, start: Array, end: Array) -> Array:
        """A value for each vertex of the paths, from those at each segment's ends."""
        after = np.cumsum(self.sizes)
        return np.insert(start[self.order], after, end[self.order[after - 1]], axis=0)

    def successors(self) -> Indices:
        """The segment that follows each, or -1."""
        after = np.cumsum(self.sizes)
        successor = np.empty(len(self.order), np.int64)
        successor[self.order] = np.roll(self.order, -1)
        successor[self.order[after - 1]] = np.where(
            self.is_closed, self.order[after - self.sizes], -1
        )
        return successor


def join_segments(start: Array, end: Array, successor: Indices | None = None) -> Paths:
    """Join segments wherever one's ``end`` equals another's ``start``, both rows of keys.

    ``successor`` gives joins that are settled already, and -1 elsewhere. A closed path starts
    at its earliest segment.
    """
    count = len(start)
    successor = np.full(count, -1) if successor is None else successor.copy()
    if count == 0:
        return Paths(successor, successor, np.empty(0, bool))
    tails = np.flatnonzero(successor < 0)
    heads = np.setdiff1d(np.arange(count), successor)
    if len(tails):
        place = distinct_rows(np.concatenate([end[tails], start[heads]]))[1]
        tail_keys = _numbered(place[: len(tails)])
        head_keys = _numbered(place[len(tails) :])
        order = np.argsort(head_keys)
        found = positions_in(head_keys[order], tail_keys)
        successor[tails[found >= 0]] = heads[order[found[found >= 0]]]
    return _paths(successor)


def connected(pairs: Indices, count: int) -> Indices:
    """A number for each of ``count`` items, the same for all that (2, n) ``pairs`` join."""
    graph = coo_matrix((np.ones(pairs.shape[1]), tuple(pairs)), (count + 1, count + 1))
    return connected_components(graph, directed=False)[1][:count]


def _numbered(place: Indices) -> Indices:
    """Keys that tell apart the first, second, … segment at each place."""
    order = np.argsort(place, kind="stable")
    turn = np.empty(len(place), np.int64)
    turn[order] = np.arange(len(place)) - np.searchsorted(place[order], place[order])
    return place.astype(np.int64) << 32 | turn


def _paths(successor: Indices) -> Paths:
    every = np.arange(len(successor))
    joined = np.flatnonzero(successor >= 0)
    graph = coo_matrix((np.ones(len(joined)), (joined, successor[joined])), (len(every),) * 2)
    count, path = connected_components(graph, directed=False)
    is_closed = np.bincount(path[successor < 0], minlength=count) == 0
    previous = every.copy()
    previous[successor[joined]] = joined
    first = least_per_group(every, path)[is_closed]
    previous[first] = first
    # Looking back twice as far each round counts every segment's place in log n rounds.
    rank = (previous != every).astype(np.int64)
    while (previous[previous] != previous).any():
        rank = rank + rank[previous]
        previous = previous[previous]
    return Paths(np.lexsort((rank, path)), np.bincount(path), is_closed)
