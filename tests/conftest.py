import signal
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would ignore Ctrl-C


@pytest.fixture(scope="session")
def shared():
    """The folder of public maps and PDT files that lies beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the public maps and PDT files are not in ../shared")
    return folder


@pytest.fixture(autouse=True)
def _forget_motion_validators(monkeypatch):
    """On OMPL 1.7, a validator class that an earlier test defined would count as being in use."""
    bindings = sys.modules.get("hzmp_ompl.plugin.bindings")
    if bindings and bindings.OLD:
        bases = bindings.ob.MotionValidator, bindings.ob.DiscreteMotionValidator
        defined = {kind for base in bases for kind in base.__subclasses__()}
        defined -= {kind for kind in defined if kind.__module__.startswith("hzmp_ompl.plugin")}
        monkeypatch.setattr(bindings, "_OMPL_VALIDATORS", defined)


def pytest_sessionfinish():
    if "ompl.base" in sys.modules:
        from hzmp_ompl import exit_cleanly

        exit_cleanly()
