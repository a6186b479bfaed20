"""One conversion, from a request to a finished GeoTIFF or VRT."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ceosgeo.errors import OptionError
from ceosgeo.model.product import Product
from ceosgeo.options.request import Request
from ceosgeo.outputs import rerun
from ceosgeo.outputs.destination import staged
from ceosgeo.raster.plan import Plan, make_plan
from ceosgeo.reporter import Reporter


@dataclass(frozen=True)
class Conversion:
    """An output file and the request to write to it. Raises OptionError for a bad format."""

    out: str
    request: Request
    creation_options: Mapping[str, Any] = field(default_factory=dict)
    overwrite: bool = False

    def __post_init__(self) -> None:
        if not self.out.lower().endswith((".tif", ".tiff", ".vrt")):
            raise OptionError(f"{self.out}: the output's name must end in .tif or .vrt")
        if self._is_vrt and "\\" in os.path.basename(self.out):
            raise OptionError(f"{self.out}: GDAL takes a backslash in a VRT's name for a folder")
        if self.creation_options and self._is_vrt:
            raise OptionError(f"{self.out}: creation options apply to a GeoTIFF, not to a VRT")

    @property
    def _is_vrt(self) -> bool:
        return self.out.lower().endswith(".vrt")

    def _plan(self, product: Product, will_read: bool = False) -> Plan:
        plan = make_plan(product, self.request, grid_swath=not self._is_vrt, will_read=will_read)
        if plan.layer.dtype != np.int8:
            return plan
        # GDAL before 3.7 has no such type, and would read it as unsigned.
        return replace(plan, layer=replace(plan.layer, dtype=np.dtype("int16")))

    def is_done(self, product: Product) -> bool:
        """Test whether the file is there, and is what `write` would make again."""
        return rerun.is_current(self.out, self._plan(product), self.creation_options)

    def write(self, product: Product, reporter: Reporter) -> None:
        """Write the file, which appears whole or not at all."""
        plan = self._plan(product, will_read=True)
        with staged(self.out, self.overwrite, product.files) as temporary:
            digest = rerun.digest(plan, self.creation_options)
            plan = replace(plan, more_tags={rerun.DIGEST_TAG: digest})
            if self._is_vrt:
                from ceosgeo.outputs.vrt.write import write_vrt

                write_vrt(plan, temporary, self.out)
            else:
                from ceosgeo.outputs.geotiff.write import write_geotiff
                from ceosgeo.raster.from_plan import make_raster

                open_raster = partial(make_raster, plan)
                write_geotiff(
                    plan.description, open_raster, temporary, self.creation_options, reporter
                )
            plan.verify_checksums()
