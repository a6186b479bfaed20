"""The QGIS plugin. It runs the `ceosgeo` command, as QGIS has its own Python and its own GDAL.

Start at `plugin.py`, the menu. `dropping.py` takes dropped files, `dialog.py` asks what to make of
a product, `algorithms/` is the toolbox, `command.py` runs the command and `style.py` gives
layers their look.
"""

from typing import Any


def classFactory(iface: Any) -> Any:
    from .plugin import Plugin

    return Plugin(iface)
