"""Field tables of NASDA's MOS MSR data format description, second edition.

`leader`, `image` and `supplemental` are the files of CEOS; `skinny` is that packaging's header and
trailer. Byte positions count from 1, as in the document.
"""
