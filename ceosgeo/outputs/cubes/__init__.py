"""Cubes as CF NetCDF or Zarr, which xarray and GDAL both place rightly.

Start at `write.py`. `encoding.py` says what CF asks of both formats, `netcdf.py` and `zarr.py`
write one each, and `chunks.py` computes the values.
"""

from ceosgeo.outputs.cubes.write import check_grid, write_cube

__all__ = ["check_grid", "write_cube"]
