"""The interpolation methods. A new one is a file, a row here, and a name in `Method`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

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
    settings
        The attributes of `Settings` that it uses.
    tuned
        The values that tuning tries for some of those; lengths are in mean spacings.
    dimensions
        Those in which it works.
    needs_area
        Whether it fails on points that all lie on one line.
    follows_slopes
        Whether it carries a slope on past the points, so that it needs near-coincident ones
        merged and breaklines as creases.
    takes_lines
        Whether it uses lines as they are, rather than samples along them.
    has_deviation
        Whether it knows its own uncertainty.
    """

    build: Callable[[Samples, Settings, Progress], Interpolant]
    settings: tuple[str, ...] = ()
    tuned: Mapping[str, Sequence[float]] = {}
    dimensions: tuple[int, ...] = (2, 3)
    needs_area: bool = False
    follows_slopes: bool = True
    takes_lines: bool = False
    has_deviation: bool = False


_RBF, _PLAN = ("smoothing",), (2,)

METHODS = {
    Method.TIN: Traits(
        tin.build,
        ("max_edge",),
        dimensions=_PLAN,
        needs_area=True,
        follows_slopes=False,
        takes_lines=True,
    ),
    Method.INVERSE_DISTANCE: Traits(
        shepard.build, ("power", "neighbors", "radius"), follows_slopes=False
    ),
    Method.CHUGH: Traits(chugh.build, dimensions=_PLAN, needs_area=True),
    Method.THIN_PLATE: Traits(radial.thin_plate, _RBF, _SMOOTHINGS, needs_area=True),
    Method.LOCAL_THIN_PLATE: Traits(
        local.build, (*_RBF, "neighbors"), _SMOOTHINGS, needs_area=True
    ),
    Method.GAUSSIAN: Traits(radial.gaussian, (*_RBF, "shape_length"), _SHAPE_LENGTHS),
    Method.MULTIQUADRIC: Traits(radial.multiquadric, (*_RBF, "shape_length"), _SHAPE_LENGTHS),
    Method.POLYHARMONIC: Traits(radial.polyharmonic, _RBF, _SMOOTHINGS, needs_area=True),
    Method.COMPACT: Traits(radial.compact, (*_RBF, "radius"), _RADII),
    Method.MULTISCALE: Traits(multiscale.build, (*_RBF, "radius"), _SMOOTHINGS),
    Method.ADAPTIVE: Traits(
        adaptive.build, _RBF, dimensions=_PLAN, needs_area=True, has_deviation=True
    ),
    Method.KRIGING: Traits(kriging.build, ("variogram",), dimensions=_PLAN, has_deviation=True),
    Method.NATURAL_NEIGHBOUR: Traits(natural.build, dimensions=_PLAN, needs_area=True),
}
