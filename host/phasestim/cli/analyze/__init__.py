"""`phasestim analyze`, a module for each analysis."""
