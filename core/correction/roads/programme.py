"""The linear programme that finds profiles: the least Σ weight·|z − wanted|, within limits.

The unknowns are the fill and the cut at each knot, both positive, which makes that sum linear.
"""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import bmat, csr_matrix, hstack, identity, vstack

from ...arrays import Floats
from ...errors import TerrainFitError
from ...work import LastingThread, Progress

#: On Windows before SciPy 1.15, HiGHS can deadlock if its thread ends just after a solve.
_SOLVER = LastingThread()


class Aims(NamedTuple):
    """``rows``·z should be ``value``. Each may miss by up to its ``most``, at ``weight`` a unit."""

    rows: csr_matrix
    value: Floats
    weight: Floats
    most: Floats

    @classmethod
    def joined(cls, *parts: Aims) -> Aims:
        """Those of all parts."""
        rows, *numbers = zip(*parts)
        return cls(vstack(rows).tocsr(), *map(np.concatenate, numbers))


def least_change(
    wanted: Floats,
    weight: Floats,
    rises: csr_matrix,
    most_rise: Floats,
    joints: csr_matrix,
    aims: Aims,
    progress: Progress,
) -> Floats:
    """z − ``wanted``, with |``rises``·z| ≤ ``most_rise`` and ``joints``·z = 0."""
    # Each aim adds two more unknowns: by how much it is over, and by how much under.
    count = len(aims.value)
    misses = hstack([-identity(count), identity(count)]) if count else csr_matrix((0, 0))
    up_or_down = vstack([rises, -rises]).tocsr()
    unused = csr_matrix((up_or_down.shape[0], 2 * count))
    most = np.concatenate([np.full(2 * len(wanted), np.inf), aims.most, aims.most])
    found = solved(
        progress,
        np.concatenate([weight, weight, aims.weight, aims.weight]),
        A_ub=hstack([up_or_down, -up_or_down, unused]),
        b_ub=np.tile(most_rise, 2) - up_or_down @ wanted,
        A_eq=bmat([[joints, -joints, None], [aims.rows, -aims.rows, misses]]),
        b_eq=np.append(-(joints @ wanted), aims.value - aims.rows @ wanted),
        bounds=np.column_stack([np.zeros(len(most)), most]),
    )
    if not found.success:
        raise TerrainFitError(f"No profile was found ({found.message}); give the lines heights.")
    fill, cut = np.split(found.x[: 2 * len(wanted)], 2)
    return fill - cut


def solved(progress: Progress, prices: Floats, **limits: Any) -> Any:
    """What SciPy's `linprog` gives, in a way that can be cancelled."""
    from scipy.optimize import linprog  # which takes longer to import than a pad to correct

    return _SOLVER.run(partial(linprog, prices, method="highs", **limits), progress)
