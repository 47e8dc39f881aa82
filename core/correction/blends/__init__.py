"""The ways from a target's edge back to the terrain. A new one is a file, and a row here."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from ...options import Blend
from ...work import Progress
from ..design import Design
from ..model.targets import Target
from .base import Blender
from .none import NoBlend
from .side_slopes import SideSlopes
from .smooth import SmoothBlend
from .triangulated import TriangulatedBlend

__all__ = ["BLENDS", "BlendTraits", "Blender", "NoBlend"]


class BlendTraits(NamedTuple):
    """What the other stages need to know of a blend.

    Attributes
    ----------
    build
        Makes it.
    run
        The shortest run per unit of rise that it gives a target, which sets a mesh's resolution.
        Give 1 if it has no such slope.
    samples
        How many edge samples it wants to each metre.
    fades
        Whether it is made of Latham's hills, sized by k. Those are faded out towards a limit. Any
        other blend must itself end at the maximum reach, and the wall there is measured.
    steps
        Whether it leaves a step at the targets' edges.
    has_faces
        Whether it is made of faces at the cut and fill slopes, whose area is measured.
    is_local
        Whether targets that are far apart give the same ground when corrected one by one.
        The preview is then quicker, but wrong if that is not so.
    apart_cells, apart_share
        How far apart their earthworks must then be: so many cells, plus this share of their sizes.
    """

    build: Callable[[Design, Progress], Blender]
    run: Callable[[Target], float]
    samples: int = 1
    fades: bool = False
    steps: bool = False
    has_faces: bool = False
    is_local: bool = False
    apart_cells: float = 2
    apart_share: float = 0


BLENDS = {
    # Its weights reach somewhat further than its hills.
    Blend.SMOOTH: BlendTraits(
        SmoothBlend,
        lambda target: target.k / 4,
        samples=4,
        fades=True,
        is_local=True,
        apart_cells=8,
        apart_share=1 / 8,
    ),
    # Every target shapes all its triangles.
    Blend.TRIANGULATED: BlendTraits(
        TriangulatedBlend, lambda target: target.k / 4, samples=4, fades=True
    ),
    Blend.SIDE_SLOPES: BlendTraits(
        SideSlopes,
        lambda target: target.steepest_slope,
        has_faces=True,
        is_local=True,
    ),
    Blend.NONE: BlendTraits(NoBlend, lambda target: 1.0, steps=True, is_local=True),
}
