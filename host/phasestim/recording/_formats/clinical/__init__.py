"""The formats of EEG systems in hospitals."""
