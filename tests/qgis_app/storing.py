"""Stores one site in every ordinary way, with GDAL and plain text and none of TerrainFit's code.

The site is given in metres east and north of its own corner. A `Storage` turns that into files.
"""

from dataclasses import dataclass
from functools import cache
from itertools import count
from pathlib import Path

import numpy as np
from osgeo import gdal, ogr, osr
from qgis.core import QgsMeshLayer, QgsVectorLayer
from scipy.io import netcdf_file
from support import layer, line, path, polygon, write_raster

UTM, ORIGIN, SIDE = "EPSG:32611", np.array([385_000.0, 3_770_000.0]), 120
FOOT, US_FOOT = 0.3048, 1200 / 3937
UNIT_NAMES = {1: "m", FOOT: "ft", US_FOOT: "US survey foot"}
_numbers = count()


@cache
def reference(crs):
    made = osr.SpatialReference()
    made.SetFromUserInput(crs)
    made.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return made


@cache
def _transformation(source, target):
    return osr.CoordinateTransformation(reference(source), reference(target))


def transformed(points, source, target):
    plan = np.asarray(points, float)[..., :2]
    if source == target:
        return plan
    found = _transformation(source, target).TransformPoints(plan.reshape(-1, 2).tolist())
    return np.array(found)[:, :2].reshape(plan.shape)


