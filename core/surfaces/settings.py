"""The interpolation methods and their settings."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

from ..arrays import require_positive
from ..errors import InputError

MOST_NEIGHBORS = 1000
_LABELS = {
    "TIN": "TIN",
    "THIN_PLATE": "Thin-plate spline",
    "LOCAL_THIN_PLATE": "Local thin-plate spline",
    "COMPACT": "Compactly supported",
    "BEST": "Best by cross-validation",
}


class Method(IntEnum):
    TIN = 0
    INVERSE_DISTANCE = 1
    CHUGH = 2
    THIN_PLATE = 3
    LOCAL_THIN_PLATE = 4
    GAUSSIAN = 5
    MULTIQUADRIC = 6
    POLYHARMONIC = 7
    COMPACT = 8
    MULTISCALE = 9
    BEST = 10

    @property
    def label(self) -> str:
        return _LABELS.get(self.name, self.name.replace("_", " ").capitalize())

    @property
    def is_rbf(self) -> bool:
        return Method.THIN_PLATE <= self <= Method.MULTISCALE

    @property
    def is_plane_only(self) -> bool:
        return self in (Method.TIN, Method.CHUGH)


class Secondary(IntEnum):
    """What fills in where the chosen method has no value."""

    SPLINE_THEN_INVERSE_DISTANCE = 0
    INVERSE_DISTANCE = 1
    NODATA = 2


@dataclass(frozen=True)
class Settings:
    """Lengths are in the unit of the points; None chooses from the data."""

    method: Method = Method.THIN_PLATE
    secondary: Secondary = Secondary.SPLINE_THEN_INVERSE_DISTANCE
    smoothing: float = 0.0  #: RBFs: added to the diagonal, with distances in mean spacings
    power: float = 2.0  #: inverse distance
    neighbors: int | None = None  #: inverse distance (all) and the local spline (10)
    radius: float | None = None  #: inverse distance, compactly supported and multiscale
    shape_length: float | None = None  #: Gaussian and multiquadric: 1/ε
    all_planes: bool = False  #: Chugh: keep the planes that throw spikes

    def __post_init__(self) -> None:
        object.__setattr__(self, "method", Method(self.method))
        require_positive("The smoothing", self.smoothing, or_zero=True)
        require_positive("The power", self.power)
        require_positive("The radius", self.radius)
        require_positive("The shape length", self.shape_length)
        if self.neighbors is not None and not 1 <= self.neighbors <= MOST_NEIGHBORS:
            raise InputError(
                f"The number of neighbours must be 1 to {MOST_NEIGHBORS:,}, not {self.neighbors:,}."
            )

    def describe(self) -> str:
        """The settings that the method uses and that are not left to the data."""
        method = self.method
        is_shepard = method == Method.INVERSE_DISTANCE
        shown = {
            "smoothing": method.is_rbf and self.smoothing,
            "power": is_shepard and self.power,
            "neighbours": (is_shepard or method == Method.LOCAL_THIN_PLATE) and self.neighbors,
            "radius": (is_shepard or method in (Method.COMPACT, Method.MULTISCALE)) and self.radius,
            "shape length": method in (Method.GAUSSIAN, Method.MULTIQUADRIC) and self.shape_length,
        }
        return ", ".join(f"{name} {value:.6g}" for name, value in shown.items() if value)
