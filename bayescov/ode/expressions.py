"""Arithmetic written as text. It is parsed and walked, never executed."""

import ast
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

NUMPY_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "max": np.maximum,
    "min": np.minimum,
}
_ARGUMENTS = {"exp": 1, "log": 1, "sqrt": 1, "max": 2, "min": 2}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_LONGEST = 1000


@cache
def _parse(text: str) -> ast.expr:
    if len(text) > _LONGEST:
        raise ValueError(f"an expression is over {_LONGEST} characters; move parts to definitions")
    try:
        return ast.parse(" ".join(text.replace("^", "**").split()), mode="eval").body
    except (SyntaxError, RecursionError):
        raise ValueError(f"{text!r} is not an arithmetic expression") from None


@dataclass(frozen=True)
class _Evaluator:
    """Not a recursive closure, whose cycle would keep large arrays until the collector runs."""

    text: str
    lookup: Callable[[str], Any]
    functions: Mapping[str, Callable[..., Any]]
    number: Callable[[float], Any]

    def value_of(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=int() | float() as value):
                return self.number(value)
            case ast.Name(id=name):
                return self.lookup(name)
            case ast.UnaryOp(op=op) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](self.value_of(node.operand))
            case ast.BinOp(op=op) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](self.value_of(node.left), self.value_of(node.right))
            case ast.Call(func=ast.Name(id=name), args=args, keywords=[]):
                if _ARGUMENTS.get(name) == len(args):
                    return self.functions[name](*map(self.value_of, args))
        raise ValueError(
            f"{ast.unparse(node)!r} is not allowed in {self.text!r}: use numbers, names, "
            "+ - * / **, exp(x), log(x), sqrt(x), max(x, y) and min(x, y)"
        )


def evaluate(
    text: str,
    lookup: Callable[[str], Any],
    functions: Mapping[str, Callable[..., Any]] = NUMPY_FUNCTIONS,
    number: Callable[[float], Any] = np.float64,
) -> Any:
    """The value of `text` in whatever algebra `lookup`, `functions` and `number` supply."""
    return _Evaluator(text, lookup, functions, number).value_of(_parse(text))


@cache
def names_in(text: str) -> tuple[str, ...]:
    """The names that `text` uses, in order. Raises ValueError if it is not plain arithmetic."""
    found: dict[str, Any] = {}
    with np.errstate(all="ignore"):
        evaluate(text, lambda name: found.setdefault(name, np.float64(1)))
    return tuple(found)
