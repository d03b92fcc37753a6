"""The world of a user's validity checker, and the obstacles that are derived from it."""

from hzmp_ompl.worlds.checker.caller import Checker
from hzmp_ompl.worlds.checker.world import CheckerWorld

__all__ = ["Checker", "CheckerWorld"]
