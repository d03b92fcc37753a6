"""No module imports itself through others, even inside a function."""

import ast
import graphlib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def imported_names(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((alias.name, "") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ((node.module, alias.name) for alias in node.names)


def test_there_is_no_import_circle():
    files = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "hzmp_ompl").rglob("*.py")
    }
    graph = {
        name: {
            f"{module}.{member}" if f"{module}.{member}" in files else module
            for module, member in imported_names(ast.parse(path.read_text()))
        }
        for name, path in files.items()
    }
    order = list(graphlib.TopologicalSorter(graph).static_order())  # raises on a circle
    assert order.index("hzmp_ompl.errors") < order.index("hzmp_ompl.plugin.planner")
