"""Races TerrainFit against each peer, and prints a Markdown table.

Arguments choose groups by name; none runs them all.
"""

import os
import sys

import corrections
import edits
import moving
import numpy as np
import searches
import surfaces
from inputs import FOLDER
from osgeo import gdal
from race import HEADER, missed

GROUPS = {
    group.__name__: group
    for group in (
        corrections.one_pad,
        corrections.correction,
        corrections.scaling,
        corrections.stages,
        corrections.hand_over,
        corrections.sheets,
        corrections.mesh,
        corrections.real,
        corrections.roads,
        searches.levels,
        searches.graded,
        searches.routes,
        edits.panel,
        edits.site,
        surfaces.lidar_spline,
        surfaces.default_surface,
        surfaces.contours,
        surfaces.tin_from_raster,
        surfaces.tin,
        surfaces.inverse_distance,
        surfaces.splines,
        surfaces.local,
        moving.sampling,
        moving.multiscale,
        moving.topography,
    )
}

if __name__ == "__main__":
    FOLDER.mkdir(parents=True, exist_ok=True)
    print(f"{os.cpu_count()} cores, GDAL {gdal.__version__}, NumPy {np.__version__}\n\n{HEADER}")
    for name in sys.argv[1:] or GROUPS:
        GROUPS[name]()
    print(f"\nGoals missed: {'; '.join(missed) or 'none'}.")
