"""What people read of a benchmark: an HTML page, and a summary in the terminal."""
