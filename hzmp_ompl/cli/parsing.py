"""The argument parser that every command uses."""

import argparse
import re
from typing import NoReturn

from hzmp_ompl.errors import InputError


class Parser(argparse.ArgumentParser):
    """A parser whose errors are one line, and which takes -1e-3 or -1,2 for a value."""

    def __init__(self, prog: str, description: str, epilog: str | None = None) -> None:
        super().__init__(prog, description=description, epilog=epilog, allow_abbrev=False)
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf$|nan$)", re.IGNORECASE)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")
