"""The interpolation methods by name, importable without NumPy for the dialogs' sake."""

from __future__ import annotations

from .options import Choice


class Method(Choice):
    """How a surface is interpolated. `BEST` is no method itself, but chooses among the others."""

    TIN = 0, "TIN"
    INVERSE_DISTANCE = 1, "Inverse distance"
    CHUGH = 2, "Chugh"
    THIN_PLATE = 3, "Thin-plate spline"
    LOCAL_THIN_PLATE = 4, "Local thin-plate spline"
    GAUSSIAN = 5, "Gaussian"
    MULTIQUADRIC = 6, "Multiquadric"
    POLYHARMONIC = 7, "Polyharmonic"
    COMPACT = 8, "Compactly supported"
    MULTISCALE = 9, "Multiscale"
    BEST = 10, "Best by cross-validation"
    ADAPTIVE = 11, "Adaptive"
    KRIGING = 12, "Kriging"
    NATURAL_NEIGHBOUR = 13, "Natural neighbour"

    @classmethod
    def proper(cls) -> list[Method]:
        """All but `BEST`, in order."""
        return [method for method in cls if method != cls.BEST]

    @property
    def is_rbf(self) -> bool:
        """Whether it is a radial basis function, which takes a smoothing."""
        from .surfaces.methods import METHODS

        return self in METHODS and "smoothing" in METHODS[self].settings

    @property
    def is_plane_only(self) -> bool:
        """Whether it cannot interpolate in space."""
        from .surfaces.methods import METHODS

        return self in METHODS and 3 not in METHODS[self].dimensions


class VariogramModel(Choice):
    """The shape of a variogram."""

    FITTED = 0, "The likeliest"
    SPHERICAL = 1, "Spherical"
    EXPONENTIAL = 2, "Exponential"
    GAUSSIAN = 3, "Gaussian"
    MATERN = 4, "Matérn 3/2"
