"""What a server needs stays out of a dataset's name, which still opens in this process."""

import numpy as np
import rasterio

import ceosgeo
from data_samples.builder.palsar import Geocoded, GroundRange, as_tar


def test_a_signed_url_and_a_header(tmp_path, server):
    url = server.url(as_tar((scene := GroundRange()).write(tmp_path)))
    server.hook = lambda s: "hush" not in f"{s.path} {s.headers}" and s.reply(403)
    by_header = ceosgeo.identify(url, storage_options={"headers": {"X-Key": "hush"}})
    for source in (f"{url}?sig=hush", by_header):
        with ceosgeo.open(source) as src:
            name = src.name
        assert "hush" not in name
        with ceosgeo.open(source) as held, rasterio.open(name) as src:
            assert np.array_equal(src.read(1), scene.counts("HH"))
            assert src.gcps[1] == held.gcps[1]
    assert "hush" not in ceosgeo.vsi_path(url, dem=f"{server.origin}/dem.tif?sig=hush")
    # GDAL looks for side files, and the server is not asked for them.
    assert {path.partition("?")[0] for path, *_ in server.asked} == {url[len(server.origin) :]}


def test_a_change_on_the_server_is_noticed(tmp_path, server):
    for scene in (Geocoded(), Geocoded(speckle=1)):
        with rasterio.open(ceosgeo.vsi_path(server.url(as_tar(scene.write(tmp_path))))) as src:
            assert np.array_equal(src.read(1), scene.counts("HH"))
