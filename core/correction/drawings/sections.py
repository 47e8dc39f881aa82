"""What all sections share: the surfaces along a line, and how they are drawn."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation

from ...arrays import Floats, Mask
from ...geometry.polygons import needed_vertices
from ...work import Progress
from ..correction import Correction
from .figure import Area, Figure, Line, Mark

_ASIDE = 0.02  # millimetres by which a line may be straightened
_A_TRACE = 1e-3


class Surfaces(NamedTuple):
    """Heights at some places, or NaN.

    Attributes
    ----------
    formation, stripped
        Only where they differ from the finished surface, and from the ground.
    strata
        The top of each, where it lies under the ground.
    """

    ground: Floats
    finished: Floats
    formation: Floats
    stripped: Floats
    strata: Floats
    is_earthworks: Mask

    @classmethod
    def at(cls, correction: Correction, points: Floats, progress: Progress) -> Surfaces:
        """At (n, 2) points."""
        progress.check()
        ground = correction.terrain.heights(points)
        fitted = correction.at_points(points, ground)
        formation = correction.formation
        cover = formation.cover(fitted)
        worked = np.flatnonzero(np.any(cover, axis=0))
        targets = fitted.targets(worked, points[worked])
        under, topsoil = np.zeros((2, len(points)))
        under[worked] = formation.depth_under(cover.where(worked), targets)
        topsoil[worked] = formation.topsoil[targets]
        tops = np.reshape([stratum.top(points) for stratum in formation.strata], (-1, len(points)))
        lowered = np.where(under > 0, fitted.heights - under, np.nan)
        tops = np.where(tops < ground - _A_TRACE, tops, np.nan)
        stripped = np.where(topsoil > 0, ground - topsoil, np.nan)
        return cls(ground, fitted.heights, lowered, stripped, tops, fitted.is_earthworks)

    def where(self, keep: Mask | slice) -> Surfaces:
        """At some of the places."""
        return Surfaces._make(heights[..., keep] for heights in self)

    @property
    def span(self) -> tuple[float, float]:
        """The lowest and the highest, other than of the strata; zero if there is no ground."""
        heights = np.ravel(self[:4])
        heights = heights[np.isfinite(heights)]
        return (float(heights.min()), float(heights.max())) if len(heights) else (0.0, 0.0)

    def draw(
        self, figure: Figure, x: Floats, datum: float, per_unit: float, as_billed: bool = False
    ) -> None:
        """Above a ``datum``, which is at y = 0, with the cut and the fill shaded.

        ``as_billed`` shades those between the stripped ground and the formation.
        """
        ground, finished, formation, stripped, strata = ((z - datum) * per_unit for z in self[:5])
        before, after = ground, finished
        if as_billed:
            before, after = np.fmin(ground, stripped), np.fmin(finished, formation)
        rise = (after - before) / per_unit
        for mark, is_shaded in ((Mark.CUT, rise < -_A_TRACE), (Mark.FILL, rise > _A_TRACE)):
            for run in _runs(is_shaded):
                sides = [_simplified(x[run], y[run]) for y in (before, after)]
                figure.areas.append(
                    Area(mark, [np.vstack([sides[0], sides[1][::-1], sides[0][:1]])])
                )
        proposed = np.where(binary_dilation(self.is_earthworks), finished, np.nan)
        lines = [(Mark.GROUND, ground), (Mark.FINISHED, proposed), (Mark.FORMATION, formation)]
        for mark, y in (*lines, *((Mark.STRATUM, top) for top in strata)):
            figure.lines += [Line(mark, _simplified(x[run], y[run])) for run in _runs(y >= 0)]


def _runs(is_kept: Mask) -> Iterator[slice]:
    """Those of two places or more."""
    ends = np.flatnonzero(np.diff(is_kept, prepend=False, append=False)).reshape(-1, 2)
    return (slice(first, past) for first, past in ends.tolist() if past - first > 1)


def _simplified(x: Floats, y: Floats) -> Floats:
    line = np.column_stack([x, y])
    return line[needed_vertices(line, _ASIDE)]