@dataclass(frozen=True)
class Storage:
    """One way to store layers.

    ``z`` is the length of the heights' unit in metres. ``declared`` says where that is stated:
    nowhere, in a "label" (band, field or header) or in the "vertical" CRS.
    """

    crs: str = UTM
    has_crs: bool = True
    z: float = 1
    declared: str = ""
    voids: str = ""
    cell: float = 1
    raster: str = "tif"
    mesh: str = "ply"
    as_mesh: bool = False
    is_depth: bool = False
    is_south_up: bool = False
    arranged: str = ""
    vector: str = "memory"
    folder: Path = Path()

    @property
    def full_crs(self):
        """With its vertical part, if that states the unit."""
        vertical = {1: "+5703", FOOT: "+8228", US_FOOT: "+6360"}[self.z]
        return self.crs + vertical * (self.declared == "vertical") if self.has_crs else ""

    def to_map(self, points):
        """Site coordinates as they are stored."""
        points = np.asarray(points, float)
        plan = transformed(points[..., :2] + ORIGIN, UTM, self.crs)
        return np.concatenate([plan, points[..., 2:] / self.z], axis=-1)

    def to_site(self, points):
        points = np.asarray(points, float)
        plan = transformed(points, self.crs, UTM) - ORIGIN
        return np.concatenate([plan, points[..., 2:] * self.z], axis=-1)

    def new_file(self, suffix):
        return self.folder / f"layer{next(_numbers)}.{suffix}"

    def surface(self, heights):
        return self.mesh_layer(heights) if self.as_mesh else self.raster_file(heights)

    @cache  # noqa: B019
    def raster_file(self, heights):
        corners = self.to_map([(0, 0), (SIDE, 0), (SIDE, SIDE), (0, SIDE)])
        low, high = corners.min(axis=0), corners.max(axis=0)
        cells = round(SIDE / self.cell)
        step = (high - low) / cells
        transform = (low[0], step[0], 0, high[1], 0, -step[1])
        rows, columns = np.indices((cells, cells)) + 0.5
        centres = np.stack([low[0] + columns * step[0], high[1] - rows * step[1]], axis=-1)
        east, north = np.moveaxis(self.to_site(centres), -1, 0)
        values = (heights(east, north) / self.z).astype(np.float32)
        is_void = (east > 104) & (north > 104) & bool(self.voids)
        if self.is_south_up:
            values, transform = values[::-1], (low[0], step[0], 0, low[1], 0, step[1])

        values[is_void] = {"nodata": -9999, "undeclared": -9999, "nan": np.nan}.get(self.voids, 0)
        shown = np.where(is_void, 0, 255).astype(np.uint8)
        bands = [values, shown.astype(np.float32)] if self.voids == "alpha" else values
        nodata = -9999 if self.voids == "nodata" else None
        file = write_raster(self.new_file("tif"), bands, transform, self.full_crs, nodata)
        raster = gdal.Open(file, gdal.GA_Update)
        if self.voids == "alpha":
            raster.GetRasterBand(2).SetColorInterpretation(gdal.GCI_AlphaBand)
        if self.voids == "mask":
            raster.CreateMaskBand(gdal.GMF_PER_DATASET)
            raster.GetRasterBand(1).GetMaskBand().WriteArray(shown)
        if self.declared == "label":
            raster.GetRasterBand(1).SetUnitType(UNIT_NAMES[self.z])
        del raster
        if self.raster == "tif":
            return file
        if self.raster == "scaled":
            options = "-ot Int16 -scale 100 101 0 1000 -a_scale 0.001 -a_offset 100"
            gdal.Translate(copy := str(self.new_file("tif")), file, options=options)
        else:
            gdal.Translate(copy := str(self.new_file(self.raster)), file)
        return copy

    def lattice(self, heights):
        """The stored vertices of a surface, and its triangles."""
        lines = np.linspace(0, SIDE, round(SIDE / self.cell / 3) + 1)
        east, north = (axis.ravel() for axis in np.meshgrid(lines, lines))
        nodes = np.arange(len(east)).reshape(len(lines), -1)
        a, b, c, d = (
            n.ravel() for n in (nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, 1:], nodes[1:, :-1])
        )
        faces = np.vstack([np.c_[a, b, c], np.c_[a, c, d]])
        if self.arranged == "reversed":
            faces = faces[:, ::-1]
        if self.arranged == "reordered":
            faces = np.random.default_rng(0).permutation(faces)
        return self.to_map(np.c_[east, north, heights(east, north)]), faces

    @cache  # noqa: B019
    def mesh_file(self, heights):
        points, faces = self.lattice(heights)
        # Only UGRID has a place for a label, and a PLY has none for a vertical CRS but its own.
        kind = "nc" if self.declared == "label" or self.is_depth else self.mesh
        file = self.new_file(kind)
        wkt = reference(self.full_crs).ExportToWkt() if self.has_crs else ""
        if kind == "ply":
            rows = ["ply", "format ascii 1.0", *([f"comment crs: {wkt}"] if wkt else [])]
            rows += [f"element vertex {len(points)}", *(f"property double {a}" for a in "xyz")]
            rows += [f"element face {len(faces)}", "property list uchar int vertex_indices"]
            rows += ["end_header", *(path([point]) for point in points)]
            file.write_text("\n".join([*rows, *(f"3 {a} {b} {c}" for a, b, c in faces)]) + "\n")
        elif kind == "2dm":
            rows = [f"E3T {n} {a} {b} {c} 1" for n, (a, b, c) in enumerate(faces + 1, 1)]
            rows += [f"ND {n} {path([point])}" for n, point in enumerate(points, 1)]
            file.write_text("\n".join(["MESH2D", *rows]) + "\n")
        elif kind == "slf":
            write_selafin(file, points, faces)
        else:
            said = {"units": UNIT_NAMES[self.z]} if self.declared == "label" else {}
            if self.is_depth:
                points, said = points * (1, 1, -1), {"standard_name": "sea_floor_depth"}
            write_ugrid(file, points, faces, **said)
        if wkt and kind in ("2dm", "slf"):
            file.with_suffix(".prj").write_text(wkt)
        return file

    def mesh_layer(self, heights):
        file = self.mesh_file(heights)
        made = QgsMeshLayer(str(file), file.stem, "mdal")
        if file.suffix == ".nc":
            made.setCrs(type(made.crs())(self.crs if self.has_crs else ""))
        return made

    def landxml(self, heights):
        """In the unit of its heights, whatever that of its CRS, as CAD programs allow."""
        points, faces = self.lattice(heights)
        points[:, :2] *= reference(self.crs).GetLinearUnits() / self.z
        unit = {1: "meter", FOOT: "foot", US_FOOT: "USSurveyFoot"}[self.z]
        rows = [f'<LandXML><Units><Metric linearUnit="{unit}"/></Units>']
        if self.has_crs:
            wkt = reference(self.crs).ExportToWkt().replace('"', "&quot;")
            rows += [f'<CoordinateSystem ogcWktCode="{wkt}"/>']
        rows += ['<Surface name="S"><Pnts>']
        rows += [f'<P id="{n}">{path([(y, x, z)])}</P>' for n, (x, y, z) in enumerate(points)]
        rows += ["</Pnts><Faces>", *(f"<F>{a} {b} {c}</F>" for a, b, c in faces)]
        (file := self.new_file("xml")).write_text(
            "\n".join([*rows, "</Faces></Surface></LandXML>"])
        )
        return file

    def survey(self, points):
        """A text file, and the CRS to import it in."""
        is_in_degrees = reference(self.crs).IsGeographic()
        header = "Longitude,Latitude" if is_in_degrees else "Easting,Northing"
        header += f",Elevation ({UNIT_NAMES[self.z]})" if self.declared else ",Elevation"
        rows = [path([point]).replace(" ", ",") for point in self.to_map(points)]
        (file := self.new_file("csv")).write_text("\n".join([header, *rows]))
        return file, f"WKT:{reference(self.crs).ExportToWkt()}" if self.has_crs else None

    def features(self, kind, shapes):
        """A layer of shapes: points, or the vertices of lines or of rectangles."""
        shapes = [np.asarray(shape, float).reshape(-1, np.shape(shape)[-1]) for shape in shapes]
        if self.arranged == "split":
            shapes = [piece for shape in shapes for piece in _halves(kind, shape)]
        if self.arranged == "reversed":
            shapes = [shape[::-1] for shape in shapes]
        if self.arranged == "reordered":
            shapes = shapes[::-1]
        has_z = shapes[0].shape[1] == 3
        write = {
            "Point": lambda v: f"Point{' Z' * has_z} ({path(v)})",
            "LineString": lambda v: line(*v),
            "Polygon": polygon,
        }[kind]
        geometries = [ogr.CreateGeometryFromWkt(write(self.to_map(shape))) for shape in shapes]
        if self.arranged in ("merged", "multipart"):
            groups = [geometries] if self.arranged == "merged" else [[g] for g in geometries]
            geometries = [_collected(kind, group) for group in groups]
            kind = f"Multi{kind}"
        unit = UNIT_NAMES[self.z] if self.declared == "label" else None
        if self.vector == "memory" and self.declared != "vertical":
            rows = [(geometry.ExportToIsoWkt(), unit) for geometry in geometries]
            made = layer(kind + "Z" * has_z, rows, "z_unit:string", crs="")
            if self.has_crs:
                made.setCrs(type(made.crs()).fromWkt(reference(self.crs).ExportToWkt()))
            return made
        return self._vector_file(geometries)

    def _vector_file(self, geometries):
        suffix = "gpkg" if self.vector == "memory" else self.vector
        drivers = {
            "gpkg": "GPKG",
            "shp": "ESRI Shapefile",
            "geojson": "GeoJSON",
            "fgb": "FlatGeobuf",
        }
        file = self.new_file(suffix)
        store = ogr.GetDriverByName(drivers.get(suffix, suffix.upper())).CreateDataSource(str(file))
        crs = reference(self.full_crs) if self.has_crs else None
        table = store.CreateLayer(file.stem, crs, geometries[0].GetGeometryType())
        for geometry in geometries:
            if suffix == "dxf" and geometry.GetGeometryName() == "POLYGON":
                geometry = ogr.ForceToLineString(geometry.Boundary())  # as CAD users draw a pad
            feature = ogr.Feature(table.GetLayerDefn())
            feature.SetGeometry(geometry)
            table.CreateFeature(feature)
        del feature, table, store
        return QgsVectorLayer(str(file), file.stem)


