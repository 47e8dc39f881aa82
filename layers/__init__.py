"""QGIS and GDAL layers to arrays and back: CRS, units, nodata, blocks and atomic writing."""
