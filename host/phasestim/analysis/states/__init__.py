"""Network synchrony and network states through a seizure."""
