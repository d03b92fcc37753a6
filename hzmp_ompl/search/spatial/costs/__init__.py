"""Planning for other objectives than length. docs/method-tasks.md has the method."""
