"""A package names its source and its DEM, but nothing that a server or this machine needs."""

import numpy as np
import rasterio

import ceosgeo
from data_samples.builder.hills import Hills
from data_samples.builder.palsar import Geocoded, as_zip


def test_no_secret_and_no_local_path_is_written(tmp_path, server):
    url = server.url(as_zip(Geocoded().write(tmp_path)))
    dem = server.url(Hills().write_dem(tmp_path / "dem.tif"))
    geoid = Hills(base=40, bells=()).write_dem(tmp_path / "geoid.tif", 50_000, 0.1)
    server.hook = lambda request: "sig=hush" not in request.path and request.reply(403)

    def with_secrets(address):
        return address.replace("://", "://someone:hush@") + "?sig=hush"

    out = tmp_path / "nrb"
    (outcome,) = ceosgeo.batch.ard(with_secrets(url), out, dem=with_secrets(dem), geoid=geoid)
    item = outcome.value
    assert [link["href"] for link in item["links"] if link["rel"] == "via"] == [url]
    assert item["properties"]["ceosgeo:dem"] == "dem.tif"
    assert item["properties"]["ceosgeo:geoid"] == "geoid.tif"
    with rasterio.open(item["assets"]["hh"]["href"]) as src:
        assert np.isfinite(src.read(1)).mean() > 0.5
    files = [path for path in out.rglob("*") if path.is_file()]
    assert len(files) == 5
    for path in files:
        for private in ("hush", "someone", str(tmp_path)):
            assert private.encode() not in path.read_bytes()
