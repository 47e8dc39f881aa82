"""The Processing provider: a folder for each toolbox group, and a file for each algorithm.

An algorithm declares, reads, calls the core and writes. NumPy, SciPy and Shapely are imported
only once it runs, through its group's ``steps``, so that QGIS starts quickly and can say which
of them is missing.
"""
