"""What contours say beyond their vertices: the ground between two lies between their levels.

1. `sheet` triangulates them, and finds the uphill side of each.
2. `bands` gives the limits of the ground from that, and `holding` keeps a surface to them.
3. `guides` estimates the ground within each band, for the method From contours.
4. `streams` gives heights to lines along which the ground must fall.
5. `draining` takes out the ponds that no contour shows.
6. `slips` names the contours whose levels do not fit their neighbours'.
"""
