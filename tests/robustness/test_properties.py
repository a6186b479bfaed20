"""Seeded Hypothesis tests. CEOSGEO_FUZZ sets how many damaged headers of each kind are tried."""

import json
import os
import shutil
import warnings
from contextlib import suppress

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ceosgeo
from data_samples.builder import msr
from data_samples.builder.dpr import Granule
from data_samples.builder.palsar import Geocoded, GroundRange, Slc
from tests.ground import assert_follows_rfc_7946, holds, lonlat_by_gdal, metres
from tests.robustness.kinds import KINDS

FUZZ = int(os.environ.get("CEOSGEO_FUZZ", 40))
LON = st.floats(-180, 180) | st.sampled_from([179.99, -180.0, 0.0])
SPOILERS = [
    b"",
    b"0",
    b"-1",
    b"99999999",
    b"NAN",
    b"1E308",
    b"-1E-30",
    b"90",
    b"1",
    b"\0\0\0\0",
    b"\xff" * 4,
]


@pytest.mark.filterwarnings("ignore:.*approximate")
@pytest.mark.parametrize("write", KINDS.values(), ids=KINDS)
def test_any_window_is_that_slice_of_the_whole(tmp_path, write):
    with ceosgeo.open(write(tmp_path)) as src:
        whole = src.read()

        @settings(max_examples=25)
        @given(
            st.data(), st.integers(1, src.count), st.sampled_from([{}, {"out_dtype": whole.dtype}])
        )
        def check(data, band, options):
            edges = (
                st.lists(st.integers(0, n), min_size=2, max_size=2, unique=True) for n in src.shape
            )
            rows, cols = (sorted(data.draw(each)) for each in edges)
            window = src.read(band, window=(rows, cols), **options)
            assert np.array_equal(
                window, whole[band - 1, slice(*rows), slice(*cols)], equal_nan=True
            )

        check()


@settings(max_examples=40)
@given(
    st.sampled_from([Geocoded, GroundRange, Slc]),
    LON,
    st.floats(-85, 85),
    st.sampled_from([-12.0, 192.0]),
)
def test_a_palsar_scene_lands_where_it_was_put(tmp_path_factory, kind, lon, lat, heading):
    more = {"prf": 20.0, "sampling_rate": 2.0} if kind is Slc else {"spacing": 500.0}
    if kind is Geocoded and not -80 < lat < 84:
        more["projection"] = "UPS"
    scene = kind(lon=lon, lat=lat, heading=heading, rows=80, cols=70, **more)
    product = ceosgeo.identify(scene.write(tmp_path_factory.mktemp("scene")))
    at = np.array([20, 40, 60]), np.array([50, 35, 20])
    with ceosgeo.open(product) as src:
        assert metres(lonlat_by_gdal(src, *at), scene.lonlat(*at)) < 10
    assert_follows_rfc_7946(product.footprint)
    assert holds(product.footprint, *scene.lonlat(*at)).all()


@settings(max_examples=30)
@given(st.sampled_from(msr.PACKAGINGS), LON, st.floats(-89, 89), st.floats(-60, 60))
def test_an_msr_scene_lands_where_it_was_put(tmp_path_factory, packaging, lon, lat, up):
    projection = "MER" if abs(lat) < 20 else "LCC" if abs(lat) < 55 else "PS"
    scene = msr.Scene(
        projection=projection, lon=lon, lat=lat, up=up, rows=200, lower_ticks_follow=True
    )
    product = ceosgeo.identify(msr.write(scene, packaging, tmp_path_factory.mktemp("scene")))
    at = np.array([5, 100, 190]), np.array([74, 75, 76])
    with ceosgeo.open(product) as src:
        assert metres(lonlat_by_gdal(src, *at), scene.lonlat(*at)) < 200
    assert_follows_rfc_7946(product.footprint)
    assert holds(product.footprint, *scene.lonlat(*at)).all()


@settings(max_examples=25)
@given(LON, st.floats(0, 360), st.integers(1, 400), st.sampled_from(["1BKu", "1BKa"]))
def test_a_swath_anywhere_has_a_valid_footprint(tmp_path_factory, node, phase, scans, algorithm):
    granule = Granule(algorithm=algorithm, node=node, phase=phase, scans=scans, profiles=False)
    area = ceosgeo.footprint(granule.write(tmp_path_factory.mktemp("granule")))
    assert_follows_rfc_7946(area)
    assert all(holds(area, *granule.lonlat(name)).all() for name in granule.swaths)


def use_fully(path):
    """Everything must give a CeosgeoError, or a result that agrees with the other results.

    Returns the first band of each layer that could be read on its own grid.
    """
    images = {}
    with warnings.catch_warnings(), suppress(ceosgeo.CeosgeoError):
        warnings.simplefilter("ignore", ceosgeo.GeolocationWarning)
        warnings.simplefilter("ignore", ceosgeo.ProductWarning)
        product = ceosgeo.identify(path)
        check_reports(product)
        assert all(product.tables[name].ndim == 1 for name in product.tables)
        for name in list(product.layers)[:4]:
            with suppress(ceosgeo.CeosgeoError):
                images[name] = read_own_grid(product, name)
            with suppress(ceosgeo.CeosgeoError):
                check_map(product, name, images.get(name))
    return images


def check_reports(product):
    report = json.loads(json.dumps(ceosgeo.info(product, records=True), allow_nan=False))
    shapes = {layer["name"]: tuple(layer["shape"]) for layer in report["layers"]}
    assert shapes == {name: layer.shape for name, layer in product.layers.items()}
    for grid in report["grids"]:
        for lon, lat in filter(None, grid["lonlat"].values()):
            assert abs(lon) <= 180
            assert abs(lat) <= 90
    feature = json.loads(json.dumps(product.__geo_interface__, allow_nan=False))
    assert product.footprint.is_valid
    assert (feature["geometry"] is None) == product.footprint.is_empty


