"""A pytest plugin: run what has no need of OMPL once, and all else on each version of it.

`--without-ompl FILE` runs the tests with OMPL hidden, from their child processes too, and lists in
FILE those that passed without asking for it. `--all-but FILE` runs every other test. So nothing is
marked by hand, and whatever goes wrong in the first run only adds tests to the later ones.
"""

import os
import sys
from pathlib import Path

import pytest

STUB = str(Path(__file__).resolve().with_name("stub"))


def pytest_addoption(parser):
    parser.addoption("--without-ompl", type=Path, metavar="FILE")
    parser.addoption("--all-but", type=Path, metavar="FILE")


def pytest_configure(config):
    if listing := config.getoption("without_ompl"):
        config.pluginmanager.register(WithoutOmpl(listing.resolve()))
    if listing := config.getoption("all_but"):
        config.pluginmanager.register(AllBut(set(listing.read_text().splitlines())))


class WithoutOmpl:
    def __init__(self, listing):
        self.listing = listing
        self.passed, self.stopped, self.suspect_files = set(), set(), set()
        if "ompl" in sys.modules:
            raise pytest.UsageError("OMPL was loaded before it could be hidden")
        # Each process of pytest-xdist has a log of its own, which its children inherit.
        self.log = listing.with_suffix(f".{os.getpid()}")
        self.log.write_text("")
        os.environ["OMPL_ASKED_FOR"] = str(self.log)
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [STUB, os.getenv("PYTHONPATH")]))
        sys.path.insert(0, STUB)
        sys.addaudithook(stop_children_that_could_see_ompl)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_makereport(self, item):
        report = yield
        report.asked_for_ompl = bool(self.log.read_text())
        self.log.write_text("")
        if report.failed:
            report.outcome, report.longrepr = "skipped", (str(item.path), 0, "left for later")
        return report

    def pytest_collection_finish(self):
        self.log.write_text("")  # the modules that asked were skipped whole

    def pytest_runtest_logreport(self, report):
        (self.passed if report.passed else self.stopped).add(report.nodeid)
        if report.passed and report.asked_for_ompl:  # a fixture may hand on what it found
            self.suspect_files.add(report.nodeid.partition("::")[0])

    def pytest_sessionfinish(self, session):
        self.log.unlink()
        if not hasattr(session.config, "workerinput"):
            done = sorted(self.passed - self.stopped)
            kept = (test for test in done if test.partition("::")[0] not in self.suspect_files)
            self.listing.write_text("".join(f"{test}\n" for test in kept))
            if session.exitstatus != pytest.ExitCode.INTERRUPTED:
                session.exitstatus = pytest.ExitCode.OK  # the later runs report what failed


def stop_children_that_could_see_ompl(event, arguments):
    if event == "subprocess.Popen":
        _, command, _, variables = arguments
        path = (os.environ if variables is None else variables).get("PYTHONPATH", "")
        if not path.startswith(STUB) or {"-E", "-I"} & set(map(str, command[1:4])):
            pytest.skip("OMPL cannot be hidden from its child process")


class AllBut:
    def __init__(self, done):
        self.done = done

    def pytest_collection_modifyitems(self, config, items):
        config.hook.pytest_deselected(items=[item for item in items if item.nodeid in self.done])
        items[:] = [item for item in items if item.nodeid not in self.done]

    def pytest_sessionfinish(self, session):
        if self.done and session.exitstatus == pytest.ExitCode.NO_TESTS_COLLECTED:
            session.exitstatus = pytest.ExitCode.OK
