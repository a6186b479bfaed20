"""Georeferencing of level 2. Start at `locate`.

`ancillary` reads the stated projection, and `readings` fits the corners and tick marks.
"""
