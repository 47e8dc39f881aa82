r"""Turns a change of the surface into what is dug, placed and paved.

Earth is moved between the stripped ground and the formation::

                       finished surface
                    /==================\          == pavement, inside a target
                  // ------------------ \\        // topsoil, put back on the slopes
                //       formation        \\
    __________//. . . . . . . . . . . . . . \\__________ ground
              |______________________________|
                      stripped ground

On the slopes both lie one depth of topsoil down, so cut and fill are there what they would be
without it. Inside a target the formation is higher by the topsoil, and lower by the pavement.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats, Indices, Mask, ratio
from ...options import Kind
from ...units import Unit
from ..blends import BlendTraits
from ..model.concerns import Concern, Note
from ..model.targets import HEIGHT_TOLERANCE, Target
from ..staging.fitted import Fitted
from .earthworks import HIGHER, Quantities
from .strata import InStratum, Stratum, cut_by_stratum

_FOOT_OF_A_HILL = 0.01  # metres; a hill itself never ends
_DEEPEST, _MOST_BULKING = 2.0, 2.5  # metres of a layer, and a factor: more is likely a slip


class Cover(NamedTuple):
    """Which places lie in a target, on a slope of cut, and on one of fill."""

    inside: Mask
    cut_slope: Mask
    fill_slope: Mask

    def where(self, keep: Indices) -> Cover:
        """That of some of the places."""
        return Cover._make(is_so[keep] for is_so in self)


class Formation:
    """The depths and factors of a correction's targets.

    Attributes
    ----------
    is_line
        Which are lines.
    topsoil, has_layers
        The depth of each one's topsoil; and whether any has topsoil or pavement.
    least_change
        A slope or a hill ends where it changes the ground by less.
    strata
        Those by which the cut is split, highest first.
    """

    def __init__(self, targets: Sequence[Target], traits: BlendTraits, unit: Unit) -> None:
        rows = [
            (t.topsoil, t.pavement, t.cut_to_fill, t.cut_slope, t.fill_slope, _bench(t))
            for t in targets
        ]
        self.strata: Sequence[Stratum] = ()
        self._has_faces = traits.has_faces
        self._columns = np.array(rows, float).T.copy()
        self.is_line = np.array([target.kind == Kind.LINE for target in targets])
        self.topsoil = self._columns[0]
        self.has_layers = bool(self._columns[:2].any())
        self._higher = HIGHER / unit.metres
        self.least_change = _FOOT_OF_A_HILL / unit.metres if traits.fades else HEIGHT_TOLERANCE

    def __len__(self) -> int:
        return len(self.is_line)

    def cover(self, fitted: Fitted) -> Cover:
        """What lies on top at each of some places."""
        is_inside, slope_rise = fitted.on_top(self.least_change)
        return Cover(is_inside, slope_rise < 0, slope_rise > 0)

    def quantities(
        self,
        area: Floats,
        rise: Floats,
        cover: Cover,
        target: Indices | int,
        slope: Floats | float = math.nan,
    ) -> Quantities:
        """The quantities of some places, each with the plan area that it stands for.

        ``slope`` is that of the face there, where it is not its target's own.
        """
        topsoil, pavement, cut_to_fill, cut_slope, fill_slope, bench = self._columns[:, target]
        run = np.where(np.isnan(slope), np.where(cover.fill_slope, fill_slope, cut_slope), slope)
        # Benches count pro rata.
        sloping = ratio(np.sqrt(1 + run**2) + bench, run + bench, 1.0) * self._has_faces
        inside = area * cover.inside
        slopes = area * (cover.cut_slope | cover.fill_slope)
        disturbed = inside + slopes

        def depth_of(sign: int, lift: Any) -> Floats:
            """The depth of fill (+1) or cut (−1), with the surface lifted."""
            return np.maximum(sign * (rise + lift), 0)

        depth_down = depth_of(-1, 0)
        depth_up = depth_of(1, 0)
        cut = lowered = area * depth_down
        fill = raised = area * depth_up
        further_cut = disturbed * (depth_of(-1, -self._higher) - depth_down)
        if self.has_layers:
            lift = topsoil - pavement
            cut_inside = depth_of(-1, lift)
            cut = (area - inside) * depth_down + inside * cut_inside
            fill = (area - inside) * depth_up + inside * depth_of(1, lift)
            further_cut = slopes * (depth_of(-1, -self._higher) - depth_down)
            further_cut += inside * (depth_of(-1, lift - self._higher) - cut_inside)
        return Quantities(
            area=disturbed,
            cut=cut,
            fill=fill,
            topsoil=disturbed * topsoil,
            topsoil_back=slopes * topsoil,
            pavement=inside * pavement,
            surplus=cut - fill / cut_to_fill,
            faces=slopes * sloping,
            lowered=lowered,
            raised=raised,
            further_cut=further_cut,
        )

    def in_strata(
        self, points: Floats, ground: Floats, area: Floats, found: Quantities
    ) -> InStratum:
        """Split the cut that was ``found`` at some places, as `cut_by_stratum` does."""
        stripped = ground - ratio(found.topsoil, area)
        return cut_by_stratum(self.strata, points, stripped, ratio(found.cut, area), area)

    def depth_under(self, cover: Cover, target: Indices) -> Floats:
        """How far the formation is under the finished surface, at some places."""
        topsoil, pavement = self._columns[:2, target]
        return np.where(cover.inside, pavement, topsoil * (cover.cut_slope | cover.fill_slope))


def unlikely_settings(targets: Sequence[Target], unit: Unit) -> list[Note]:
    """Name the targets whose depths look like millimetres, or whose factor like a percentage."""
    notes = []
    for index, target in enumerate(targets):
        if max(target.topsoil, target.pavement) * unit.metres > _DEEPEST:
            notes.append(Note(index, Concern.DEEP_LAYERS, about=unit.symbol))
        if not 1 / _MOST_BULKING <= target.cut_to_fill <= _MOST_BULKING:
            notes.append(Note(index, Concern.UNLIKELY_FACTOR))
    return notes


def undug_ditches(targets: Sequence[Target], traits: BlendTraits) -> list[Note]:
    """Name the targets that have a ditch, in a blend without the faces for one."""
    asking = [index for index, target in enumerate(targets) if target.ditch_depth]
    return [] if traits.has_faces else [Note(index, Concern.DITCH_NOT_DUG) for index in asking]


def _bench(target: Target) -> float:
    """The width of its benches, for each unit of rise."""
    return target.bench_width / target.bench_height
