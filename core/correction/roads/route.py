"""Lines whose profiles are found together, as they may meet."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array, Floats, Indices, Mask, ratio
from ...geometry.chains import Chains
from ...geometry.meetings import OnLines
from ...options import Profile
from ..model.targets import Target

_ANY_GRADE = 10.0


@dataclass(frozen=True)
class Route:
    """``lines`` at the heights that they would like, owned by their ``targets``.

    Attributes
    ----------
    scale
        By target, the ground length of a map unit.
    levels
        The level that is given at each vertex, or NaN.
    is_landed
        The vertices that are ends, and lie on a target that is built already.
    """

    lines: Chains
    targets: Sequence[Target]
    scale: Floats
    levels: Floats
    is_landed: Mask

    @cached_property
    def along(self) -> Floats:
        """The chainage of each vertex."""
        return self.lines.chainages(self.scale)

    @cached_property
    def length(self) -> Floats:
        """That of each line."""
        return self.along[self.lines.ends]

    @cached_property
    def ends(self) -> Indices:
        """The first vertex of every line, and then the last."""
        return np.append(self.lines.starts, self.lines.ends)

    @cached_property
    def is_straight(self) -> Mask:
        """Which lines go as straight as they can, whatever the ground."""
        return self.setting("profile") == Profile.STRAIGHT

    @cached_property
    def max_grade(self) -> Floats:
        """Each line's, as a rise per unit of run."""
        return np.where(self.is_straight, _ANY_GRADE, self.setting("max_grade") / 100)

    @cached_property
    def per_change(self) -> Floats:
        """Each line's least length of vertical curve for a unit change of grade, or zero."""
        return 100 * self.setting("vertical_curve") * (self.length > 0)

    def setting(self, name: str) -> Array:
        """An attribute of `Target`, for each line."""
        return np.array([getattr(self.targets[owner], name) for owner in self.lines.owner])

    def half_width(self, places: OnLines) -> Floats:
        """That of the lines at some places."""
        return self.setting("full_width")[self.lines.chain[places.vertex]] / 2

    def is_near_an_end(self, places: OnLines) -> Mask:
        """Which places are within half its width of an end of their line."""
        along = places.of(self.along)
        to_the_end = self.length[self.lines.chain[places.vertex]] - along
        return np.minimum(along, to_the_end) <= self.half_width(places)

    def heading(self, places: OnLines) -> Floats:
        """The direction on the ground at some places, as a complex number of unit length."""
        plan = self.lines.vertices[:, :2]
        scale = self.scale[self.lines.vertex_owner[places.vertex]]
        step = ((plan[places.vertex + 1] - plan[places.vertex]) * scale) @ (1, 1j)
        return step * ratio(np.ones(len(step)), np.abs(step))
