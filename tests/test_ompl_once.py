"""The rule by which scripts/test runs a test once, or on each version of OMPL."""

import os
import subprocess
import sys
from pathlib import Path

PLUGIN = Path(__file__).resolve().parents[1] / "scripts/pytest_plugin"
FILES = {
    "test_at_import.py": "import ompl\ndef test_it(): pass",
    "test_tolerant.py": """
import subprocess, sys, pytest
@pytest.fixture(scope="module")
def status(): return subprocess.call([sys.executable, "-c", "import ompl"])
def test_first(status): pass
def test_second(status): pass
""",
    "test_mixed.py": """
import subprocess, sys
def test_plain(): pass
def test_plain_child(): subprocess.run([sys.executable, "-c", "pass"], check=True)
def test_plain_but_failing(): assert False
def test_late():
    try: import ompl
    except Exception: pass
def test_child(): subprocess.run([sys.executable, "-c", "import ompl"], check=True)
def test_child_with_other_variables(): subprocess.run([sys.executable, "-c", "pass"], env={})
def test_isolated_child(): subprocess.run([sys.executable, "-I", "-c", "pass"])
""",
}


def test_only_what_passes_without_asking_for_ompl_is_left_out_later(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)

    def pytest(option):
        command = [sys.executable, "-m", "pytest", "-q", "-p", "ompl_once", f"{option}=done"]
        variables = os.environ | {"PYTHONPATH": str(PLUGIN), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
        return subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)

    assert pytest("--without-ompl").returncode == 0
    done = (tmp_path / "done").read_text().split()
    assert done == ["test_mixed.py::test_plain", "test_mixed.py::test_plain_child"]
    later = pytest("--all-but")
    assert later.returncode == 1 and "1 failed, 7 passed, 2 deselected" in later.stdout
