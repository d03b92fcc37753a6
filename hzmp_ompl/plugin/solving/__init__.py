"""One `solve`: reading the problem, driving an engine, and checking what it finds."""
