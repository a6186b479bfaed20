"""The COGs of a package: a plan for each, and their pixels from one pass over the terrain."""

import os
import re
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ceosgeo.errors import OptionError
from ceosgeo.model.product import Product
from ceosgeo.model.quantity import is_nodata
from ceosgeo.options.request import Request
from ceosgeo.outputs import rerun
from ceosgeo.outputs.ard.grid import lined_up
from ceosgeo.outputs.geotiff.write import GeoTiffWriter
from ceosgeo.raster.base import Block, Raster
from ceosgeo.raster.from_plan import make_rasters
from ceosgeo.raster.plan import Plan, make_plans
from ceosgeo.raster.tile_store import TileStore
from ceosgeo.reporter import Reporter
from ceosgeo.util.threads import run_all

MASK = "mask"
ANGLE = "local_incidence_angle"

#: What is sent, which may be circular, and then what is received.
_POLARISATION = re.compile("[HVCLR][HV]")


class Asset(NamedTuple):
    """One COG: its key in the item, and the plan by which `convert` would write it alone."""

    key: str
    plan: Plan

    @property
    def file_name(self) -> str:
        return f"{self.key}.tif"


class Assets:
    """The planned assets of a product. Raises OptionError if it cannot have any."""

    def __init__(
        self, product: Product, request: Request, creation_options: Mapping[str, Any]
    ) -> None:
        if product.imaging is None:
            raise OptionError(
                f"{product.shown_path} cannot be terrain-corrected, as {product.why_no_terrain}"
            )
        self._creation_options = creation_options
        request = lined_up(product, request)
        of_ground = replace(request, bands=None, speckle=None, speckle_size=None)
        self._plans = make_plans(
            product,
            [request, replace(of_ground, layer="layover_shadow"), replace(of_ground, layer=ANGLE)],
            will_read=True,
        )
        #: The plan of all polarisations together.
        self.backscatter = self._plans[0]
        _, mask, angle = self._plans
        #: In the order of the plans, and of their bands.
        self.all = [*_polarisations(self.backscatter), Asset(MASK, mask), Asset(ANGLE, angle)]

    def are_in(self, folder: str) -> bool:
        """Test whether a folder has each file whole, and as `write` would make it again."""
        for asset in self.all:
            path = os.path.join(folder, asset.file_name)
            if not rerun.is_current(path, asset.plan, self._creation_options):
                return False
        return True

    def write(self, folder: str, reporter: Reporter) -> BaseGeometry:
        """Write the files. Returns the hull of the imaged cells, with columns for x."""
        writers = [self._writer(asset.plan) for asset in self.all]
        with ExitStack() as stack:
            stores = _stored(self._plans, folder, stack, reporter)
            backscatter, mask, _ = stores
            if not (backscatter.filled.any() and mask.filled.any()):
                raise _empty_error(self.backscatter)
            bands = []
            for store in stores:
                bands += [store.of_planes([plane]) for plane in range(store.shape[0])]
            for asset, writer, band in zip(self.all, writers, bands, strict=True):
                writer.write(band, os.path.join(folder, asset.file_name), reporter)
            hull = _hull(mask)
        for plan in self._plans:
            plan.verify_checksums()
        return hull

    def _writer(self, plan: Plan) -> GeoTiffWriter:
        digest = rerun.digest(plan, self._creation_options)
        tagged = replace(plan, more_tags={rerun.DIGEST_TAG: digest})
        return GeoTiffWriter(tagged.description, self._creation_options)


def _polarisations(backscatter: Plan) -> list[Asset]:
    subject = backscatter.product.shown_path
    if len(set(backscatter.bands)) < len(backscatter.bands):
        raise OptionError(f"{subject}: bands (--bands) names a polarisation twice")
    assets = []
    for band in backscatter.bands:
        name = backscatter.layer.bands[band]
        if not _POLARISATION.fullmatch(name):
            raise OptionError(f"{subject}: ard needs polarisations, and band {name} is none")
        assets.append(Asset(name.lower(), replace(backscatter, bands=(band,))))
    return assets


def _empty_error(plan: Plan) -> OptionError:
    cause = "The DEM may miss the imaged area"
    if plan.request.limits_extent:
        cause = "The bounds, the clip or the DEM may miss the imaged area"
    return OptionError(f"{plan.product.shown_path}: no cell of the map has a value. {cause}")


def _stored(
    plans: Sequence[Plan], folder: str, stack: ExitStack, reporter: Reporter
) -> list[TileStore]:
    """Compute the plans tile by tile, each into a store that lasts as long as `stack`."""
    with ExitStack() as open_rasters:
        rasters = make_rasters(plans, may_be_empty=True)
        stores = []
        for raster in rasters:
            open_rasters.enter_context(closing(raster))
            stream = stack.enter_context(tempfile.TemporaryFile(dir=folder))
            size = rasters[0].block_shape[0]
            stores.append(TileStore(stream, raster.shape, raster.dtype, raster.nodata, size))
        jobs = [partial(_store_tile, rasters, stores, block) for block in rasters[0].blocks()]
        run_all(jobs, reporter.stage(rasters[0].stage))
    return stores


def _store_tile(rasters: list[Raster], stores: list[TileStore], block: Block) -> None:
    rows, cols = block
    for raster, store in zip(rasters, stores, strict=True):
        values = raster.read_block(range(raster.shape[0]), rows, cols)
        if values is not None:
            store.write(values, rows.start, cols.start)


def _hull(mask: TileStore) -> BaseGeometry:
    """Find the convex hull of the cells that have a value. Whole numbers are their centres."""
    corners = []
    for tile_row in np.flatnonzero(mask.filled[0].any(axis=1)):
        tile_cols = np.flatnonzero(mask.filled[0, tile_row])
        rows = range(mask.shape[1])[tile_row * mask.size : (tile_row + 1) * mask.size]
        cols = range(mask.shape[2])[tile_cols[0] * mask.size : (tile_cols[-1] + 1) * mask.size]
        has_value = ~is_nodata(mask.read(range(1), rows, cols)[0], mask.nodata)
        is_imaged = has_value.any(axis=1)
        centres = np.array(rows)[is_imaged]
        lefts = cols.start + has_value.argmax(axis=1)[is_imaged] - 0.5
        rights = cols.stop - has_value[:, ::-1].argmax(axis=1)[is_imaged] - 0.5
        for edges in (lefts, rights):
            corners.append(np.column_stack([edges, centres - 0.5]))
            corners.append(np.column_stack([edges, centres + 0.5]))
    return shapely.LineString(np.vstack(corners)).convex_hull
