"""Seeds of the field trial that stand for a kind of fault, on the public DEMs."""

from functools import partial

import pytest
from qgis.core import QgsRasterLayer

from terrainfit.core.options import Blend
from terrainfit.core.work import SILENT
from terrainfit.layers.rasters import RasterReader, RasterSource
from terrainfit.layers.terrain import raster_site
from terrainfit.scripts.trial import trial


@pytest.fixture
def faults(data):
    def of(attempt, name, seed):
        reader = RasterReader(RasterSource.of(QgsRasterLayer(data(f"{name}.tif"), name)))
        verdicts = [*attempt(raster_site(reader, None, SILENT)[1], seed, 300)]
        assert verdicts
        return [fault for verdict in verdicts for fault in verdict.faults]

    return of


@pytest.mark.parametrize(
    ("name", "seed"),
    [
        pytest.param("slovenia_1m", 25, id="ditches that meet"),
        pytest.param("vulcano_5m", 13, id="cut that turns to fill"),
        pytest.param("vulcano_5m", 24, id="a fillet of a road that is narrower than a cell"),
        pytest.param("pyrenees_srtm", 25, id="a neck, and a crossing that is too steep"),
        pytest.param("pyrenees_srtm", 61, id="a buried face beside a ditch"),
        pytest.param("pyrenees_srtm", 69, id="the outside of a climbing bend"),
    ],
)
@pytest.mark.slow
def test_a_route_has_no_step(faults, name, seed):
    assert faults(trial.try_route, name, seed) == []


@pytest.mark.parametrize(
    ("name", "seed"),
    [
        pytest.param("slovenia_1m", 10, id="a dimple where slopes cross"),
        pytest.param("slovenia_1m", 23, id="a crease that runs into a step"),
        pytest.param("vulcano_5m", 18, id="a shallow road on bumpy ground"),
    ],
)
@pytest.mark.slow
def test_the_finished_surface_is_the_design(faults, name, seed):
    assert faults(trial.try_hand_over, name, seed) == []


@pytest.mark.parametrize(
    ("attempt", "name", "seed"),
    [
        (trial.try_network, "slovenia_1m", 2),
        (trial.try_network, "vulcano_5m", 3),
        (trial.try_bridge, "slovenia_1m", 20),
        (trial.try_bridge, "vulcano_5m", 6),
        (trial.try_bridge, "vulcano_5m", 22),
        (trial.try_bridge, "vulcano_5m", 78),
        (trial.try_mode, "slovenia_1m", 2),
    ],
)
def test_water_flows_and_modes_hold(faults, attempt, name, seed):
    assert faults(attempt, name, seed) == []


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(22, id="a short flat stretch"),
        pytest.param(125, id="a slope between two walls, narrower than a cell"),
        pytest.param(217, id="a wing's line on the far side of its pad"),
        pytest.param(137, id="a thin wedge of a turning face"),
    ],
)
def test_slopes_by_edge_leave_no_step(faults, seed):
    assert faults(trial.try_edges, "slovenia_1m", seed) == []


@pytest.mark.parametrize(
    ("name", "seed"),
    [
        pytest.param("slovenia_1m", 21, id="slopes that cross"),
        pytest.param("vulcano_5m", 2, id="an edge that falls over a cliff"),
    ],
)
@pytest.mark.slow
def test_side_slopes_are_the_same_on_any_cells(faults, name, seed):
    assert faults(partial(trial.try_design, blends=[Blend.SIDE_SLOPES]), name, seed) == []


@pytest.mark.slow
def test_a_slope_does_not_reach_across_its_pad_and_out_beyond_a_wing(faults):
    assert faults(trial.try_edges, "slovenia_1m", 47) == []
