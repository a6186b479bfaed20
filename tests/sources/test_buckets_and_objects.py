import io
import os
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import fsspec
import pytest

import ceosgeo
from data_samples.builder.palsar import Geocoded, as_tar, as_zip
from tests.robustness.kinds import DUAL, KINDS, essence

KEYS = {"key": "dummy", "secret": "dummy"}


@pytest.fixture
def s3(tmp_path, serve, monkeypatch):
    """Uploads files to the bucket `scenes` of moto's server."""
    import boto3
    from moto.server import ThreadedMotoServer

    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG"):
        monkeypatch.setenv(name, str(tmp_path / "none"))
    (moto := ThreadedMotoServer("127.0.0.1", 0, verbose=False)).start()
    monkeypatch.setenv("AWS_ENDPOINT_URL", url := f"http://127.0.0.1:{moto.get_host_and_port()[1]}")
    keys = {"aws_access_key_id": "dummy", "aws_secret_access_key": "dummy"}
    client = boto3.client("s3", "us-east-1", endpoint_url=url, **keys)
    client.create_bucket(Bucket="scenes", ACL="public-read")

    def upload(path, prefix, acl="private"):
        for each in path.iterdir() if path.is_dir() else [path]:
            key = f"{prefix}/{each.name}"
            client.put_object(Bucket="scenes", Key=key, Body=each.read_bytes(), ACL=acl)
        return f"s3://scenes/{prefix}" + ("" if path.is_dir() else f"/{path.name}")

    yield upload
    client.close()
    moto.stop()


def test_a_prefix_is_searched_with_keys(tmp_path, s3):
    paths = [DUAL.write(tmp_path), as_zip(KINDS["slc"](tmp_path)), KINDS["dpr"](tmp_path)]
    for number, path in enumerate(paths):
        s3(path, f"all/{number}")
    found = pickle.loads(pickle.dumps(ceosgeo.find("s3://scenes/all/", storage_options=KEYS)))
    assert list(map(essence, found)) == list(map(essence, paths))
    assert [ceosgeo.identify(e.path, storage_options=KEYS).id for e in found] == [
        each.id for each in found
    ]
    with pytest.raises(FileNotFoundError, match="s3://scenes/all/none"):
        ceosgeo.identify("s3://scenes/all/none", storage_options=KEYS)


@pytest.mark.parametrize("unsigned", ["YES", ""])
def test_a_public_bucket_needs_no_keys(tmp_path, s3, monkeypatch, unsigned):
    monkeypatch.setenv("AWS_NO_SIGN_REQUEST", unsigned)
    path = as_zip(DUAL.write(tmp_path))
    url = s3(path, "open", "public-read")
    assert essence(url) == essence(url.replace("s3://", "/vsizip//vsis3/")) == essence(path)
    assert next(ceosgeo.batch.footprints(url, stac=True)).value["assets"]["data"]["href"] == url
    with pytest.raises(PermissionError, match="AWS_ACCESS_KEY_ID"):
        ceosgeo.identify(s3(path, "closed"))


def test_an_object_that_is_replaced_is_an_error(tmp_path, s3):
    path = as_tar(Geocoded(rows=900, cols=900).write(tmp_path))
    with ceosgeo.open(ceosgeo.identify(s3(path, "new"), storage_options=KEYS)) as src:
        path.write_bytes(path.read_bytes()[:-1] + b"!")
        s3(path, "new")
        with pytest.raises(OSError, match="changed"):
            src.read()


def test_a_missing_extra_is_named(serve, monkeypatch):
    monkeypatch.setitem(sys.modules, "s3fs", None)
    monkeypatch.setattr(sys.modules["fsspec.registry"], "registry", {})
    with pytest.raises(ceosgeo.MissingExtraError, match=r"ceosgeo\[s3\]"):
        ceosgeo.identify("s3://scenes/a.zip")


def test_another_file_system(tmp_path):
    folder, memory = DUAL.write(tmp_path), fsspec.filesystem("memory")
    memory.pipe({f"/here/{each.name}": each.read_bytes() for each in folder.iterdir()})
    assert essence("memory://here") == essence(folder)
    assert essence(ceosgeo.identify("memory://here").path) == essence(folder)
    memory.rm("/here", recursive=True)


