"""The settings of the interpolation methods."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum

from ..arrays import require_positive
from ..errors import InputError
from ..method_names import Method
from .variogram import Variogram

MOST_NEIGHBORS = 1000


class Secondary(IntEnum):
    """What fills in where the chosen method has no value."""

    SPLINE_THEN_INVERSE_DISTANCE = 0
    INVERSE_DISTANCE = 1
    NODATA = 2


@dataclass(frozen=True)
class Settings:
    """A method and its settings. Lengths are in the unit of the points; None chooses from the data.

    Attributes
    ----------
    secondary
        Fills in outside a hull, or where a local method fails.
    smoothing
        For RBFs: added to the diagonal, with distances in mean spacings.
    power
        For inverse distance.
    neighbors
        For inverse distance (all by default) and the local spline (10).
    radius
        For inverse distance, and the compactly supported and multiscale methods.
    shape_length
        1/ε, for the Gaussian and the multiquadric.
    all_planes
        For Chugh: keep the planes that throw spikes.
    max_distance
        There is no value further than this from any measurement.
    max_edge
        For TIN: triangles with a longer edge are left out, and nothing fills in.
    variogram
        For kriging: whatever is not given is fitted.
    is_bounded
        Whether values are held within a quarter of the data's range of it.
    holds_gaps
        Whether wide gaps are kept within the heights of their shores, whatever the method.
    is_hurried
        For adaptive: whether it takes the quick way as soon as the spline is quick.

    Examples
    --------
    >>> Settings(Method.MULTIQUADRIC, smoothing=0.1, radius=5).describe()
    'smoothing 0.1'
    """

    method: Method = Method.THIN_PLATE
    secondary: Secondary = Secondary.SPLINE_THEN_INVERSE_DISTANCE
    smoothing: float = 0.0
    power: float = 2.0
    neighbors: int | None = None
    radius: float | None = None
    shape_length: float | None = None
    all_planes: bool = False
    max_distance: float | None = None
    max_edge: float | None = None
    variogram: Variogram = field(default_factory=Variogram)
    is_bounded: bool = False
    holds_gaps: bool = False
    is_hurried: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "method", Method(self.method))
        require_positive("The smoothing", self.smoothing, or_zero=True)
        require_positive("The power", self.power)
        require_positive("The radius", self.radius)
        require_positive("The shape length", self.shape_length)
        require_positive("The maximum distance", self.max_distance)
        require_positive("The longest edge", self.max_edge)
        if self.neighbors is not None and not 1 <= self.neighbors <= MOST_NEIGHBORS:
            raise InputError(
                f"The number of neighbours must be 1 to {MOST_NEIGHBORS:,}, not {self.neighbors:,}."
            )

    def describe(self) -> str:
        """The settings that the method uses and that are not left to the data."""
        words = []
        for name in self.method.settings:
            value = getattr(self, name)
            if isinstance(value, Variogram):
                words.append(value.describe())
            elif value:
                label = name.replace("_", " ").replace("neighbors", "neighbours")
                words.append(f"{label} {value:.6g}")
        return ", ".join(filter(None, words))
