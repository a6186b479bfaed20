"""Where rasterio shares the system's GDAL, as on conda-forge, the driver serves plain rasterio."""

import shutil
import subprocess
import sys

import pytest
import rasterio

from data_samples.builder.palsar import Geocoded, as_zip

SCRIPT = """
import sys, rasterio
with rasterio.open(sys.argv[1]) as src:
    import ceosgeo
    with rasterio.open(ceosgeo.vsi_path(sys.argv[1])) as named:
        print(src.driver, src.crs, src.read().sum(), named.driver, named.read().sum())
"""


def test_rasterio_opens_a_zip(tmp_path, home, driver):
    version = subprocess.check_output(["gdal-config", "--version"], text=True).strip()
    if version != rasterio.__gdal_version__ or not shutil.which("gdalinfo").startswith(sys.prefix):
        pytest.skip("this rasterio has a GDAL of its own")
    path, total = as_zip((scene := Geocoded()).write(tmp_path)), scene.counts("HH").sum()
    said = home.run(sys.executable, "-c", SCRIPT, path, GDAL_DRIVER_PATH=str(driver)).stdout
    assert said == f"CEOSGEO EPSG:32654 {total} GTiff {total}\n"
