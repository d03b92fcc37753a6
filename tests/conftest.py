import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of public maps and PDT files that lies beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the public maps and PDT files are not in ../shared")
    return folder


def pytest_sessionfinish():
    if "ompl.base" in sys.modules:
        from hzmp_ompl import exit_cleanly

        exit_cleanly()
