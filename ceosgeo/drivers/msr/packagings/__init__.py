"""Reading each packaging into a `Scene`. Start at `read_scene` in `ceos`, `skinny` or `hdf`.

`ceos_records` walks the CEOS files other than the images, and `hdf4` hides pyhdf.
"""
