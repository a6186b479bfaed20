"""Reading each packaging into a `Scene`: `ceos`, `skinny` and `hdf`."""
