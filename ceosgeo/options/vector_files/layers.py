"""Picking one layer of a file, as QGIS names it: `file.gpkg|layername=basin`."""

from collections.abc import Sequence

from ceosgeo.errors import OptionError


def chosen_layer(layers: Sequence[str], name: str | None, path: str) -> str:
    """Return the layer of this name, or without a name the only one."""
    listed = ", ".join(layers)
    if name is not None:
        if name not in layers:
            raise OptionError(f"{path} has no layer {name!r}, but {listed or 'none'}")
        return name
    if not layers:
        raise OptionError(f"{path} holds no geometry")
    if len(layers) > 1:
        raise OptionError(
            f"{path} has several layers: {listed}. Name one, as in '{path}|layername={layers[0]}'"
        )
    return layers[0]
