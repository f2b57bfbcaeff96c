"""Fitting the phase tracker to a rhythm, and measuring how well it is hit."""
