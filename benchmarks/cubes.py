"""A cube of passes, beside converting the frames and loading them with odc-stac."""

import numpy as np
import rasterio

import ceosgeo

from . import products
from .jobs import Job
from .memory import measured
from .products import WORK

LAYER = "sigma0_db"


def _item(scene, path):
    """Describe a converted frame as odc-stac reads it fastest: with its grid and its type."""
    import pystac
    from pystac.extensions.projection import ProjectionExtension
    from pystac.extensions.raster import RasterBand, RasterExtension

    properties = {"orbit": scene.properties["orbit"]}
    item = pystac.Item(scene.id, None, None, scene.start, properties)
    asset = pystac.Asset(str(path), media_type=pystac.MediaType.COG, roles=["data"])
    item.add_asset(LAYER, asset)
    band = RasterBand.create(nodata="nan", data_type="float32")
    RasterExtension.ext(asset, add_if_missing=True).apply([band])
    with rasterio.open(path) as src:
        grid = {"epsg": src.crs.to_epsg(), "shape": src.shape, "transform": src.transform[:6]}
    ProjectionExtension.ext(asset, add_if_missing=True).apply(**grid)
    return item


def passes():
    import odc.geo.xr
    import odc.stac

    frames = products.passes(8)
    grid = ceosgeo.stack(frames, LAYER).odc.geobox

    def ours():
        return ceosgeo.stack(frames, LAYER, groupby="pass").values[:, 0]

    def peer():
        items = []
        for number, scene in enumerate(ceosgeo.find(frames, datetime="../..")):
            path = WORK / f"frame{number}.tif"
            ceosgeo.convert(scene, path, LAYER, overwrite=True)
            items.append(_item(scene, path))
        chunks = {"x": 2048, "y": 2048}
        return odc.stac.load(items, geobox=grid, groupby="orbit", chunks=chunks)[LAYER].values

    def agree(cube, theirs):
        if cube.shape != theirs.shape or len(cube) != 8:
            return False
        steps = zip(cube, theirs, strict=True)
        return all(np.isclose(*pair, equal_nan=True).mean() > 0.999 for pair in steps)

    title = "24 frames in 8 passes to a cube"
    return Job(title, "`convert`, then odc-stac", 0.5, ours, peer, agree, rounds=3)


def report():
    """Measure how the time and the memory of a written cube grow with its products."""
    print("\n| `write_stack` by pass | time | peak memory |\n|---|---|---|")
    out = str(WORK / "ours.zarr")
    for count in (8, 80):
        arguments = f"{str(products.passes(count))!r}, {out!r}, {LAYER!r}, groupby='pass'"
        script = f"import ceosgeo; ceosgeo.write_stack({arguments}, overwrite=True)"
        seconds, peak = measured(script)
        print(f"| {3 * count} frames | {seconds:.1f} s | {peak:,.0f} MB |", flush=True)


JOBS = (passes,)
