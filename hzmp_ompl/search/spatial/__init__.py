"""The engine, for 3-D and up. docs/method-spatial.md has the method."""
