"""The levels of least cost: every balanced polygon gets its own.

The search works on the true design, in rounds:

1. `trials` builds it with some pads a little higher, and then a little lower. Pads that are far
   apart move together, and each change of cost counts to the nearest. So a round takes at most
   nine trials, however many pads there are.
2. `programme` takes the curves that this gives, and finds the best step for all pads at once. It
   has exactly what no curve can follow: the walls between lots, the price of a surplus or a
   shortage, and the limits of the roads, which tie pads together.
3. `search` tries that step, keeps it if it is cheaper, and ends when no step is worth taking.
"""

from .search import least_cost_levels
from .trials import Built

__all__ = ["Built", "least_cost_levels"]
