"""The interpolation methods. A new one is a file, a row here, and one in `Method`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ...errors import InputError
from ...method_names import Method
from ...work import Progress
from ..interpolant import Interpolant
from ..samples import Samples
from ..settings import Settings
from . import adaptive, chugh, kriging, local, multiscale, natural, radial, shepard, tin

_SMOOTHINGS = {"smoothing": (0.0, 0.003, 0.03, 0.3, 3.0)}
_SHAPE_LENGTHS = {**_SMOOTHINGS, "shape_length": (0.25, 0.5, 1.0, 2.0, 4.0)}
_RADII = {**_SMOOTHINGS, "radius": (3.0, 6.0, 12.0, 24.0)}


class Traits(NamedTuple):
    """What the rest of the code needs to know of a method.

    Attributes
    ----------
    build
        Fits it to samples.
    tuned
        The values that tuning tries for some of its settings; lengths are in mean spacings.
    needs_area
        Whether it fails on points that all lie on one line.
    follows_slopes
        Whether it carries a slope on past the points, so that it needs near-coincident ones
        merged and breaklines as creases.
    takes_lines
        Whether it uses lines as they are, rather than samples along them.
    has_deviation
        Whether it knows its own uncertainty.
    follows_contours
        Whether it is guided by the bands between contours, and so needs those.
    holds_gaps
        Whether wide gaps are kept within the heights of their shores.
    """

    build: Callable[[Samples, Settings, Progress], Interpolant]
    tuned: Mapping[str, Sequence[float]] = {}
    needs_area: bool = False
    follows_slopes: bool = True
    takes_lines: bool = False
    has_deviation: bool = False
    follows_contours: bool = False
    holds_gaps: bool = False


METHODS = {
    Method.TIN: Traits(tin.build, needs_area=True, follows_slopes=False, takes_lines=True),
    Method.INVERSE_DISTANCE: Traits(shepard.build, follows_slopes=False),
    Method.CHUGH: Traits(chugh.build, needs_area=True),
    Method.THIN_PLATE: Traits(radial.thin_plate, _SMOOTHINGS, needs_area=True),
    Method.LOCAL_THIN_PLATE: Traits(local.build, _SMOOTHINGS, needs_area=True),
    Method.GAUSSIAN: Traits(radial.gaussian, _SHAPE_LENGTHS),
    Method.MULTIQUADRIC: Traits(radial.multiquadric, _SHAPE_LENGTHS),
    Method.POLYHARMONIC: Traits(radial.polyharmonic, _SMOOTHINGS, needs_area=True),
    Method.COMPACT: Traits(radial.compact, _RADII),
    Method.MULTISCALE: Traits(multiscale.build, _SMOOTHINGS),
    Method.ADAPTIVE: Traits(adaptive.build, needs_area=True, has_deviation=True, holds_gaps=True),
    Method.KRIGING: Traits(kriging.build, has_deviation=True),
    Method.NATURAL_NEIGHBOUR: Traits(natural.build, needs_area=True),
    Method.FROM_CONTOURS: Traits(
        radial.through_points, needs_area=True, has_deviation=True, follows_contours=True
    ),
}


def require_deviation(method: Method) -> None:
    """Refuse a method that does not know its own uncertainty."""
    if not METHODS[method].has_deviation:
        raise InputError(
            f"{method.label} has no uncertainty; choose adaptive or kriging, or "
            f"“{Method.FROM_CONTOURS.label}” for those, or leave that output out."
        )
