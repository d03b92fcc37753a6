"""Starts and goals from files."""

from hzmp_ompl.formats.queries.tables import Queries, read_queries

__all__ = ["Queries", "read_queries"]
