"""CEOS framing: field tables, walking a file's records, and the layout of image lines."""
