"""A long profile as designers give it: straight grades, joined by parabolas."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, expand, ratio


class Grades(NamedTuple):
    """The points at which grades intersect, from a line's start to its end.

    Attributes
    ----------
    chainage, level
        Of each point.
    length
        Of the parabola that is centred on each; zero at the two ends.

    Examples
    --------
    >>> crest = Grades(np.array([0, 50, 100]), np.array([0, 2, 0]), np.array([0, 40, 0]))
    >>> crest.heights(np.array([25, 50])).round(6).tolist()
    [1.0, 1.6]
    """

    chainage: Floats
    level: Floats
    length: Floats

    @classmethod
    def through(cls, chainage: Floats, level: Floats, per_cent: float) -> Grades:
        """With curves of so long for each 1% of change, or as long as there is room for.

        Examples
        --------
        >>> crest = Grades.through(np.array([0, 100, 200]), np.array([98, 102, 100]), 20)
        >>> crest.heights(np.array([100])).round(6).tolist()
        [101.1]
        """
        length = 100 * per_cent * np.abs(cls(chainage, level, 0 * level).change)
        needed = (length[:-1] + length[1:]) / 2
        fits = np.pad(ratio(np.diff(chainage), needed, 1).clip(0, 1), 1, constant_values=1)
        return cls(chainage, level, length * np.minimum(fits[:-1], fits[1:]))

    @property
    def grade(self) -> Floats:
        """The rise per unit of run, from each point to the next."""
        return np.diff(self.level) / np.diff(self.chainage)

    @property
    def change(self) -> Floats:
        """Of the grade at each point: positive at a sag, and negative at a crest."""
        return np.pad(np.diff(self.grade), 1)

    def heights(self, chainage: Floats) -> Floats:
        """The profile at some chainages."""
        starts = self.chainage - self.length / 2
        curve = np.searchsorted(starts, chainage, side="right").clip(1) - 1
        offset = parabola_offset(chainage - self.chainage[curve], self.length[curve])
        return np.interp(chainage, self.chainage, self.level) + self.change[curve] * offset

    def chord_ends(self, sag: float) -> Floats:
        """Chainages between which straight lines stray from it by no more than ``sag``."""
        chords = np.ceil(np.sqrt(self.length * np.abs(self.change) / (8 * sag))).clip(1)
        curve, number = expand(chords.astype(np.int64) + 1)
        return np.unique(self.chainage[curve] + (number / chords[curve] - 0.5) * self.length[curve])


def parabola_offset(from_middle: Floats, length: Floats) -> Floats:
    """How far a parabola lies above its two grades, for a unit change of grade."""
    within = (length / 2 - np.abs(from_middle)).clip(0)
    return ratio(within**2, 2 * length)
