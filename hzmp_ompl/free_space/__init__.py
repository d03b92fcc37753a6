"""`FreeSpace`: builds, holds and queries a decomposition."""

from hzmp_ompl.free_space.free_space import FreeSpace
from hzmp_ompl.free_space.result import PlanResult, Status

__all__ = ["FreeSpace", "PlanResult", "Status"]
