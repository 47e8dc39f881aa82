"""The interpolation methods by name, importable without NumPy for the dialogs' sake."""

from __future__ import annotations

from .options import Choice

_PLAN, _SPACE = (2,), (2, 3)


class Method(Choice):
    """How a surface is interpolated. `BEST` and `AUTOMATIC` only choose among the others.

    Attributes
    ----------
    dimensions
        Those in which it works.
    settings
        The attributes of `Settings` that it uses.
    """

    dimensions: tuple[int, ...]
    settings: tuple[str, ...]

    TIN = 0, "TIN", _PLAN, "max_edge"
    INVERSE_DISTANCE = 1, "Inverse distance", _SPACE, "power", "neighbors", "radius"
    CHUGH = 2, "Chugh", _PLAN
    THIN_PLATE = 3, "Thin-plate spline", _SPACE, "smoothing"
    LOCAL_THIN_PLATE = 4, "Local thin-plate spline", _SPACE, "smoothing", "neighbors"
    GAUSSIAN = 5, "Gaussian", _SPACE, "smoothing", "shape_length"
    MULTIQUADRIC = 6, "Multiquadric", _SPACE, "smoothing", "shape_length"
    POLYHARMONIC = 7, "Polyharmonic", _SPACE, "smoothing"
    COMPACT = 8, "Compactly supported", _SPACE, "smoothing", "radius"
    MULTISCALE = 9, "Multiscale", _SPACE, "smoothing", "radius"
    BEST = 10, "Best by cross-validation", _SPACE
    ADAPTIVE = 11, "Adaptive", _PLAN, "smoothing"
    KRIGING = 12, "Kriging", _SPACE, "variogram"
    NATURAL_NEIGHBOUR = 13, "Natural neighbour", _PLAN
    FROM_CONTOURS = 14, "From contours", _PLAN
    AUTOMATIC = 15, "Automatic", _SPACE

    def __init__(
        self, _number: int, _label: str = "", dimensions: tuple[int, ...] = _SPACE, *settings: str
    ) -> None:
        self.dimensions = dimensions
        self.settings = settings

    @classmethod
    def proper(cls) -> list[Method]:
        """All but those two, in order."""
        return [method for method in cls if method not in (cls.BEST, cls.AUTOMATIC)]


class VariogramModel(Choice):
    """The shape of a variogram."""

    FITTED = 0, "The likeliest"
    SPHERICAL = 1, "Spherical"
    EXPONENTIAL = 2, "Exponential"
    GAUSSIAN = 3, "Gaussian"
    MATERN = 4, "Matérn 3/2"
