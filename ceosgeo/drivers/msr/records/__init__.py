"""Field tables of NASDA's MOS MSR data format description, second edition."""
