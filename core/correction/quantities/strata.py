r"""Splits the cut by the materials that it goes through.

Each stratum is given by its top, and goes down to the next. In section::

    ground ______________________________
              \   cut, above them all   /
    clay   . . \ . . . . . . . . . . . / . .
                \        clay         /
    rock   - - - \ - - - - - - - - - / - - -
                  \______rock_______/

Where two tops cross, the stratum that is deeper on the whole wins, as rock does where it breaks
through the clay.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cmp_to_key
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats


class Stratum(NamedTuple):
    """A material in the ground.

    Attributes
    ----------
    top
        Gives its heights at (n, 2) points, and NaN where it is absent. Any thread may call it.
    """

    name: str
    top: Callable[[Floats], Floats]


class InStratum(NamedTuple):
    """The ``cut`` that lies in a stratum, and the plan area of cut under which it has no data."""

    cut: Any = 0.0
    unknown: Any = 0.0


def highest_first(strata: Sequence[Stratum], places: Floats) -> list[Stratum]:
    """In the order in which they lie at some (n, 2) places; or else in that given."""
    tops = {stratum.name: stratum.top(places) for stratum in strata}

    def compare(first: Stratum, second: Stratum) -> int:
        return int(np.sign(np.nansum(tops[second.name] - tops[first.name])))

    return sorted(strata, key=cmp_to_key(compare))


def cut_by_stratum(
    strata: Sequence[Stratum], points: Floats, surface: Floats, depth: Floats, area: Floats
) -> InStratum:
    """A row for each stratum, highest first, and a column for each place.

    At each of the (n, 2) ``points``, the cut goes from a ``surface`` down to a ``depth``.

    Examples
    --------
    >>> clay, rock = (Stratum("", lambda _, z=z: np.array([z])) for z in (9.0, 7.5))
    >>> one = np.ones(1)
    >>> cut_by_stratum([clay, rock], np.zeros((1, 2)), 10 * one, 3 * one, one).cut.tolist()
    [[1.5], [0.5]]
    """
    found = np.zeros((2, len(strata), len(points)))
    dug = np.flatnonzero(depth > 0)
    if len(strata) and len(dug):
        tops = np.array([stratum.top(points[dug]) for stratum in strata])
        above_the_floor = np.nan_to_num(tops - (surface - depth)[dug]).clip(0, depth[dug])
        with_those_below = np.maximum.accumulate(above_the_floor[::-1])[::-1]
        found[0][:, dug] = -np.diff(with_those_below, axis=0, append=0) * area[dug]
        found[1][:, dug] = np.isnan(tops) * area[dug]
    return InStratum(*found)
