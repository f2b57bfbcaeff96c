"""The tables and figures of each analysis."""
