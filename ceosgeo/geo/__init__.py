"""Positions on the ground: `grids`, `swaths`, `radar` and `outlines`. Start at `geolocation`.

Nothing here knows a file format. Longitude comes before latitude, and easting before northing.
Rows and columns count from 0, and whole numbers are pixel centres.
"""
