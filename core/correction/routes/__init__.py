"""Finds the route of least cost between two points, as a few intersection points.

1. `country` reads the ground around the ends once, with how far each place is from what must be
   avoided. All the searching is done on that, in metres.
2. `paths` finds shortest paths over place and heading. Each carries the road's own height, so a
   climb that is a little too steep for a long way costs what it would, and switchbacks come of
   themselves.
3. `refining` moves the intersection points of each path, and drops those that save little.
   `estimates` prices thousands of such routes a second, by their curves, profiles and sections.
4. `finding` builds the best few as a correction does, and takes the cheapest that keeps the limits.
   If that costs much more than was estimated, it searches again more warily.
"""

from .finding import FoundRoute, find_route

__all__ = ["FoundRoute", "find_route"]
