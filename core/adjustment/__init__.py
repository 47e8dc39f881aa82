"""Finds a survey's systematic error, from check points or from an earlier survey.

A *misfit* is the survey's height less the true one, at a place where that is known. The error is
the shift, tilt or smooth surface that best predicts misfits which it was not given.
"""

from .control import Adjustment, fit_to_points
from .models import ErrorSurface
from .on_grid import on_grid
from .stable_ground import fit_to_reference

__all__ = ["Adjustment", "ErrorSurface", "fit_to_points", "fit_to_reference", "on_grid"]