def _halves(kind, shape):
    if kind == "LineString":
        middle = (shape[0] + shape[1]) / 2
        return [np.array([shape[0], middle]), np.vstack([middle, shape[1:]])]
    if kind == "Polygon":
        a, b, c, d = shape
        return [
            np.array([a, (a + b) / 2, (c + d) / 2, d]),
            np.array([(a + b) / 2, b, c, (c + d) / 2]),
        ]
    return [shape]


def _collected(kind, geometries):
    made = ogr.Geometry(getattr(ogr, f"wkbMulti{kind}"))
    for geometry in geometries:
        made.AddGeometry(geometry)
    return made


def write_ugrid(file, points, faces, bed="mesh2d_node_z", **attributes):
    """A UGRID file, whose variable ``bed`` has the heights and these attributes."""
    with netcdf_file(file, "w") as store:
        for name, size in (("node", len(points)), ("face", len(faces)), ("corner", len(faces[0]))):
            store.createDimension(name, size)
        topology = store.createVariable("mesh2d", "i", ())
        topology.cf_role, topology.topology_dimension = "mesh_topology", 2
        topology.node_coordinates, topology.face_dimension = "mesh2d_node_x mesh2d_node_y", "face"
        topology.face_node_connectivity = "mesh2d_face_nodes"
        corners = store.createVariable("mesh2d_face_nodes", "i", ("face", "corner"))
        corners[:], corners.start_index = faces, 0
        for name, values in zip(("mesh2d_node_x", "mesh2d_node_y", bed), np.transpose(points)):
            variable = store.createVariable(name, "d", ("node",))
            variable[:] = values
        for name, value in {"mesh": "mesh2d", "location": "node", **attributes}.items():
            setattr(variable, name, value)


def write_selafin(file, points, faces):
    whole = [[1, 0], [1] + [0] * 9, [len(faces), len(points), 3, 1], faces + 1, [0] * len(points)]
    counts, flags, *mesh = (np.array(row, ">i4").tobytes() for row in whole)
    reals = [np.array(row, ">f8").tobytes() for row in (*points.T[:2], [0], points[:, 2])]
    names = b"BOTTOM".ljust(16) + b"M".ljust(16)
    with file.open("wb") as target:
        for record in (b"SERAFIND".rjust(80), counts, names, flags, *mesh, *reals):
            mark = len(record).to_bytes(4, "big")
            target.write(mark + record + mark)
