"""What all algorithms share: the base class, declarations, parameter values and outputs."""

from typing import TYPE_CHECKING, Any

from . import declare
from .base import Algorithm, OnPoints, Results

if TYPE_CHECKING:
    from .run import Run
else:
    Run = Any  # the class needs NumPy, and annotations do not

__all__ = ["Algorithm", "OnPoints", "Results", "Run", "declare"]
