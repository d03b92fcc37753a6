"""Compare planners: PDT's experiments, and extra columns for OMPL's own `Benchmark`."""
