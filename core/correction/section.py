"""The cross-section of a line."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import InputError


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
        try:
            rows = [
                [float(word) for word in pair.split()] for pair in text.replace("−", "-").split(";")
            ]
        except ValueError:
            rows = []
        rows = [row for row in rows if row]
        if len(rows) < 2 or not all(len(row) == 2 and math.isfinite(sum(row)) for row in rows):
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

    def rise(self, right: Floats) -> Floats:
        """The rise at some offsets."""
        return np.interp(right, self.offsets, self.rises)

    def __str__(self) -> str:
        return "; ".join(f"{o!r} {r!r}" for o, r in zip(self.offsets.tolist(), self.rises.tolist()))
