"""A line's cross-sections with their areas of cut and fill, and the volumes that these give."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...geometry.boxes import quick_tree
from ...work import SILENT, Progress
from ..correction import Correction
from ..roads.centreline import Centreline

_ACROSS = 401  # places in a section
_GROWTH = 1.03  # from one offset to the next, in the search for a section's ends
_CHORDS = 0.05  # metres by which a curve's chords may be nearer than the section's own centre
_FINE = 20_000  # places along a line, for telling which chainage a place belongs to


class CrossSections(NamedTuple):
    """Sections square to a line; each has a row in all but ``chainage``.

    Attributes
    ----------
    offsets
        Evenly spaced, to the right, out past the line's slopes.
    cut_depth, fill_depth
        Between the stripped ground and the formation; zero where the place counts to another
        target, or to another chainage of this one.
    bearing
        The line's direction in radians, growing as it turns left.
    """

    chainage: Floats
    offsets: Floats
    ground: Floats
    design: Floats
    cut_depth: Floats
    fill_depth: Floats
    bearing: Floats

    @property
    def cut(self) -> Floats:
        """The area of cut in each."""
        return self._integral(self.cut_depth)

    @property
    def fill(self) -> Floats:
        """The area of fill in each."""
        return self._integral(self.fill_depth)

    def volumes(self) -> tuple[float, float]:
        """The cut and the fill between the first and the last, by average end areas.

        Earth on the outside of a curve goes further than the centreline, which is allowed for.
        """
        totals = []
        for depth in (self.cut_depth, self.fill_depth):
            area = self._integral(depth)
            moment = self._integral(depth * self.offsets)
            along = (area[:-1] + area[1:]) / 2 @ np.diff(self.chainage)
            around = (moment[:-1] + moment[1:]) / 2 @ np.diff(self.bearing)
            totals.append(float(along + around))
        return totals[0], totals[1]

    def _integral(self, values: Floats) -> Floats:
        return values.sum(axis=1) * (self.offsets[:, 1] - self.offsets[:, 0])


def cross_sections(
    correction: Correction, target: int, chainage: Floats, progress: Progress = SILENT
) -> CrossSections:
    """Those of a line of the design, at some chainages."""
    line = Centreline(correction, target)
    centres = line.places(chainage)
    right = line.right(chainage)
    tree = quick_tree(line.places(np.linspace(0, line.length, _FINE)) * line.scale)
    slack = _CHORDS / correction.terrain.metric.unit.metres

    def cut_through(offsets: Floats) -> Floats:
        """The ground, the design and the two depths, as (4, sections, offsets)."""
        points = (centres[:, None] + offsets[..., None] * right[:, None]).reshape(-1, 2)
        ground = correction.terrain.heights(points, progress.quiet())
        fitted = correction.at_points(points, ground)
        rise = np.nan_to_num(fitted.heights - ground)
        cover = correction.formation.cover(fitted)
        worked = np.flatnonzero((rise != 0) | cover.inside & np.isfinite(ground))
        worked = worked[fitted.targets(worked, points[worked]) == target]
        # On a hairpin, a section goes on into the slopes of the other leg.
        from_line, _ = tree.query(points[worked] * line.scale)
        from_centre = np.abs(offsets.ravel()[worked])
        worked = worked[from_line >= from_centre - np.minimum(0.005 * from_centre, slack)]
        depths = np.zeros((2, len(points)))
        unit_areas = np.ones(len(worked))
        found = correction.formation.quantities(
            unit_areas, rise[worked], cover.where(worked), target
        )
        depths[:, worked] = found.cut, found.fill
        return np.vstack([ground, fitted.heights, depths]).reshape(4, *offsets.shape)

    drawn = correction.drawn[target]
    least = drawn.full_width + drawn.ditch_toe + 2 / correction.terrain.metric.unit.metres
    # A slope may come in from the side far out, so its extent is sought before it is measured.
    outward = least * _GROWTH ** np.arange(_ACROSS // 2)
    tried = np.tile(np.append(-outward, outward), (len(chainage), 1))
    is_worked = cut_through(tried)[2:].max(axis=0) > correction.formation.least_change
    half = np.maximum(least, _GROWTH * np.abs(tried * is_worked).max(axis=1))
    offsets = half[:, None] * np.linspace(-1, 1, _ACROSS)
    values = cut_through(offsets)
    bearing = np.unwrap(np.angle((right * line.scale) @ (1, 1j)))
    ground, design, cut_depth, fill_depth = values
    return CrossSections(chainage, offsets, ground, design, cut_depth, fill_depth, bearing)
