"""Surfaces, and fields in space, from scattered measurements."""

from .samples import Duplicates, Samples, gather_samples
from .settings import Method, Secondary, Settings
from .surface import Surface
from .tin import build_tin
from .validation import Score, choose_settings, cross_validate, fit_surface

__all__ = [
    "Duplicates",
    "Method",
    "Samples",
    "Score",
    "Secondary",
    "Settings",
    "Surface",
    "build_tin",
    "choose_settings",
    "cross_validate",
    "fit_surface",
    "gather_samples",
]
