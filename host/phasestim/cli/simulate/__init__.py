"""`phasestim simulate`."""
