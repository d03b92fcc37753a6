"""Planning with nothing but a validity function, and the obstacles that it reveals."""
