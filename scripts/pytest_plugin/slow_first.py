"""A pytest plugin: begin with the slow files, so that no worker is left with one at the end.

Those are the files that start processes. pytest-xdist would go by the number of tests alone, and
they have few.
"""

from collections import Counter

import pytest


def pytest_configure(config):
    config.option.loadscopereorder = False


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    counts = Counter(item.path for item in items)
    slow = {path for path in counts if b"subprocess" in path.read_bytes()}

    def place(item):
        """Of the slow files, those with the fewest tests have the longest."""
        count = counts[item.path]
        return (0, count, item.path) if item.path in slow else (1, -count, item.path)

    items.sort(key=place)
