"""The records of a PALSAR product. Section numbers are those of ESA's PLSR-CEOS document."""
