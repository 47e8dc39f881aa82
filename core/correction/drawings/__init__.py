"""What is drawn on a design's sheets and in its DXF, as plain lines, areas and labels.

`paper` has the sizes and the scales, and `frames` shares a site out among sheets. `plan`, `depths`,
`long_sections` and `cross_sections` each give a `Figure`, and `sheets` puts them in order. All is
laid out in millimetres on paper, so that it is as legible at any scale.
"""

from .figure import Area, Figure, Label, Line, Mark
from .paper import PAPERS, Paper
from .plan import plan_of
from .sheets import Sheet, SheetKind, SheetSet, sheets_of
from .site import Site

__all__ = [
    "PAPERS",
    "Area",
    "Figure",
    "Label",
    "Line",
    "Mark",
    "Paper",
    "Sheet",
    "SheetKind",
    "SheetSet",
    "Site",
    "plan_of",
    "sheets_of",
]
