"""Shortest paths for OMPL."""
