"""Solves a linear programme that has many more rows than unknowns, as a surface on a mesh does.

It finds the z for which Σ above·(A·z − b)⁺ + below·(A·z − b)⁻ is least. A row with both prices is
a distance, and one with a single great price is a limit. The method is Mehrotra's interior point,
on the dual: 0 ≤ x ≤ above + below, with Aᵀ·x = Aᵀ·below. A step solves one sparse system of the
size of z, so the time grows with the mesh and hardly faster, which that of a simplex does not.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix, diags, identity, vstack
from scipy.sparse.linalg import splu

from .arrays import Floats
from .work import Progress

_MOST_STEPS = 100
_USUAL_STEPS = 30
_GAP = 1e-3  # of the cost, within which it is known to be the least
_INSIDE = 0.99  # of the way to the nearest bound
_SPRING = 1e-12  # of the system's diagonal, for unknowns that no row holds


class Hinges(NamedTuple):
    """``rows``·z has a price for each unit that it is ``above`` its ``value``, or ``below``."""

    rows: csr_matrix
    value: Floats
    above: Floats
    below: Floats

    @classmethod
    def joined(cls, *parts: Hinges) -> Hinges:
        """Those of all parts."""
        rows, *numbers = zip(*parts)
        return cls(vstack(rows).tocsr(), *map(np.concatenate, numbers))

    def cost(self, unknowns: Floats) -> float:
        """That of some z."""
        excess = self.rows @ unknowns - self.value
        return float(self.above @ excess.clip(0) - self.below @ excess.clip(None, 0))


def least_cost(hinges: Hinges, start: Floats, negligible: float, progress: Progress) -> Floats:
    """The cheapest z, to within a thousandth of its cost, or a ``negligible`` one.

    It is found soonest from a ``start`` that keeps the limits.

    Examples
    --------
    >>> from terrainfit.core.work import SILENT
    >>> median = Hinges(csr_matrix(np.ones((3, 1))), np.array([1.0, 2, 9]), *np.ones((2, 3)))
    >>> least_cost(median, np.zeros(1), 0, SILENT).round(1)
    array([2.])
    """
    point = _Point(hinges, start, negligible)
    best, least = start, hinges.cost(start)
    for step in range(_MOST_STEPS):
        progress.advance(step / (step + _USUAL_STEPS / 2))
        point.step()
        if (cost := hinges.cost(point.z)) < least:
            best, least = point.z, cost
        if point.gap < _GAP * least + negligible and point.is_feasible:
            break
    return best


class _Point:
    """The unknowns z, and for each row: x, its room to its upper bound, and their multipliers.

    The multipliers are how far the row is ``under`` and ``over`` its value.
    """

    def __init__(self, hinges: Hinges, start: Floats, negligible: float) -> None:
        self._rows = hinges.rows
        self._columns = hinges.rows.T.tocsr()
        self._wanted = self._columns @ hinges.below
        self._left = 1.0  # of the way to the dual's equations
        self.z = start.astype(float)
        # Each row starts on the central path: x·under = room·over = the same for all.
        each = (hinges.cost(start) + negligible) / len(hinges.value)
        excess = hinges.rows @ start - hinges.value
        centre = each / (hinges.above + hinges.below)
        least = centre + centre**2 / (np.hypot(excess / 2, centre) + np.abs(excess) / 2)
        self._under = least - excess.clip(None, 0)
        self._over = least + excess.clip(0)
        self._x = each / self._under
        self._room = each / self._over

    @property
    def gap(self) -> float:
        """By how much the cost may still fall."""
        return float(self._x @ self._under + self._room @ self._over)

    @property
    def is_feasible(self) -> bool:
        """Whether the `gap` can be believed."""
        return self._left < _GAP

    def step(self) -> None:
        """Predict the way to the least cost, and correct that towards the central path."""
        x, room, under, over = self._x, self._room, self._under, self._over
        weight = 1 / (over / room + under / x)
        system = self._columns @ diags(weight) @ self._rows
        system += _SPRING * (diags(system.diagonal()) + identity(len(self.z)))
        options = {"SymmetricMode": True}
        solve = splu(system.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve
        lacking = self._wanted - self._columns @ x

        def towards(at_zero: Floats | float, at_most: Floats | float) -> tuple[Floats, ...]:
            """The changes that bring x·under and room·over to these."""
            of_under = at_zero / x - under
            of_over = at_most / room - over
            pull = weight * (of_under - of_over)
            dz = solve(lacking - self._columns @ pull)
            dx = weight * (self._rows @ dz) + pull
            return dz, dx, of_under - under * dx / x, of_over + over * dx / room

        def length(dx: Floats, d_under: Floats, d_over: Floats) -> float:
            """One for both sides: by itself, z can run far off before the dual has caught up."""
            shares = -dx / x, dx / room, -d_under / under, -d_over / over
            return _INSIDE / max(_INSIDE, *(share.max() for share in shares))

        _, dx, d_under, d_over = towards(0, 0)
        far = length(dx, d_under, d_over)
        predicted = (x + far * dx) @ (under + far * d_under)
        predicted += (room - far * dx) @ (over + far * d_over)
        each = (predicted / self.gap) ** 3 * self.gap / (2 * len(x))
        dz, dx, d_under, d_over = towards(each - far * dx * d_under, each + far * dx * d_over)
        far = length(dx, d_under, d_over)
        self.z = self.z + far * dz
        self._x, self._room = x + far * dx, room - far * dx
        self._under, self._over = under + far * d_under, over + far * d_over
        self._left *= 1 - far
