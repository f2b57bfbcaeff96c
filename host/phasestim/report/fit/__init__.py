"""The fit report."""
