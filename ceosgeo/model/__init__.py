"""What a driver makes of a source, and all that the later steps know of it.

Start at `product`: a Product has layers and tables, which `mappings` looks up by name. A `layer`
is a stack of bands on one grid, and is made of these:

- `pixels` reads its values: from `raw` lines, calibrated by `steps`, or `derived` from others.
- `quantity` says how the values may be resampled.
- `placement` says where they lie. `imaged_area` traces a footprint from the pixels.
- `profile` gives the heights of range bins, if the bands are such.

`beams` joins ScanSAR layers into one, `deferred` puts off costly attributes, and `notebook` draws
tables and footprints as HTML.
"""
