"""The default rule: locking that is new at a seizure's end, and that comes back in other seizures."""
