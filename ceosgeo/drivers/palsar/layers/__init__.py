"""The layers of each level: `detected` (1.5; start here), `slc` (1.1) and `signal` (1.0).

Levels 1.5 and 1.1 make a layer of their stored samples, and others derive from it: `calibration`
(sigma nought), `incidence`, `normalisations` (beta and gamma nought), `polarimetry`, `browse`, and
`terrain` for those that need a DEM. `line_tables` turns line headers into `Product.tables`.
"""
