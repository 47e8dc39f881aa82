"""UGRID as Deltares's readers and UDUNITS take it; scripts/test_newest installs those."""

import numpy as np
import pytest

from terrainfit.core.meshfiles.ugrid import Labels, write_ugrid
from terrainfit.core.units import FOOT, METRE, US_FOOT, Unit

xugrid = pytest.importorskip("xugrid", reason="scripts/test_newest runs the UGRID readers")

POINTS = np.array([(0, 0, 1), (4, 0, 2), (4, 3, 3), (0, 3, 4), (8, 0, 5.0)]) + (65e5, 18e5, 0)
FACES = np.array([(0, 3, 2, 1), (1, 4, 2, -1)])


def written(tmp_path, bed=None, unit=US_FOOT):
    from pyproj import CRS

    labels = Labels(CRS(2229).to_wkt("WKT1_GDAL"), 2229, False, US_FOOT, unit, False)
    write_ugrid(tmp_path / "a_net.nc", POINTS, FACES, bed, labels)
    return tmp_path / "a_net.nc"


@pytest.mark.parametrize("bed", [None, np.array([7.0, 8.0])])
def test_xugrid_finds_its_cells_its_bed_and_its_crs(tmp_path, bed):
    with xugrid.open_dataset(written(tmp_path, bed)) as opened:
        grid = opened.ugrid.grid
        assert (grid.area.tolist(), grid.n_edge, grid.crs.to_epsg()) == ([12, 6], 6, 2229)
        heights = opened["mesh2d_node_z" if bed is None else "mesh2d_face_z"].values
    assert heights.tolist() == ([1, 2, 3, 4, 5] if bed is None else [7, 8])


def test_hydrolib_builds_its_cells_from_the_edges(tmp_path):
    from hydrolib.core.dflowfm.net.models import Network

    mesh = Network.from_file(written(tmp_path))._mesh2d
    assert sorted(mesh.get_mesh2d().nodes_per_face) == [3, 4]
    assert mesh.mesh2d_node_z.tolist() == [1, 2, 3, 4, 5]


@pytest.mark.parametrize("unit", [METRE, FOOT, US_FOOT, *map(Unit.of_length, (0.001, 0.0254, 0.2))])
def test_udunits_knows_each_unit_by_its_length(tmp_path, unit):
    import cf_units
    import netCDF4

    with netCDF4.Dataset(written(tmp_path, unit=unit)) as file:
        names = file["mesh2d_node_x"].units, file["mesh2d_node_z"].units
    lengths = [cf_units.Unit(name).convert(1, "m") for name in names]
    assert lengths == pytest.approx([US_FOOT.metres, unit.metres], rel=1e-8)
