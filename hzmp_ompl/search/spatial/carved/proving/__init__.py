"""Lower bounds, and proofs that there is no path."""
