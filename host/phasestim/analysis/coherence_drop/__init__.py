"""Warning of a seizure from a fall in phase coherence."""
