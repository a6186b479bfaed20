"""Small tools that know nothing of satellites: array types, a cache, threads, numba, GDAL's VSI."""
