"""Surfaces, and fields in space, from scattered measurements."""

from ..method_names import Method, VariogramModel
from .methods.tin import build_tin
from .samples import Duplicates, Samples, gather_samples
from .settings import Secondary, Settings
from .surface import Surface
from .validation import Score, choose_settings, cross_validate, fit_surface
from .variogram import Variogram

__all__ = [
    "Duplicates",
    "Method",
    "Samples",
    "Score",
    "Secondary",
    "Settings",
    "Surface",
    "Variogram",
    "VariogramModel",
    "build_tin",
    "choose_settings",
    "cross_validate",
    "fit_surface",
    "gather_samples",
]
