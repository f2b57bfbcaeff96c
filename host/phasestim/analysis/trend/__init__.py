"""Rising or falling synchrony before onset."""
