"""A view as a VRT file that any GDAL opens, with whatever it needs beside it."""

import os
from dataclasses import replace

import numpy as np

from ceosgeo.outputs import vrt
from ceosgeo.outputs.georeference import described
from ceosgeo.outputs.parts import Sidecars
from ceosgeo.outputs.rendering import render
from ceosgeo.outputs.view import View


def write_vrt(view: View, path: str, out: str) -> None:
    """Write to `path` a VRT that will work once it is moved to `out`."""
    if view.layer.dtype == np.int8:  # GDAL before 3.7 has no such type.
        view = replace(view, layer=replace(view.layer, dtype=np.dtype("int16")))
    parts = Sidecars(out, os.path.dirname(path))
    root = described(view, render(view, parts).finished(parts), parts)
    with open(path, "wb") as stream:
        stream.write(vrt.encoded(root))
