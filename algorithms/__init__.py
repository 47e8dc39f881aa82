"""The Processing provider. Each algorithm declares, reads, calls the core and writes.

NumPy, SciPy and Shapely are imported only once an algorithm runs, so that QGIS
starts quickly and can say which of them is missing.
"""
