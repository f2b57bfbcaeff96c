"""Fitting a patient's stimulation."""
