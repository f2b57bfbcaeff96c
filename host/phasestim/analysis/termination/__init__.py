"""Phase locking at the end of seizures, and the synchrony curve through them."""
