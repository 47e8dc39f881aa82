"""What the limits of some roads allow, in a form that another programme can take in."""

from __future__ import annotations

from typing import NamedTuple

from scipy.sparse import csr_matrix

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
    """

    limited: csr_matrix
    most: Floats
    tied: csr_matrix
    value: Floats
    ends: Floats
