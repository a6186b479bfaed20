"""Georeferencing of level 2. Start at `locate`.

`ancillary` builds a grid from the stated projection. `readings` puts the corners and tick marks on
the image, and `conformal` fits a projection to them. `datum` has the two datums.

A point on a map is often one complex number here, easting + i northing, so that turning and
scaling it is a multiplication.
"""
