"""The unknown heights of some profiles, and the rows that turn those into heights and grades.

A line without vertical curves has an unknown at each vertex, and runs straight between them. One
with vertical curves has evenly spaced unknowns. Each is then the intersection point of a parabola
that reaches halfway to its neighbours, so the limits on grade and curvature hold everywhere, and
not only at the knots.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_matrix, diags

from ...arrays import Floats, Indices, ratio
from ...geometry.chains import Chains
from ...geometry.grades import Grades, parabola_offset

_FEWEST, _MOST = 8, 20_000  # spans along a line with curves
_GAP = 1.0  # between the chainages of one line and the next, for searching them all at once


class Knots:
    """Those of some ``lines`` on the ground.

    Parameters
    ----------
    along
        The chainage of each vertex.
    spacing
        About how far apart each line's knots should be; zero to have them at its vertices.

    Attributes
    ----------
    chain, chainage, ground
        For each knot; a knot that stands for many vertices has their mean ground.
    first, last
        The end knots of each line.
    link
        The knots that have another after them.
    curved
        Those that have a parabola.
    spacing
        For each line, as it came out.
    """

    def __init__(self, lines: Chains, along: Floats, spacing: Floats) -> None:
        rows = [
            _even(chainage, line[:, 2], apart) if apart > 0 else (chainage, line[:, 2])
            for line, chainage, apart in zip(
                lines.split(), np.split(along, lines.starts[1:]), spacing
            )
        ]
        sizes = np.array([len(chainage) for chainage, _ in rows])
        self.chainage, self.ground = map(np.concatenate, zip(*rows))
        self.chain = np.repeat(np.arange(len(lines)), sizes)
        self.first = np.cumsum(sizes) - sizes
        self.last = self.first + sizes - 1
        self.link = np.flatnonzero(self.chain[1:] == self.chain[:-1])
        self.length = self.chainage[self.last]
        self.spacing = np.where(spacing > 0, ratio(self.length, sizes - 1), 0)
        inner = np.intersect1d(self.link, self.link + 1)
        self.curved = inner[self.spacing[self.chain[inner]] > 0]
        self._origin = np.cumsum(self.length + _GAP) - self.length

    def __len__(self) -> int:
        return len(self.chainage)

    @property
    def link_length(self) -> Floats:
        """That of each link."""
        return self.chainage[self.link + 1] - self.chainage[self.link]

    @property
    def weight(self) -> Floats:
        """The length that each stands for: half of the link on either side."""
        halves = [np.bincount(self.link + end, self.link_length, len(self)) for end in (0, 1)]
        return (halves[0] + halves[1]) / 2

    def rises(self) -> csr_matrix:
        """Rows that give the rise along each link."""
        return self._rows([self.link, self.link + 1], [-1, 1])

    def bends(self, knot: Indices) -> csr_matrix:
        """Rows that give the change of rise at some inner knots."""
        return self._rows([knot - 1, knot, knot + 1], [1, -2, 1])

    def heights_at(self, chain: Indices, chainage: Floats) -> csr_matrix:
        """Rows that give the height at some chainages of some lines."""
        if len(chain) == 0:
            return csr_matrix((0, len(self)))
        chainage = np.clip(chainage, 0, self.length[chain])
        through = self.chainage + self._origin[self.chain]
        before = np.searchsorted(through, chainage + self._origin[chain], side="right") - 1
        before = np.maximum(np.minimum(before, self.last[chain] - 1), self.first[chain])
        after = np.minimum(before + 1, self.last[chain])
        span = self.chainage[after] - self.chainage[before]
        share = ratio(chainage - self.chainage[before], span).clip(0, 1)

        nearest = np.where(share < 0.5, before, after)
        is_curved = np.isin(nearest, self.curved)
        offset = parabola_offset(chainage - self.chainage[nearest], span)
        of_bend = np.where(is_curved, ratio(offset, span), 0)
        # The grade between two knots, and a share of the bend at the nearer one.
        knots = [before, after, nearest - is_curved, nearest, nearest + is_curved]
        return self._rows(knots, [1 - share, share, of_bend, -2 * of_bend, of_bend])

    def grades_between(self, chain: Indices, start: Floats, end: Floats) -> csr_matrix:
        """Rows that give the mean grade between two chainages."""
        start, end = np.clip([start, end], 0, self.length[chain])
        rise = self.heights_at(chain, end) - self.heights_at(chain, start)
        return scaled(ratio(np.ones(len(chain)), end - start), rise)

    def grades_of(self, chain: int, heights: Floats) -> Grades:
        """One line's profile, from the heights of all the knots."""
        knots = slice(self.first[chain], self.last[chain] + 1)
        length = np.full(knots.stop - knots.start, self.spacing[chain])
        length[[0, -1]] = 0
        return Grades(self.chainage[knots], heights[knots], length)

    def _rows(self, knots: Sequence[Indices], factors: Sequence[Floats | float]) -> csr_matrix:
        """Rows that add up some knots' heights, each times its factor."""
        count = len(knots[0])
        values = np.concatenate([np.broadcast_to(factor, count) for factor in factors], dtype=float)
        places = np.tile(np.arange(count), len(knots)), np.concatenate(knots)
        rows = csr_matrix((values, places), (count, len(self)))
        rows.eliminate_zeros()
        return rows


def scaled(factor: Floats, rows: csr_matrix) -> csr_matrix:
    """Each row times its factor."""
    return (diags(factor) @ rows).tocsr() if len(factor) else rows


def _even(chainage: Floats, ground: Floats, apart: float) -> tuple[Floats, Floats]:
    """Evenly spaced knots, and the mean ground around each; the two ends keep their own."""
    spans = int(np.clip(np.ceil(chainage[-1] / apart), _FEWEST, _MOST))
    knots = np.linspace(0, chainage[-1], spans + 1)
    borders = (knots[:-1] + knots[1:]) / 2
    fine = np.union1d(chainage, borders)
    heights = np.interp(fine, chainage, ground)
    area = np.append(0, np.cumsum(np.diff(fine) * (heights[:-1] + heights[1:]) / 2))
    means = np.diff(np.interp(borders, fine, area)) / np.diff(borders)
    return knots, np.concatenate([ground[:1], means, ground[-1:]])
