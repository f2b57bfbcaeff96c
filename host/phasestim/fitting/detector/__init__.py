"""Fitting a patient's seizure detector."""
