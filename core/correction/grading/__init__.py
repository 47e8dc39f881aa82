"""Turns sketches into 3D targets: profiles, sections, spanned sheets and balanced levels."""

from .balance import balanced, imbalance_notes
from .grading import Graded, grade

__all__ = ["Graded", "balanced", "grade", "imbalance_notes"]
