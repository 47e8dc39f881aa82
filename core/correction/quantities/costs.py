"""Says where a design's cost lies, for a search that moves several of its parts at once."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices, norm, ratio
from ...choices import ITEMS
from ...metric import Metric
from .bill import Rates
from .earthworks import Quantities
from .integrating import Integral
from .walls import Wall

#: Without rates: the least earth, and no surplus, which no saving of earth can pay for.
LEAST_EARTH = {"cut": 1.0, "fill": 1.0, "import": 3.0, "export": 3.0}
_TIE_BREAK = 1e-3  # of the highest rate


class Costs(NamedTuple):
    """Parts of a design, at (n, 2) ``places``.

    Attributes
    ----------
    target
        That of each part; or -1, for a piece of a line or of a wall.
    direct, surplus
        Each one's cost without any import or export, and the earth that it leaves over.
    """

    places: Floats
    target: Indices
    direct: Floats
    surplus: Floats

    @classmethod
    def joined(cls, *parts: Costs) -> Costs:
        """Those of all parts."""
        return cls._make(map(np.concatenate, zip(*parts)))

    @classmethod
    def of_pieces(cls, places: Floats, direct: Floats, surplus: Floats | float = 0.0) -> Costs:
        """Some that are no whole target."""
        return cls(places, np.full(len(places), -1), direct, np.zeros(len(places)) + surplus)


def to_search_by(rates: Rates, strata: Sequence[str] = ()) -> dict[str, float]:
    """A rate for every item. A stratum without one is no cheaper than other cut."""
    found = {**dict.fromkeys(ITEMS, 0.0), **(rates if any(rates.values()) else LEAST_EARTH)}
    # Of levels that cost the same, those that move the least earth are taken.
    least = _TIE_BREAK * max(map(abs, found.values()))
    found |= {item: found[item] or least for item in ("cut", "fill")}
    return {**dict.fromkeys(strata, found["cut"]), **found}


def haulage(surplus: Floats | float, rates: Rates) -> Floats:
    """The cost of taking away what is over, or of bringing in what is short."""
    return np.asarray(np.where(np.greater(surplus, 0), rates["export"], -rates["import"]) * surplus)


def costs_of(
    found: Integral, walls: Sequence[Wall], middles: Floats, rates: Rates, metric: Metric
) -> Costs:
    """Lines and walls in pieces, and other targets at their ``middles``."""
    whole = found.quantities
    in_strata = [(rates[name] - rates["cut"]) * part.cut for name, part in found.strata.items()]
    cut_rate = rates["cut"] + ratio(sum(in_strata, np.zeros(len(middles))), whole.cut)

    def direct(some: Quantities, target: Indices) -> Floats:
        others = (rates[item] * getattr(some, item) for item in ("fill", "topsoil", "pavement"))
        return np.asarray(sum(others, cut_rate[target] * some.cut))

    parts = [
        Costs.of_pieces(points, direct(some, target), some.surplus)
        for points, target, some in found.pieces
    ]
    in_pieces = np.concatenate([np.empty(0, np.int64), *(part.target for part in found.pieces)])
    rest = np.setdiff1d(np.arange(len(middles)), in_pieces)
    parts.append(Costs(middles[rest], rest, direct(whole.where(rest), rest), whole.surplus[rest]))
    for wall in walls:
        plan = wall.top[:, :2]
        height = (wall.top - wall.foot)[:, 2]
        area = norm(np.diff(plan, axis=0) * metric.scale(plan[0])) * (height[:-1] + height[1:]) / 2
        parts.append(Costs.of_pieces((plan[:-1] + plan[1:]) / 2, rates["wall"] * area))
    return Costs.joined(*parts)
