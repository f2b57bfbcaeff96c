"""The C core on the host, its float model, its records, and scaling a signal for it."""
