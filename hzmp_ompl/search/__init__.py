"""Anytime searches for the shortest path through a decomposition."""
