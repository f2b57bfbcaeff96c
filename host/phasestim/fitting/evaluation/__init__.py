"""Scoring a fit on signal that it has not seen."""
