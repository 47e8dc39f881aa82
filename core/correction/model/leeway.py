"""What the limits of some roads allow, in a form that another programme can take in."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix, vstack

from ...arrays import Floats


class Leeway(NamedTuple):
    """Rows on the heights z at the knots of some profiles.

    Attributes
    ----------
    limited, most
        |``limited``·z| must be at most that: rises, bends and joints.
    tied, value
        ``tied``·z should be that, in height: the ends that are held, then pins and ties.
    ends
        The (n, 2) places of those ends.
    junctions, stuck_at
        Rows that give the height of each end that lies on another road; and that height, if the
        other would rather leave it with a broken grade than move any further, or else NaN.
    """

    limited: csr_matrix
    most: Floats
    tied: csr_matrix
    value: Floats
    ends: Floats
    junctions: csr_matrix
    stuck_at: Floats

    def holding(self, heights: Floats) -> Leeway:
        """With its junctions tied to those of these heights that are not NaN."""
        known = np.flatnonzero(np.isfinite(heights))
        tied = vstack([self.tied, self.junctions[known]]).tocsr()
        return self._replace(tied=tied, value=np.append(self.value, heights[known]))
