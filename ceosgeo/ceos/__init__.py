"""CEOS framing, which PALSAR and MSR share. A CEOS file is a chain of numbered records.

- `framing` walks a file from one record's header to the next. Start here.
- `fields` declares a record as a table of byte positions, and decodes its values.
- `records` has the tables that are the same in every CEOS product.
- `lines` reads an image file, which has one record for each line, and checks each line's header.
"""
