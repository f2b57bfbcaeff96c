"""Randomised trials: designing one, and reading its result."""
