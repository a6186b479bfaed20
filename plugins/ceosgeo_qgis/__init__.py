"""The QGIS plugin. It runs the `ceosgeo` command, as QGIS has its own Python and its own GDAL."""

from typing import Any


def classFactory(iface: Any) -> Any:
    from .plugin import Plugin

    return Plugin(iface)
