"""A design's sheets, as styled layers in a QGIS print layout."""
