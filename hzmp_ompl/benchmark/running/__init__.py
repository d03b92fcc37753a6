"""Making the runs. Only the worker processes load OMPL."""
