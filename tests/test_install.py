"""The package as users get it: built, installed elsewhere, and with no kernel compiled yet."""

import json
import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
SHIPPED = ("hzmp_ompl", "contexts", "planners", "pdt_configs")
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
SHORTEST = 0.4 + 2 * math.hypot(0.1, 0.2)  # round the square in the middle


@pytest.fixture
def project(tmp_path):
    folder = tmp_path / "project"
    for name in SHIPPED:
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    return folder


def install(requirement, site):
    options = ["--no-deps", "--no-compile", "--target", site]
    subprocess.run([*PIP, "install", *options, requirement], check=True)
    return site


def start_planning(site, **variables):
    """`-S` keeps an editable install of the checkout out; the dependencies are on the path."""
    path = [str(site), *(entry for entry in sys.path if "-packages" in entry)]
    kept = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    query = ["defaultCenterSquare2D", "--json"]
    return subprocess.Popen(
        [sys.executable, "-S", site / "bin" / "hzmp", "plan", *query],
        env=kept | {"PYTHONPATH": os.pathsep.join(path)} | variables,
        cwd=site.parent,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def messages_of(process):
    output, messages = process.communicate(timeout=600)
    assert process.returncode == 0, messages
    assert json.loads(output)["cost"] == pytest.approx(SHORTEST)
    return messages


def test_from_a_git_url_two_processes_compile_at_once(project, tmp_path):
    git = ["git", "-C", project, "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for command in (["init", "-q"], ["add", "."], ["commit", "-q", "--no-gpg-sign", "-m", "All"]):
        subprocess.run([*git, *command], check=True)
    site = install(f"git+{project.as_uri()}", tmp_path / "site")
    for process in [start_planning(site), start_planning(site)]:
        assert "compiling" in messages_of(process)
    assert messages_of(start_planning(site)) == ""


def test_from_a_wheel_with_nowhere_to_write(project, tmp_path):
    subprocess.run([*PIP, "wheel", "--no-deps", "--wheel-dir", tmp_path, project], check=True)
    site = install(next(tmp_path.glob("*.whl")), tmp_path / "site")
    # Permissions do not stop root, but a file where the folder should be stops everybody.
    for module in site.glob("hzmp_ompl/**/__init__.py"):
        module.with_name("__pycache__").touch()
    nowhere = str(site / "hzmp_ompl" / "__pycache__" / "home")
    messages = messages_of(start_planning(site, HOME=nowhere, XDG_CACHE_HOME=nowhere))
    assert "compiling" in messages and "NUMBA_CACHE_DIR" in messages
    assert not list(site.glob("**/*.nbc"))
