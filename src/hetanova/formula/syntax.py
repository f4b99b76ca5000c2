"""Parsing a formula, and refusing what patsy would read as something other than was meant."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from hetanova.arguments.calls import shown
from hetanova.data.columns import unknown_column
from hetanova.errors import HetanovaError

_RANDOM_TERM = re.compile(r"[(+~]\s*[01]\s*\|\|?\s*[\w(]|\bError\s*\(|\|\|")
_QUOTED = re.compile(r"""'[^']*'|"[^"]*\"""")
_OPERATORS = ("+", "-", "*", "/", ":", "**")
_MODULES = {"numpy": "np", "pandas": "pd", "math": "np"}

# What R and other packages call a function -> what a formula calls it here.
_FUNCTIONS = {
    "factor": "C",
    "as_factor": "C",
    "categorical": "C",
    "ordered": "C",
    "c": "C",
    "i": "I",
    "ln": "np.log",
    "asin": "np.arcsin",
    "ns": "cr",
    "zscore": "scale",
}


class ParsedFormula(NamedTuple):
    """The response's code, each term's codes, and the codes that ``**`` was applied to in vain."""

    response: str
    terms: list[tuple[str, ...]]
    raised: set[str]


def parse_formula(text: str) -> ParsedFormula:
    """Expand a formula's operators, as patsy does."""
    import patsy.parse_formula

    if not isinstance(text, str):
        raise HetanovaError(f'The formula must be text such as "y ~ C(g)", not {text!r}.')
    if _RANDOM_TERM.search(_QUOTED.sub("''", text)):
        raise random_term()
    try:
        tree = patsy.parse_formula.parse_formula(text)
        if len(tree.args) == 2:
            _check_response(tree.args[0], text)
        description = patsy.ModelDesc.from_formula(tree)
    except patsy.PatsyError as error:
        raise HetanovaError(f"The formula cannot be read. {error}") from error
    left = [factor.code for term in description.lhs_termlist for factor in term.factors]
    if len(left) != 1 or not description.rhs_termlist:
        raise HetanovaError(
            f'{text!r} needs one response and at least one term, as in "y ~ C(g)". '
            "To test many responses, use df.hetanova.screen()."
        )
    terms = [tuple(factor.code for factor in term.factors) for term in description.rhs_termlist]
    raised = {patsy.EvalFactor(code).code for code in _raised(tree)}
    return ParsedFormula(left[0], terms, raised)


def misread_response(formula: Any) -> str | None:
    """Say why another library's formula may not have fitted the response that it shows."""
    import patsy.parse_formula

    if not isinstance(formula, str):
        return None
    try:
        tree = patsy.parse_formula.parse_formula(formula)
        if tree.type == "~" and len(tree.args) == 2:
            _check_response(tree.args[0], formula)
    except patsy.PatsyError:
        return None
    except HetanovaError as error:
        return str(error)
    return None


def _check_response(node: Any, text: str) -> None:
    while node.type == "+" and len(node.args) == 1:
        node = node.args[0]
    if node.type not in _OPERATORS:
        return
    # The operator's own span leaves out brackets at either end.
    written = text[: node.origin.end + text[node.origin.end :].index("~")].strip()
    message = (
        f"In a formula, {node.type} is not arithmetic, so {written} is not the response that it "
        f"looks like. For arithmetic write I({written}), and for a column of that name "
        f'Q("{written}").'
    )
    if node.type == "+":
        message += (
            " A formula has one response: to test several, use df.hetanova.screen() or "
            "df.hetanova.manova()."
        )
    raise HetanovaError(message)


def _raised(node: Any) -> Iterator[str]:
    if node.type == "**" and node.args[0].type == "PYTHON_EXPR":
        yield node.args[0].token.extra
    for part in node.args:
        yield from _raised(part)


def random_term() -> HetanovaError:
    """Build the error for lme4's ``(1 | subject)`` and aov's ``Error(subject)``."""
    return HetanovaError(
        "A random term goes in brackets, and is added to the others, as in "
        'df.hetanova.fit("y ~ dose + (1 | litter)"). Only fit() and HetANOVA.from_formula() take '
        "one."
    )


def is_operation(tree: ast.expr, operator: type[ast.operator]) -> bool:
    """Tell whether this operator is the last to be applied."""
    return isinstance(tree, ast.BinOp) and isinstance(tree.op, operator)


def refuse_caret(tree: ast.expr) -> None:
    """Refuse R's power, which Python would take for an exclusive or of the bits."""
    for node in ast.walk(tree):
        match node:
            case ast.BinOp(op=ast.BitXor(), right=ast.Constant(value=int() | float() as power)):
                if not isinstance(power, bool) and power != 1:
                    raise HetanovaError(
                        f"In {ast.unparse(tree)}, ^ is not a power. Write I(x**2) for a square, "
                        "and (a + b + c)**2 for all interactions of two."
                    )


def parse_code(code: str) -> ast.expr:
    """Parse one piece of a formula."""
    try:
        return ast.parse(code, mode="eval").body
    except SyntaxError as error:
        raise not_python(code) from error


def unknown_function(name: str) -> HetanovaError:
    """Build the error for a function that a formula calls and nobody defined."""
    numpys = f"np.{name.lower()}" if callable(vars(np).get(name.lower())) else None
    fix = "Define or import it before the call."
    if name == "poly":
        fix = "For a curve write x + I(x**2), and for a factor's trend C(g, Poly)."
    elif known := _FUNCTIONS.get(name.lower(), numpys):
        fix = f"Write {known}(...) in its place."
    return HetanovaError(f"The formula calls {name}(), and there is no such function. {fix}")


def unknown_name(name: Any, code: str, columns: list[Any], cells: Any = ()) -> HetanovaError:
    """Build the error for a name in a formula that is neither a column nor a variable."""
    for column in columns:
        if isinstance(column, str) and column.startswith(f"{name}.") and column in code:
            return HetanovaError(
                f"In a formula, a dot looks up an attribute. Write the name as Q({shown(column)})."
            )
    if name in _MODULES and f"{name}." in code:
        return HetanovaError(f"The formula does not know {name}. Write {_MODULES[name]} for it.")
    return unknown_column(name, columns, cells)


def not_python(code: str) -> HetanovaError:
    """Build the error for a piece of a formula that cannot be parsed, and may be R."""
    squeezed = code.replace(" ", "")
    fix = f"Quote a column name that is not one: Q({shown(code)})."
    if converted := re.fullmatch(r"as\.(factor|ordered|numeric)\((.*)\)", squeezed):
        fix = f"Write {'I' if converted[1] == 'numeric' else 'C'}({converted[2]}) in its place."
    elif squeezed == ".":
        fix = "Name the columns, with + between them."
    elif "%in%" in squeezed:
        fix = "For b nested in a, write a / b."
    elif column := re.fullmatch(r"\w+\$(\w+)", squeezed):
        fix = f"Name the column alone: {column[1]}."
    return HetanovaError(f"{code} is not Python code. {fix}")
