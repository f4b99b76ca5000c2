"""Searching and rewriting the syntax tree of an expression."""

from __future__ import annotations

import ast
import copy
from collections.abc import Collection, Mapping
from typing import Any

from hetanova.formula.transforms import patsy_name

OWN_SCOPES = ast.Lambda | ast.ListComp | ast.GeneratorExp | ast.DictComp | ast.SetComp


class QuotedAs(ast.NodeTransformer):
    """Put the names that were found into ``Q(variable)``, whose variable may be gone."""

    def __init__(self, names: list[Any]) -> None:
        self.names = iter(names)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        """Replace the argument of Q."""
        if getattr(node.func, "id", None) == "Q" and len(node.args) == 1:
            return ast.Call(node.func, [ast.Constant(next(self.names))], [])
        return self.generic_visit(node)


def set_apart(
    tree: ast.expr, columns: dict[str, Any], name: str
) -> tuple[ast.expr, dict[str, Any]]:
    """Rename a column, but not the function of the same name."""
    tree = copy.deepcopy(tree)
    called = [node.func for node in ast.walk(tree) if isinstance(node, ast.Call)]
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and node.id == name and node not in called:
            node.id = f"_column_{name}"
    return tree, {f"_column_{name}" if i == name else i: column for i, column in columns.items()}


def called_names(tree: ast.expr) -> list[str]:
    """List the plain names that are called."""
    functions = (node.func for node in ast.walk(tree) if isinstance(node, ast.Call))
    return [function.id for function in functions if isinstance(function, ast.Name)]


def libraries_used(tree: ast.expr) -> set[str]:
    """Find which of `np` and `pd` the code looks a name up in."""
    owners = (node.value for node in ast.walk(tree) if isinstance(node, ast.Attribute))
    return {owner.id for owner in owners if isinstance(owner, ast.Name)} & {"np", "pd"}


def without_options(tree: ast.expr, stateful: Mapping[str, Any]) -> ast.expr:
    """Leave out the options of patsy's transforms, which were settled by the fit."""
    tree = copy.deepcopy(tree) if stateful else tree
    for node in ast.walk(tree):
        if isinstance(node, ast.Call):
            name = patsy_name(stateful.get(getattr(node.func, "id", "")))
            if name is not None:
                inputs = [*node.args, *(k.value for k in node.keywords if k.arg == "x")]
                node.args, node.keywords = inputs if name == "te" else inputs[:1], []
    return tree


def mentions(node: ast.AST, names: Collection[str]) -> bool:
    """Tell whether any of these identifiers occurs in the code."""
    return any(isinstance(part, ast.Name) and part.id in names for part in ast.walk(node))


def resolve(node: ast.expr, scope: Mapping[str, Any]) -> Any:
    """Look up a name or a dotted name without running anything; None if it is neither."""
    if isinstance(node, ast.Attribute):
        return getattr(resolve(node.value, scope), node.attr, None)
    return scope.get(node.id) if isinstance(node, ast.Name) else None
