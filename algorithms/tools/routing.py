"""Reads what Find route is given, and writes the route."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from qgis.core import QgsWkbTypes

from ...core.arrays import Floats
from ...core.correction import Target
from ...core.correction.quantities.bill import cost_of
from ...core.correction.routes import FoundRoute, find_route
from ...core.options import Setting
from ...core.road_types import ROAD_TYPES, RoadType, in_unit
from ...layers import wkb
from ...layers.boundaries import read_boundary
from ...layers.compat import make_fields
from ...layers.design_file import SiteSettings
from ...layers.entities import POINTS
from ...layers.rasters import RasterSource
from ...layers.settings import for_all
from ...layers.targets import in_order
from ...layers.terrain import Site, raster_site
from ...layers.writing.vectors import Schema, feature
from ...ui import styles
from ..correction.pricing import read_prices, write_bill
from ..correction.reading import values_of, warn_of_lone_settings
from ..framework.run import Run
from .build_roads import OF_A_ROUTE, OF_ITS_KIND


def route(run: Run, source: RasterSource, settings: Sequence[Setting]) -> dict[str, Any]:
    """The whole run."""
    dem = run.open_raster(source, run.optional_count("BAND") or 1)
    site, terrain = raster_site(dem, run.height_unit(), run.progress)
    road = _road(run, site, settings)
    warn_of_lone_settings(run, [road])
    prices = read_prices(run, site, SiteSettings(None))
    if prices.rates.get("pavement") and not road.pavement:
        run.progress.warn(
            "The rate for pavement is not used, so the road's length costs next to nothing; give "
            "the pavement a depth (PAVEMENT)."
        )
    avoided = []
    if run.has("AVOID"):
        avoided = read_boundary(run.features("AVOID"), site.crs, site.box, run.progress)
    found = find_route(terrain, road, prices.rates, avoided, run.progress)

    tally, unit = found.tally, site.metric.unit
    run.report_rasters()
    for warning in tally.warnings():
        run.progress.warn(warning)
    run.progress.info(
        f"The route is {unit.length(found.length)} long, through {len(found.corners)} points: "
        f"cut {unit.volume(tally.cut)}, fill {unit.volume(tally.fill)}."
    )
    cost = cost_of(write_bill(run, tally, prices))
    _write(run, site, found, cost if prices.rates else None)
    return {
        "COST": cost,
        "LENGTH": found.length,
        "CUT_VOLUME": tally.cut,
        "FILL_VOLUME": tally.fill,
        "VOLUME_UNIT": unit.cubed,
    }


def _road(run: Run, site: Site, settings: Sequence[Setting]) -> Target:
    values = for_all(values_of(run, settings), run.context.expressionContext())
    given = {setting.field: value for setting, value in values.items() if value is not None}
    of_its_kind = in_unit(ROAD_TYPES[given.pop("kind")], site.metric.unit)
    stops = np.vstack([run.point("START", site.crs), *_via(run, site), run.point("END", site.crs)])
    fields = {**{field: of_its_kind[field] for field in OF_ITS_KIND}, **given}
    return Target.line(np.pad(stops, ((0, 0), (0, 1))), name="The route", **fields)


def _via(run: Run, site: Site) -> list[Floats]:
    if not run.has("VIA"):
        return []
    layer = run.features("VIA").require(POINTS)
    reprojection = layer.into(site.crs, site.box)
    features = in_order(layer.each(run.progress.quiet(), []))
    points = [part[0][0, :2] for each in features for part in layer.parts(each, reprojection, 0.0)]
    layer.report(anything_left=bool(points))
    return points


def _write(run: Run, site: Site, found: FoundRoute, cost: float | None) -> None:
    values = {
        **{field: getattr(found.road, field) for field in OF_A_ROUTE},
        "length": found.length,
        "cut": found.tally.cut,
        "fill": found.tally.fill,
        "cost": cost,
    }
    fields = make_fields(kind=str, **dict.fromkeys(values, float))
    kind = RoadType(run.choice("ROAD_TYPE")).label
    line = feature(wkb.line(found.corners), kind, *values.values())
    run.outputs.write_features(
        "OUTPUT", Schema(fields, QgsWkbTypes.Type.LineString, site.crs), [line]
    )
    run.outputs.style("OUTPUT", styles.route)
