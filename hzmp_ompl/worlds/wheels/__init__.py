"""Footprints on wheels: their curves, and the worlds that say whether a curve is free."""
