"""The field tables of a PALSAR product. Section numbers are those of ESA's PLSR-CEOS document.

- `descriptors` start the leader, image and trailer files; `volume` is the volume directory's text.
- The leader holds `data_set_summary` (start here), `map_projection`, `platform`, `quality`,
  `calibration_data` and `facility`.
- Each image line starts with one of the `line_headers`, and at level 1.0 has `telemetry` too.
"""
