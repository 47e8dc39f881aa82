"""The cross-section of a line, and its pinned levels: both are written as pairs of numbers."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from ...arrays import LARGEST_NUMBER, Floats
from ...errors import InputError


class Section(NamedTuple):
    """Rises above a line's profile, at increasing offsets to its right.

    Examples
    --------
    >>> Section.parse("-4 -0.1; 0 0; 4 -0.1").rise(np.array([2.0])).tolist()
    [-0.05]
    """

    offsets: Floats
    rises: Floats

    @classmethod
    def parse(cls, text: str, name: str = "A target") -> Section:
        """Read ``offset rise; …``, from left to right or back. ``name`` is for the error."""
        rows = _pairs(text)
        if len(rows) < 2:
            raise InputError(
                f"{name}: the section “{text}” is not two or more pairs of an offset and a rise; "
                "write it like -4 -0.1; 0 0; 4 -0.1."
            )
        offsets, rises = np.array(rows if rows[0] < rows[-1] else rows[::-1]).T
        if (np.diff(offsets) <= 0).any():
            raise InputError(
                f"{name}: the offsets of the section “{text}” are not in order; list them from "
                "left to right, and give a kerb some width."
            )
        return cls(offsets, rises)

    @classmethod
    def crowned(cls, width: float, crown: float) -> Section:
        """One that falls by ``crown`` % from its centre to both edges."""
        offsets = np.array([-width / 2, 0, width / 2])
        return cls(offsets, -np.abs(offsets) * crown / 100 + 0.0)

    def rise(self, right: Floats) -> Floats:
        """The rise at some offsets."""
        return np.interp(right, self.offsets, self.rises)

    def __str__(self) -> str:
        return "; ".join(f"{o!r} {r!r}" for o, r in zip(self.offsets.tolist(), self.rises.tolist()))


def parse_pins(text: str, name: str = "A target") -> dict[float, float]:
    """The level at each chainage of ``chainage level; …``, in order. ``name`` is for the error.

    Examples
    --------
    >>> parse_pins("300 271; 120 267.5")
    {120.0: 267.5, 300.0: 271.0}
    """
    if not text.strip():
        return {}
    rows = _pairs(text)
    pins = dict(sorted(rows))
    if not rows or len(pins) < len(rows):
        raise InputError(
            f"{name}: the pinned levels “{text}” are not pairs of a chainage and a level, with "
            "each chainage once; write them like 120 267.5; 300 271."
        )
    return pins


def _pairs(text: str) -> list[tuple[float, float]]:
    """The pairs of numbers between semicolons; none at all if any of them is not one."""
    pairs = []
    for pair in filter(str.strip, text.replace("−", "-").split(";")):
        if re.search(r",(?!\d)|[1-9]\d*,\d{3}\b", pair):  # a list, or perhaps thousands
            return []
        try:
            first, second = map(float, pair.replace(",", ".").split())
        except ValueError:
            return []
        if not abs(first) + abs(second) < LARGEST_NUMBER:
            return []
        pairs.append((first, second))
    return pairs
