"""The main job on real input: each product as a map, held against its footprint."""

import numpy as np
import pytest
import rasterio
import rasterio.features
import xarray as xr

import ceosgeo


def coverage(out, area):
    """Which cells of a map hold data, and which the footprint holds."""
    with rasterio.open(out) as src:
        assert src.crs.to_epsg() == 4326
        inside = rasterio.features.geometry_mask([area], src.shape, src.transform, invert=True)
        return src.read(1, masked=True), inside


def test_browse_lies_on_the_imaged_area(real, tmp_path):
    path = real("palsar/*.zip")
    ceosgeo.convert(path, tmp_path / "a.tif", "browse", dst_crs=4326)
    values, inside = coverage(tmp_path / "a.tif", ceosgeo.footprint(path))
    is_bright = values.filled(0) > 12  # JPEG rings around the black fill.
    assert (is_bright == inside).mean() > 0.99
    assert (is_bright[::-1] == inside).mean() < 0.9
    with ceosgeo.open(path, "browse") as src:
        assert (src.shape, src.descriptions, src.res) == ((822, 804), ("HH", "HV"), (100, 100))
        assert (src.bounds.left, src.bounds.top) == pytest.approx(
            (510875.9589, 8819466.1180), abs=0.01
        )
    dataset = xr.open_dataset(path, engine="ceosgeo")
    assert dict(dataset.sizes) == {"y": 13161, "x": 12870, "band": 2}


def test_the_trailers_image(real):
    product = ceosgeo.identify(real("palsar/*.zip"))
    stated = product.metadata["trailer"]
    assert (stated["image_lines"], stated["image_pixels"], len(stated["facility"])) == (822, 804, 5)
    image = np.frombuffer(product.attachments["trailer_image"], ">u2").reshape(822, 804)
    assert ((image > 0) == (product.layers["browse"].read(1)[0] > 12)).mean() > 0.99


@pytest.mark.parametrize(
    ("pattern", "layer"),
    [
        ("*KUR*", "noisePower"),
        ("*KAR*", "HS/noisePower"),
        ("2A.GPM*", "precipRateNearSurface"),
        ("2A-CS*", "precipRateNearSurface"),
        ("GPM_test*", "HS/Latitude"),
    ],
)
def test_a_granule_fills_its_footprint(real, tmp_path, pattern, layer):
    path = real(f"dpr/{pattern}")
    ceosgeo.convert(path, tmp_path / "a.tif", layer, dst_crs=4326, res=0.01)
    values, inside = coverage(tmp_path / "a.tif", ceosgeo.footprint(path, layer))
    assert (~values.mask & inside).sum() / (~values.mask | inside).sum() > 0.98
