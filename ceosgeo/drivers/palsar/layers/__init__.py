"""The layers of each level: `detected` (1.5), `slc` (1.1) and `signal` (1.0).

`calibration`, `incidence` and `browse` add those that the levels share.
"""
