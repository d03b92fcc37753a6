"""Handing paths to OMPL, and keeping those that it holds true."""
