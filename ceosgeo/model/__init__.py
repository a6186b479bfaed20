"""What a driver makes of a source, and all that the later steps know of it.

A `product` has `layer`s. Each has `pixels` (read from `raw` lines, or `derived`), a `quantity`
that says how they may be resampled, and a `placement`.
"""
