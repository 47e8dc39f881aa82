"""Lays out an output raster from the parameters that `declare.grid` gives."""

from __future__ import annotations

from ...core.grid import Grid, check_size
from ...layers.crs import Box, Crs, to_wkt
from ...layers.rasters import Description, RasterSource
from .run import Run


class GridLayout:
    """The output's CRS and grid. Without a pixel size it has ``cells`` on its longer side."""

    def __init__(self, run: Run, template: RasterSource | None, cells: int) -> None:
        self._run, self._cells = run, cells
        self._pixel_size = run.optional_number("PIXEL_SIZE")
        self._template = None if template is None else run.open_raster(template).grid
        self.crs: Crs = (
            template.crs if template and template.crs.isValid() else run.features("INPUT").crs
        )
        #: Where the grid lies, if that does not depend on the data.
        self.box: Box | None = None
        if run.has("EXTENT"):
            self.box = run.extent("EXTENT", self.crs)
            self.grid(self.box)  # refuses an impossible size before anything is read
        elif self._template is not None:
            self.box = self._template.box(self._template.whole)
        if template is not None and self._pixel_size is not None:
            run.progress.warn(f"The pixel size is not used, as “{template.name}” sets the cells.")

    @property
    def description(self) -> Description:
        """What the output says of itself."""
        return Description(to_wkt(self.crs))

    def grid(self, data: Box) -> Grid:
        """The grid, given the box of the data."""
        low, high = self.box or data
        if self._template is not None:
            window = (
                self._template.window_over(low, high)
                if self._run.has("EXTENT")
                else self._template.whole
            )
            check_size(*window.shape)
            return self._template.crop(window)
        if not (high > low).any():  # a single point
            margin = (self._pixel_size or 1.0) / 2
            low, high = low - margin, high + margin
        size = (
            float((high - low).max()) / self._cells
            if self._pixel_size is None
            else self._pixel_size
        )
        return Grid.covering((*low.tolist(), *high.tolist()), size)
