"""Files, text, processes and progress: what every layer needs."""
