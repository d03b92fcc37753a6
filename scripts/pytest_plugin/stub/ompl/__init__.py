"""Stands in for OMPL during `pytest --without-ompl`, and notes that it was asked for it."""

import os
import sys

with open(os.environ["OMPL_ASKED_FOR"], "a") as log:
    print(os.getpid(), file=log)
if "ompl_once" in sys.modules:  # no `except Exception` catches a skip
    sys.modules["pytest"].skip("it needs OMPL", allow_module_level=True)
raise ImportError("OMPL is hidden from this run of the tests")
