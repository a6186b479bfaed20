"""What is said when the fault is no product's."""

import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pytest

import ceosgeo
from data_samples.builder.palsar import Geocoded


@pytest.fixture
def archive(tmp_path):
    for frame in range(3):
        Geocoded(frame=frame, rows=40, cols=40).write(tmp_path / "in")
    return tmp_path / "in"


def test_a_bug_of_ours_is_not_blamed_on_the_product(archive, tmp_path, cli, monkeypatch):
    monkeypatch.setattr("ceosgeo.raster.reprojected.Reprojected.compute_tile", lambda *_: 1 / 0)
    outcomes = list(ceosgeo.batch.convert(archive, tmp_path / "out", res=30))
    assert [type(outcome.error) for outcome in outcomes] == [ceosgeo.InternalError] * 3
    assert isinstance(outcomes[0].error.__cause__, ZeroDivisionError)

    bad_products = []
    with pytest.raises(ceosgeo.InternalError, match=r"ceosgeo itself failed.*This is a bug"):
        ceosgeo.mosaic(archive, tmp_path / "a.tif", on_error=bad_products.append)
    assert bad_products == []
    assert cli("mosaic", archive, tmp_path / "a.tif", status=1).stderr.count("is a bug") == 1
    assert not (tmp_path / "a.tif").exists()


def test_a_worker_that_dies_is_one_error_that_names_no_product(archive, tmp_path):
    def dying_pool():
        return ProcessPoolExecutor(1, get_context("spawn"), os._exit, (1,))

    with dying_pool() as pool:
        (outcome,) = ceosgeo.batch.convert(archive, tmp_path / "out", executor=pool)
    assert "a worker died" in str(outcome.error)
    assert "ALPSRP" not in str(outcome.error)
    with dying_pool() as pool, pytest.raises(ceosgeo.WorkerError, match="a worker died"):
        ceosgeo.sample(archive, (138.7, 35.4), executor=pool, on_error=pytest.fail)