def read_own_grid(product, name):
    """Read the first band through GDAL, which must give what NumPy alone does."""
    layer = product.layers[name]
    with ceosgeo.open(product, name) as src:
        assert (src.count, *src.shape) == layer.shape
        image = src.read(1, out_shape=src.shape)
    assert image.dtype == layer.dtype
    assert np.array_equal(image, layer.read(1)[0], equal_nan=True)
    return image


def check_map(product, name, image):
    """The middle of a map by the nearest pixel holds no value that the image lacks."""
    with ceosgeo.open(product, name, dst_crs="auto", resampling="nearest") as src:
        assert src.transform.a > 0 > src.transform.e
        window = [(max(side // 2 - 20, 0), min(side // 2 + 20, side)) for side in src.shape]
        values = src.read(1, window=window, masked=True).compressed()
    if image is not None:
        assert np.isin(values, image).all()


@pytest.mark.parametrize("kind", [each for each in KINDS if each not in ("HDF", "dpr")])
def test_any_changed_or_cut_header(tmp_path, kind):
    folder = KINDS[kind](tmp_path)
    intact = use_fully(folder)
    assert intact
    contents = {each: each.read_bytes() for each in sorted(folder.iterdir())}
    files = [e for e in contents for _ in range(5 if e.name.startswith(("LE", "HEAD")) else 1)]

    def header_of(file):
        return contents[file][: 1700 if file.name.startswith("IMG") else None]

    # The last byte of each value, as a change to the blanks between them shows little.
    ends = {
        f: [
            i
            for i, b in enumerate(header_of(f))
            if b != 32 and contents[f][i + 1 : i + 2] in b" \0-"
        ]
        for f in contents
    }

    @settings(max_examples=FUZZ)
    @given(st.randoms(use_true_random=True))
    def check(random):
        file = random.choice(files)
        data = bytearray(contents[file])
        for _ in range(random.choice([1, 1, 2, 6])):
            end = 1 + random.choice(random.choice([ends[file], range(len(header_of(file)))]))
            text = random.choice([*SPOILERS, random.randbytes(2), b"%d" % random.randrange(400)])
            text = text.rjust(random.choice([1, 4, 8, 16]))[-end:]
            data[end - len(text) : end] = text
        file.write_bytes(data[: end if random.random() < 0.1 else None])
        try:
            images = use_fully(folder)
        finally:
            file.write_bytes(contents[file])
        # Only the image file says how the counts are stored.
        if "amplitude" in intact and not file.name.startswith("IMG"):
            counts = images.get("amplitude", intact["amplitude"])
            assert np.array_equal(counts, intact["amplitude"], equal_nan=True)

    check()


@pytest.mark.filterwarnings("ignore:.*approximate")
def test_an_absurd_year_or_bias_is_passed_over(tmp_path):
    def spoiled(kind, offset, text):
        with next((folder := KINDS[kind](tmp_path)).glob("LED*")).open("r+b") as leader:
            leader.seek(offset)
            leader.write(text)
        return ceosgeo.identify(folder)

    assert spoiled("slc", 720 + 4096 + 144, b"1E15").orbit is None
    assert spoiled("raw", 720 + 834, b"1E308".rjust(16)).layers["signal"].tags["Q_BIAS"] == "15.5"


def test_an_absurd_spacing_fails_its_check_and_moves_nothing(tmp_path):
    with next((folder := KINDS["geocoded"](tmp_path)).glob("LED*")).open("r+b") as leader:
        leader.seek(720 + 4096 + 108)
        leader.write(b"1E308".rjust(16))
    with pytest.warns(ceosgeo.GeolocationWarning, match="pixel spacing"):
        assert ceosgeo.identify(folder).layers["amplitude"].geolocation.transform.e == -12.5


def test_any_header_text_of_a_granule(tmp_path):
    clean = Granule(scans=4).write(tmp_path)
    with h5py.File(clean) as root:
        power = root["FS/Receiver/echoPower"][:, :, 0] / 100
    assert "FS/Receiver/echoPower" in use_fully(clean)
    words = st.sampled_from(
        [
            "=",
            ";\n",
            "AlgorithmID=1BKu",
            "FileName=",
            "StopGranuleDateTime=",
            "0.01 ",
            "nscan,nray",
            ",",
        ]
    )
    texts = st.lists(words | st.text(max_size=6), max_size=8).map(
        lambda each: "".join(each).replace("\0", "")
    )
    places = [
        "/:FileHeader",
        "FS:SwathHeader",
        *(
            f"FS/{f}:{a}"
            for f in ("Latitude", "Receiver/echoPower", "ScanTime/Year", "scanStatus/dataQuality")
            for a in ("units", "DimensionNames", "_FillValue")
        ),
    ]

    @settings(max_examples=FUZZ)
    @given(st.sampled_from(places), texts | st.floats() | st.lists(st.integers(-9, 9), max_size=2))
    def check(place, value):
        with h5py.File(path := shutil.copy(clean, tmp_path / "changed.h5"), "r+") as root:
            holder, name = place.split(":")
            root[holder].attrs[name] = value
        image = use_fully(path).get("FS/Receiver/echoPower")
        if image is not None and holder != "FS/Receiver/echoPower":
            is_shown = ~np.isnan(image)
            assert np.allclose(image[is_shown], power[is_shown])

    check()
