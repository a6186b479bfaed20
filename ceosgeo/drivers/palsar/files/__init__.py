"""Finding a product's files, and reading their headers.

A product has a volume directory (VOL), a leader (LED) with most of the metadata, an image (IMG)
for each polarisation and beam, and a trailer (TRL). JAXA adds a summary and browse pictures (BRS).

- `delivery` groups the files of a folder by product. `names` reads a product's id, and `missions`
  turns away the CEOS files of other radars.
- `scene` holds all the headers of one product. Start here. It reads them with `headers` (volume
  directory, leader and trailer), `image`, `summary` and `state_vectors` (the orbit).
"""