def test_the_notations_of_gdal_rasterio_and_fsspec(tmp_path, server):
    folder = DUAL.write(tmp_path / "a b")
    inner, expected = folder.name, essence(folder)
    path = as_zip(folder)
    for text in (
        path.as_uri(),
        f"/vsizip/{path}",
        f"/vsizip/{{{path}}}/{inner}",
        f"zip://{path}!{inner}",
        f"zip://{inner}::{server.url(path)}",
        f"/vsizip/vsicurl/{server.url(path)}/{inner}",
    ):
        assert essence(text) == expected


class Proxy:
    """As earthaccess's: no file's subclass, but with a file's methods."""

    def __init__(self, file):
        self._file = file

    def __getattr__(self, name):
        return getattr(self._file, name)


@pytest.mark.parametrize("kind", ["geocoded", "dpr"])
def test_file_objects(tmp_path, kind):
    folder = KINDS[kind](tmp_path)
    path = min(folder.iterdir()) if kind == "dpr" else as_zip(folder)
    expected, memory = essence(path), io.BytesIO(path.read_bytes())
    assert essence(pickle.loads(pickle.dumps(ceosgeo.identify(memory)))) == expected
    with fsspec.open(path) as stream, ThreadPoolExecutor(3) as pool:
        stream.seek(7)
        products = [ceosgeo.identify(Proxy(stream)) for _ in range(3)]
        values = pool.map(lambda each: next(iter(each.layers.values())).read().tobytes(), products)
        assert set(values) == {next(iter(ceosgeo.identify(path).layers.values())).read().tobytes()}
        assert (stream.tell(), stream.closed) == (7, False)
    assert len(ceosgeo.find(memory, io.BytesIO(path.read_bytes()), memory)) == 2
    assert "no address" in str(next(ceosgeo.batch.footprints(memory, stac=True)).error)


def test_file_objects_that_cannot_be_read(tmp_path):
    with pytest.raises(ceosgeo.OptionError, match="open for text"):
        ceosgeo.identify(io.StringIO("a"))
    with pytest.raises(ceosgeo.OptionError, match="cannot seek"):
        ceosgeo.identify(io.RawIOBase())
    with as_tar(Geocoded(rows=900, cols=900).write(tmp_path)).open("rb") as stream:
        product = ceosgeo.identify(stream)
    with pytest.raises(OSError, match="closed file"):
        product.layers["amplitude"].read()


def test_gdals_settings_name_the_endpoint(tmp_path, s3, serve, monkeypatch):
    url = s3(path := as_tar(DUAL.write(tmp_path)), "open", acl="public-read")
    endpoint = os.environ["AWS_ENDPOINT_URL"]
    monkeypatch.setenv("AWS_ENDPOINT_URL", (wrong := serve()).origin)
    monkeypatch.setenv("AWS_S3_ENDPOINT", endpoint.removeprefix("http://"))
    monkeypatch.setenv("AWS_HTTPS", "NO")
    monkeypatch.setenv("AWS_NO_SIGN_REQUEST", "YES")
    assert essence(url.replace("s3://", "/vsis3/")) == essence(path)
    assert not wrong.asked


def test_many_products_take_storage_options(tmp_path, s3, cli):
    s3(as_tar(DUAL.write(tmp_path)), "many")
    flags = [
        word for name, value in KEYS.items() for word in ("--storage-option", f"{name}={value}")
    ]
    prefix, settings = "s3://scenes/many/", {"storage_options": KEYS}
    assert DUAL.id in cli("find", prefix, *flags).stdout
    cli("mosaic", prefix, tmp_path / "a.tif", *flags)
    assert next(ceosgeo.batch.convert(prefix, tmp_path / "out", **settings)).error is None
    assert (ceosgeo.stack(prefix, **settings)[0, 1] == DUAL.counts("HV")).all()
    row = ceosgeo.sample(prefix, DUAL.lonlat(30, 25), **settings)[0]
    assert row["value"] == DUAL.counts("HH")[30, 25]
