"""What the targets are called in the files that are handed over."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ...cad import distinct
from ..model.targets import Target


def cad_names(targets: Sequence[Target]) -> list[str]:
    """A different name for each, the same on its alignment, its breaklines and its pegs."""
    # A comma or a quote would break a file of points that is read by its commas alone.
    return distinct([re.sub(r'[\s\x00-\x1f,;"“”]+', " ", t.label).strip() for t in targets])
