"""TerrainFit's mathematics: arrays in, arrays out, with no QGIS, Qt or GDAL."""
