"""Layers that are computed together have the pixels that each has alone."""

from contextlib import ExitStack, closing

import numpy as np
import pytest

import ceosgeo
from ceosgeo.options.request import METHODS, Request
from ceosgeo.raster.from_plan import make_rasters
from ceosgeo.raster.plan import make_plans
from ceosgeo.terrain.dems.heights import Dem
from data_samples.builder.hills import Hills
from data_samples.builder.palsar import Geocoded, Slc

LAYERS = ("gamma0", "layover_shadow", "sigma0_db", "local_incidence_angle")
#: Steep enough for layover and for shadow.
CLIFF = Hills(base=100, bells=((0, 0, 600, 200),))


@pytest.fixture(scope="module")
def dem(tmp_path_factory):
    return {"dem": CLIFF.write_dem(tmp_path_factory.mktemp("dem") / "dem.tif"), "geoid": "none"}


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    return Geocoded(polarisations=("HH", "HV")).write(tmp_path_factory.mktemp("scene"))


def together(path, options_by_layer):
    requests = [Request.of(layer, options) for layer, options in options_by_layer.items()]
    plans = make_plans(ceosgeo.identify(path), requests)
    with ExitStack() as stack:
        rasters = [stack.enter_context(closing(raster)) for raster in make_rasters(plans)]
        return plans, [raster.read(*map(range, raster.shape)) for raster in rasters]


def assert_as_alone(path, options_by_layer):
    plans, arrays = together(path, options_by_layer)
    for (layer, options), values in zip(options_by_layer.items(), arrays, strict=True):
        with ceosgeo.open(path, layer, **options) as alone:
            assert alone.read_masks(1).any()
            np.testing.assert_array_equal(values, alone.read(), strict=True)
    return plans


@pytest.mark.parametrize("resampling", METHODS)
def test_every_resampling(scene, dem, resampling):
    options = {**dem, "res": 50, "resampling": resampling}
    plans = assert_as_alone(scene, dict.fromkeys(LAYERS, options))
    assert len({plan.terrain for plan in plans}) == 1


def test_a_filter_some_bands_and_a_layer_without_a_dem(scene, dem):
    options = {**dem, "res": 6}  # Several tiles.
    assert_as_alone(
        scene,
        {
            "layover_shadow": options,
            "amplitude": {"res": 25},
            "gamma0": {**options, "speckle": "lee", "bands": "HV"},
            "incidence_angle": {},
            "local_incidence_angle": options,
        },
    )


def test_joined_beams_share_their_terrain_and_one_beam_has_its_own(tmp_path, dem):
    beams = {"beams": ("F3", "F4"), "beam_step": 800.0, "burst": 100}
    path = Slc(satellite="ALOS-2", mode="WBS", off_nadir=45, prf=800.0, **beams).write(tmp_path)
    options = {**dem, "res": 30, "dem_voids": "sea"}
    plans = assert_as_alone(path, dict.fromkeys(("gamma0", "layover_shadow", "F4/gamma0"), options))
    assert plans[0].terrain is plans[1].terrain
    assert plans[0].terrain is not plans[2].terrain


def test_the_dem_is_read_no_more_than_for_one_layer(scene, dem, monkeypatch):
    blocks = []
    on_block = Dem.on_block

    def counted(self, lonlat, rows, cols):
        blocks.append((rows, cols))
        return on_block(self, lonlat, rows, cols)

    monkeypatch.setattr(Dem, "on_block", counted)
    together(scene, {"gamma0": dem})
    alone = len(blocks)
    together(scene, dict.fromkeys(LAYERS, dem))
    assert len(blocks) == 2 * alone > 0
