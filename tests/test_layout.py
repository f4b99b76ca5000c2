"""The rules of docs/architecture.md that the contract between the layers cannot see."""

import ast
from graphlib import TopologicalSorter

from support import ROOT

SOURCE = ROOT / "src"
MODULES = {
    ".".join(path.relative_to(SOURCE).with_suffix("").parts).removesuffix(".__init__"): path
    for path in SOURCE.rglob("*.py")
}


def imported_by(node):
    """Give the modules that may be imported when the code runs, inside functions too."""
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return set().union(*map(imported_by, node.orelse))
    if isinstance(node, ast.ImportFrom):
        members = (f"{node.module}.{alias.name}" for alias in node.names)
        return {member if member in MODULES else node.module for member in members}
    if isinstance(node, ast.Import):
        return {alias.name for alias in node.names}
    return set().union(*map(imported_by, ast.iter_child_nodes(node)))


def test_no_modules_import_each_other():
    imports = {
        name: imported_by(ast.parse(path.read_text("utf-8"))) & MODULES.keys()
        for name, path in MODULES.items()
    }
    order = list(TopologicalSorter(imports).static_order())
    assert order.index("hetanova.errors") < order.index("hetanova")
