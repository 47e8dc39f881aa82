"""Tells whether two addresses on database servers reach the same table.

A server has many names: a host, its number, a socket, a service. A table has many too: with or
without its schema, and through views and queries. So PostgreSQL is asked who it is, and which
tables it would read. Any other server cannot be asked, and its tables go by their names alone.
"""

from __future__ import annotations

import json
import re
from contextlib import suppress
from typing import Any, NamedTuple

from qgis.core import QgsDataSourceUri, QgsProviderRegistry

from .addresses import ANY_TABLE, Address
from .compat import QUERY_ERRORS

_POSTGRES = ("postgres", "postgresraster", "pg")
#: No two servers start in the same microsecond.
_WHO = (
    "SELECT extract(epoch FROM pg_postmaster_start_time())::text || ' ' || current_database(), "
    "current_schema()::text"
)
_SCANNED = re.compile(r'Relation Name: (".*")\s+Schema: (".*")')
_LONGEST_NAME = 63  # bytes, to which PostgreSQL cuts one


class ServerTable(NamedTuple):
    """A table; its ``database`` is "" if the server could not be asked."""

    database: str
    schema: str
    name: str

    def may_be(self, other: ServerTable) -> bool:
        """Whether it is the other, or cannot be told from it."""
        is_any = ANY_TABLE in (self.name, other.name)
        if not (self.database and other.database):
            return is_any or self.name.lower() == other.name.lower()
        return self == other or (is_any and self.database == other.database)


def tables_behind(address: Address) -> set[ServerTable]:
    """The table at an address, whether it exists or not, and all that reading it would read."""
    provider, _, source = address.path.partition(":")
    uri = QgsDataSourceUri(source)
    schema = uri.schema() or uri.param("schema") or uri.param("active_schema")
    name = uri.table()
    if not name:  # GDAL names a layer apart from its connection, as schema.table(column)
        written_schema, _, name = address.table.partition("(")[0].rpartition(".")
        schema = written_schema or schema
    if provider.lower() in _POSTGRES and (uri.database() or uri.service()):
        with suppress(*QUERY_ERRORS):
            return _as_postgres_says(uri, schema, name)
    return {ServerTable("", schema, ANY_TABLE if name.startswith("(") else name)}


def _as_postgres_says(uri: QgsDataSourceUri, schema: str, name: str) -> set[ServerTable]:
    postgres: Any = QgsProviderRegistry.instance().providerMetadata("postgres")
    connection = postgres.createConnection(uri.connectionInfo(False), {})
    database, usual_schema = connection.executeSql(_WHO)[0]
    short_name = name.encode()[:_LONGEST_NAME].decode(errors="ignore")
    found = {ServerTable(database, schema or usual_schema, short_name)}

    quoted = ('"{}"'.format(part.replace('"', '""')) for part in (schema, name) if part)
    relation = f"{name} AS layer" if name.startswith("(") else ".".join(quoted)
    condition = uri.sql() or "true"
    # This plans the layer's own query, and runs nothing. It fails if there is no such table yet.
    with suppress(*QUERY_ERRORS):
        query = f"SELECT * FROM {relation} WHERE {condition}"  # noqa: S608
        plan = connection.executeSql(f"EXPLAIN (VERBOSE, FORMAT YAML) {query}")[0][0]
        for table, its_schema in _SCANNED.findall(plan):
            found.add(ServerTable(database, json.loads(its_schema), json.loads(table)))
    return found
