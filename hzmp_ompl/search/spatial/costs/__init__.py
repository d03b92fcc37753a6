"""Planning for other objectives than length. docs/costs.md has the method."""
