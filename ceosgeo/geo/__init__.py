"""Positions on the ground: CRSs, map grids, control points, swaths and outlines.

Nothing here knows a file format. Longitude comes before latitude, and easting before northing.
Rows and columns count from 0, and whole numbers are pixel centres.
"""
