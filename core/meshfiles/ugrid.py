"""Writes UGRID 1.0 in classic netCDF, which holds cells of any number of sides with their beds."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.io import netcdf_file

from ..arrays import Array, Floats, Indices
from ..geometry.faces import by_size, facing_up
from ..geometry.segments import face_edge_keys, key_edges
from ..units import Unit, unit_named

_NO_VALUE = -999  # as D-Flow FM has it
_CRS = "projected_coordinate_system"


class Labels(NamedTuple):
    """What the file says of its coordinates and its bed; "" and None where that is not known."""

    wkt: str
    epsg: int | None
    is_geographic: bool
    plan_unit: Unit | None
    unit: Unit | None
    is_depth: bool


def write_ugrid(
    path: Path, points: Floats, faces: Indices, bed: Floats | None, labels: Labels
) -> None:
    """The heights are the faces' ``bed`` if there is one, and else the nodes'; -999 is none."""
    with netcdf_file(path, "w", version=2) as file:
        file.Conventions = "CF-1.8 UGRID-1.0"
        _add_topology(file, len(points), facing_up(points, faces))
        on_map = {}
        if labels.wkt:
            _add_crs(file, labels)
            on_map["grid_mapping"] = _CRS
        for axis, values, described in zip("xy", points.T, _axes(labels)):
            _add(file, f"mesh2d_node_{axis}", ("nodes",), values, **described, **on_map)

        heights = points[:, 2] if bed is None else bed
        location = "node" if bed is None else "face"
        _add(
            file,
            f"mesh2d_{location}_z",
            (f"{location}s",),
            heights.astype(np.float64),
            mesh="mesh2d",
            location=location,
            long_name="Bed level",
            positive="down" if labels.is_depth else "up",
            _FillValue=np.float64(_NO_VALUE),
            **_units(labels.unit),
            **on_map,
        )


def _add(
    file: Any, name: str, dimensions: tuple[str, ...], values: Array, **attributes: Any
) -> None:
    variable = file.createVariable(name, values.dtype, dimensions)
    variable.data[...] = values
    for key, value in attributes.items():
        setattr(variable, key, value.encode() if isinstance(value, str) else value)


def _add_topology(file: Any, node_count: int, faces: Indices) -> None:
    """UGRID could do without the edges, but D-Flow FM builds its cells from them."""
    sides = [face_edge_keys(rings).ravel() for _, rings in by_size(faces)]
    edges = key_edges(np.unique(np.concatenate(sides)))
    sizes = {"nodes": node_count, "edges": len(edges), "faces": len(faces)}
    for name, size in {**sizes, "two": 2, "corners": faces.shape[1]}.items():
        file.createDimension(name, size)
    _add(
        file,
        "mesh2d",
        (),
        np.zeros((), np.int32),
        cf_role="mesh_topology",
        topology_dimension=np.int32(2),
        node_coordinates="mesh2d_node_x mesh2d_node_y",
        node_dimension="nodes",
        edge_node_connectivity="mesh2d_edge_nodes",
        edge_dimension="edges",
        face_node_connectivity="mesh2d_face_nodes",
        face_dimension="faces",
    )
    _add(
        file,
        "mesh2d_edge_nodes",
        ("edges", "two"),
        edges.astype(np.int32),
        cf_role="edge_node_connectivity",
        start_index=np.int32(0),
    )
    _add(
        file,
        "mesh2d_face_nodes",
        ("faces", "corners"),
        np.where(faces < 0, _NO_VALUE, faces).astype(np.int32),
        cf_role="face_node_connectivity",
        start_index=np.int32(0),
        _FillValue=np.int32(_NO_VALUE),
    )


def _add_crs(file: Any, labels: Labels) -> None:
    """Under CF's name for it, and under those that Deltares's programs and QGIS look for."""
    codes = (
        {"epsg": np.int32(labels.epsg), "EPSG_code": f"EPSG:{labels.epsg}"} if labels.epsg else {}
    )
    _add(file, _CRS, (), np.zeros((), np.int32), crs_wkt=labels.wkt, wkt=labels.wkt, **codes)


def _axes(labels: Labels) -> list[dict[str, str]]:
    if labels.is_geographic:
        return [
            {"standard_name": "longitude", "units": "degrees_east"},
            {"standard_name": "latitude", "units": "degrees_north"},
        ]
    units = _units(labels.plan_unit)
    return [{"standard_name": f"projection_{axis}_coordinate", **units} for axis in "xy"]


def _units(unit: Unit | None) -> dict[str, str]:
    """As UDUNITS spells them, which the CF conventions require."""
    if unit is None:
        return {}
    return {"units": unit.name.replace(" ", "_") if unit_named(unit.name) else f"{unit.metres!r} m"}
