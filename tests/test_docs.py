"""The manual: its Python examples run, its commands parse, and its links lead somewhere."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```$", page.read_text(), re.DOTALL | re.MULTILINE)


def plan_commands(page):
    text = page.read_text().replace("\\\n", " ")
    return re.findall(r"(?:^|`)(?:scripts/)?hzmp plan (\w[^`\n]*)", text, re.MULTILINE)


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_the_examples_of_a_page_run_as_one_script(page, tmp_path):
    (tmp_path / "page.py").write_text("\n".join(examples(page)))
    run = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("page", list(filter(plan_commands, PAGES)), ids=lambda page: page.name)
def test_the_commands_of_a_page_parse(page):
    from hzmp_ompl.cli.plan.options import parse_options

    for command in plan_commands(page):
        arguments = shlex.split(command, comments=True)
        assert parse_options(arguments).scene == arguments[0]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), anchor


def test_the_api_page_has_every_public_name():
    import hzmp_ompl

    text = (ROOT / "docs" / "api.md").read_text()
    assert [name for name in hzmp_ompl.__all__ if f"`{name}" not in text] == []
