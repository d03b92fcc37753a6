"""Finders that need only the constraints: trees, and the search for better routes."""
