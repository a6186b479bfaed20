"""Line headers as tables for users."""

from collections.abc import Mapping

from ceosgeo.drivers.palsar.files.state_vectors import line_times
from ceosgeo.drivers.palsar.records.line_headers import in_metres
from ceosgeo.util.arrays import Array, table_of


def as_table(headers: Array, more: Mapping[str, Array] | None = None) -> Array:
    """Make a table of line headers, with each line's `time` first and `more` columns last."""
    columns = {"time": line_times(headers)}
    columns |= {name: headers[name] for name in headers.dtype.names or ()}
    if "slant_range_m" in columns:
        columns["slant_range_m"] = in_metres(columns["slant_range_m"])
    return table_of(columns | dict(more or {}))
