"""Where a layer is kept, whichever provider names it.

One table of one file is ``a.sqlite|layername=pads`` to OGR, and ``dbname='a.sqlite' table="pads"``
to SpatiaLite; Processing spells both in further ways. Inputs and destinations are all taken apart
here, so that they can be compared.
"""

from __future__ import annotations

import re
from typing import NamedTuple

from osgeo import ogr
from qgis.core import QgsDataSourceUri, QgsProviderRegistry

from .gdal_errors import gdal_errors

#: In place of a table's name, for a query that may read any.
ANY_TABLE = "*"
_SERVERS = ("postgres", "postgresraster", "mssql", "oracle", "hana")
_ON_SERVER = re.compile(f"({'|'.join(_SERVERS)}|PG|postgresql|OCI):", re.IGNORECASE)
_WITH_PROVIDER = re.compile(r"(?P<provider>[A-Za-z]\w+):(//)?(?P<source>.*)", re.DOTALL)  # not "C:"
_GEOPACKAGE_RASTER = re.compile(r'GPKG:"?(?P<path>.*?)"?:(?P<table>[^:\\/]+)', re.IGNORECASE)
_AS_TYPED = re.compile(r"dbname='(?P<path>.*)' table=\"(?P<table>.*?)\"( |$)")
_ESCAPED = re.compile(r"([^'\\]|\\['\\])*")


class Address(NamedTuple):
    """A file or a server, and a table there; "" is the file's first, or all of it.

    A server's ``path`` is its provider and its connection. That may hold a password, so it is never
    shown.
    """

    path: str
    table: str = ""

    @property
    def is_on_server(self) -> bool:
        """Whether it is in a database that is no file."""
        return _ON_SERVER.match(self.path) is not None


def address_of(provider: str, source: str) -> Address:
    """That of a layer's source."""
    if provider in _SERVERS:
        return Address(f"{provider}:{source}", QgsDataSourceUri(source).table())
    parts = QgsProviderRegistry.instance().decodeUri(provider, source)
    address = Address(parts.get("path") or source, parts.get("layerName") or "")
    if _is_query(address.table) or _is_query(str(parts.get("subset") or "")):
        return address._replace(table=ANY_TABLE)
    number = parts.get("layerId")
    if provider == "ogr" and not address.table and (number is not None or address.is_on_server):
        return address._replace(table=_table_at(address.path, number or 0))
    return address


def provider_and_source(destination: str) -> tuple[str, str]:
    """Those that a destination names, as Processing reads it; a plain file is OGR's."""
    named = _WITH_PROVIDER.fullmatch(destination)
    if named is None:
        return "ogr", destination
    return named["provider"].lower().replace("postgis", "postgres"), named["source"]


def address_of_destination(destination: str) -> Address:
    """That of an output, or of the layer that it is appended to."""
    if raster := geopackage_raster(destination):
        return raster
    provider, source = provider_and_source(destination)
    if provider in ("ogr", "spatialite") and source != destination and "dbname=" in source:
        return _in_database(source)
    if provider == "ogr" and "|" not in source:
        return Address(source)
    # A filter that is a query would hide the table which is appended to.
    return address_of(provider, source.partition("|subset=")[0])


def geopackage_raster(name: str) -> Address | None:
    """The file and the table in a name such as ``GPKG:site.gpkg:dem``."""
    match = _GEOPACKAGE_RASTER.fullmatch(name)
    return Address(match["path"], match["table"]) if match else None


def _is_query(text: str) -> bool:
    return re.match(r"[\s(]*(select|with)\s", text, re.IGNORECASE) is not None


def _in_database(source: str) -> Address:
    # QGIS escapes quotes and backslashes, and people who type the text do not.
    typed = _AS_TYPED.match(source)
    if typed and not _ESCAPED.fullmatch(typed["path"]):
        return Address(typed["path"], typed["table"])
    uri = QgsDataSourceUri(source)
    return Address(uri.database(), uri.table())


def _table_at(path: str, number: int) -> str:
    """The name of a layer that is given by its number; "" if there is none."""
    with gdal_errors(ignore=True):
        store = ogr.Open(path)
        return str(store.GetLayer(number).GetName())
    return ""
