"""The search for a footprint on wheels."""
