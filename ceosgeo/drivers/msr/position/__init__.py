"""Georeferencing of level 2. Start at `locate`.

`ancillary` reads the stated projection. `readings` gathers the corners and tick marks, and
`conformal` fits a projection to them.
"""
