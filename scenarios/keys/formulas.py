"""Arithmetic on a disease's parameters, as in "onset * (1 - silent_share)". It is parsed, and never executed."""

import ast
import functools
import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import PlainValidator

from epimigrate.scenarios.array_types import Floats

Formula: TypeAlias = float | str
_Tree: TypeAlias = float | str | tuple[Callable[..., Any], tuple["_Tree", ...]]  # a number, a name, or a call

MOST_CHARACTERS = 500
MOST_DEPTH = 40
FUNCTIONS = {"exp": np.exp, "log": np.log, "min": np.minimum, "max": np.maximum}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_TOKEN = re.compile(r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>[^\W\d]\w*)|\*\*|\S")
_PLAIN = "Use only numbers, parameters, + - * / **, brackets, exp, log, min and max."
_INSTEAD = {"^": "For a power, write **.", "%": "For 5%, write 0.05.", "×": "To multiply, write *.", "−": "Write -."}


def names_in(formula: Formula) -> list[str]:
    def walk(tree: _Tree) -> list[str]:
        if isinstance(tree, tuple):
            return [name for part in tree[1] for name in walk(part)]
        return [tree] if isinstance(tree, str) else []

    return walk(_parse(formula)) if isinstance(formula, str) else []


def evaluate(formula: Formula, values: Mapping[str, Floats]) -> Floats:
    """Give the formula's value, which is NaN or infinite where the arithmetic fails."""

    def value(tree: _Tree) -> Any:
        if isinstance(tree, tuple):
            return tree[0](*map(value, tree[1]))
        return values[tree] if isinstance(tree, str) else tree

    with np.errstate(all="ignore"):
        return np.asarray(value(_parse(formula)) if isinstance(formula, str) else formula, float)


@functools.lru_cache(maxsize=4096)
def _parse(text: str) -> _Tree:
    if len(text) > MOST_CHARACTERS:
        raise ValueError(f"{len(text):,} characters are past the limit of {MOST_CHARACTERS}. Name a part of it.")
    # Python's parser sees only placeholders, so that `lambda` is a name like any other.
    atoms: list[float | str] = []
    pieces = []
    for token in _TOKEN.finditer(text):
        if token["number"] or token["name"]:
            pieces.append(f"x{len(atoms)}")
            atoms.append(token["name"] or float(token["number"]))
        elif token[0] in "+-*/(),**":
            pieces.append(token[0])
        else:
            raise ValueError(
                f"{text!r:.80} is not plain arithmetic: it holds {token[0]!r}. {_INSTEAD.get(token[0], _PLAIN)}"
            )
    try:
        return _tree(ast.parse(" ".join(pieces), mode="eval").body, atoms, MOST_DEPTH)
    except (SyntaxError, RecursionError, MemoryError):
        raise ValueError(f"{text!r:.80} is not plain arithmetic. {_PLAIN} Write * wherever you multiply.") from None


def _tree(node: ast.expr, atoms: list[float | str], room: int) -> _Tree:
    if not room:
        raise ValueError(f"it is nested past the limit of {MOST_DEPTH} operations. Name a part of it.")
    if isinstance(node, ast.Name):
        return atoms[int(node.id[1:])]
    if isinstance(node, ast.BinOp | ast.UnaryOp) and type(node.op) in _OPERATORS:
        parts = (node.left, node.right) if isinstance(node, ast.BinOp) else (node.operand,)
        return _OPERATORS[type(node.op)], tuple(_tree(part, atoms, room - 1) for part in parts)
    if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Name)) or node.keywords:
        raise SyntaxError
    name, arguments = atoms[int(node.func.id[1:])], [_tree(part, atoms, room - 1) for part in node.args]
    if not isinstance(name, str) or name not in FUNCTIONS:
        raise ValueError(f"{name!r:.40} is not a function, so this is not plain arithmetic. {_PLAIN}")
    function = FUNCTIONS[name]
    if function.nin == 1 and len(arguments) == 1:
        return function, tuple(arguments)
    if function.nin == 2 and len(arguments) > 1:
        return functools.reduce(lambda left, right: (function, (left, right)), arguments)
    raise ValueError(f"{name} takes {'one value' if function.nin == 1 else 'two values or more'}, with commas between.")


def _checked(given: Any) -> Formula:
    if isinstance(given, str):
        _parse(given)
        return given
    if type(given) in (int, float) and abs(given) <= 1e100:
        return float(given)
    raise ValueError(f"must be a finite number, or arithmetic in quotes, not {given!r:.60}.")


FormulaKey = Annotated[Any, PlainValidator(_checked)]
