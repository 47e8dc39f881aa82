"""The level to which water rises on a grid before it runs off.

Each cell drains to its lowest neighbour, and so belongs to the *catchment* of one hollow. Two
catchments are joined by the lowest pass between them. In the tree of the lowest passes, the way
from any hollow to an outlet is its lowest way out.
"""

from __future__ import annotations

import numpy as np
from scipy.ndimage import binary_erosion
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from .arrays import Floats, Indices, Mask, least_per_group

LEAST_POND = 0.1  #: metres; shallower water is no pond
_FIRST, _LAST, _ALL = slice(None, -1), slice(1, None), slice(None)
#: Each pair of neighbouring cells, diagonal ones included, as two views of a grid.
NEIGHBOURS = [
    ((_ALL, _FIRST), (_ALL, _LAST)),
    ((_FIRST, _ALL), (_LAST, _ALL)),
    ((_FIRST, _FIRST), (_LAST, _LAST)),
    ((_FIRST, _LAST), (_LAST, _FIRST)),
]


def water_depths(heights: Floats) -> Floats:
    """That on each cell, if water runs off at the grid's sides and into NaN."""
    is_void = np.isnan(heights)
    is_outlet = ~binary_erosion(~is_void, np.ones((3, 3), bool))
    ground = np.where(is_void, np.nanmin(heights, initial=0) - 1, heights)
    return spill_levels(ground, is_outlet) - ground


def spill_levels(heights: Floats, is_outlet: Mask) -> Floats:
    """The level of the water on each cell, or its own height where none stands.

    Parameters
    ----------
    heights
        Of a grid's cells. An infinite one is a wall; none may be NaN.
    is_outlet
        The cells from which water runs off. There must be one.

    Examples
    --------
    >>> valley = np.array([[1.0, 3.0, 2.0, 5.0]])
    >>> spill_levels(valley, valley == 1).tolist()
    [[1.0, 3.0, 3.0, 5.0]]
    """
    catchment = _catchments(heights, is_outlet)
    first, second, level = _lowest_passes(heights, catchment)
    count = int(catchment.max()) + 1
    rank = np.argsort(np.argsort(level)) + 1.0  # as a link of weight 0 would be none
    tree = minimum_spanning_tree(coo_matrix((rank, (first, second)), (count, count)))
    downstream = breadth_first_order(tree, 0, directed=False)[1].clip(0)
    links = tree.tocoo()
    upper = np.where(downstream[links.row] == links.col, links.row, links.col)
    spill = np.full(count, -np.inf)
    spill[upper] = np.sort(level)[links.data.astype(np.int64) - 1]
    while downstream.any():  # looking twice as far each round
        spill = np.maximum(spill, spill[downstream])
        downstream = downstream[downstream]
    return np.maximum(heights, spill[catchment])


def _catchments(heights: Floats, is_outlet: Mask) -> Indices:
    """A number for each cell's hollow; 0 for all that drain to an outlet."""
    cell = np.arange(heights.size, dtype=np.int32).reshape(heights.shape)
    lowest = heights.copy()
    receiver = cell.copy()
    for pair in NEIGHBOURS:
        for here, there in (pair, pair[::-1]):
            is_lower = (heights[there] < lowest[here]) & ~is_outlet[here]
            np.copyto(lowest[here], heights[there], where=is_lower)
            np.copyto(receiver[here], cell[there], where=is_lower)
    is_hollow = (receiver == cell) & ~is_outlet
    while not np.array_equal(receiver, further := receiver.take(receiver)):
        receiver = further
    return (is_hollow.cumsum(dtype=np.int32) * is_hollow.ravel()).take(receiver)


def _lowest_passes(heights: Floats, catchment: Indices) -> tuple[Indices, Indices, Floats]:
    """Each pair of catchments that meet, and the level at which water passes between them."""
    rows = []
    for here, there in NEIGHBOURS:
        is_divide = catchment[here] != catchment[there]
        pair = np.sort([catchment[here][is_divide], catchment[there][is_divide]], axis=0)
        rows.append((*pair, np.maximum(heights[here][is_divide], heights[there][is_divide])))
    first, second, level = map(np.concatenate, zip(*rows))
    lowest = least_per_group(level, first, second)
    return first[lowest], second[lowest], level[lowest]
