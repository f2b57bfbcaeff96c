"""The directed network of event synchronisation, and its control."""
