"""The exceptions that hzmp-ompl raises on purpose."""


class HZMPError(Exception):
    """Base class of every error of this package."""


class InputError(HZMPError, ValueError):
    """An argument or a file is wrong. The message is one line that names the item."""


class UnsupportedProblemError(InputError):
    """The problem is sound, but needs another planner. The message names one."""
