"""Line headers as tables for users."""

from collections.abc import Mapping

from ceosgeo.drivers.palsar.files.state_vectors import line_times
from ceosgeo.util.arrays import Array, table_of


def as_table(headers: Array, more: Mapping[str, Array] | None = None) -> Array:
    """The headers with each line's `time` in front, and `more` columns behind."""
    columns = {"time": line_times(headers)}
    columns |= {name: headers[name] for name in headers.dtype.names or ()}
    return table_of(columns | dict(more or {}))
