"""Turns sketches into 3D targets: profiles, sections, spanned sheets and balanced levels."""

from .balance import balanced, balanced_together, imbalance_notes, site_imbalance_notes
from .grading import Graded, grade

__all__ = [
    "Graded",
    "balanced",
    "balanced_together",
    "grade",
    "imbalance_notes",
    "site_imbalance_notes",
]
