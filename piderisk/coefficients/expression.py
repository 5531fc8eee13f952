"""Expressions such as "where(x < 4.3, 1.6, 1.1)", parsed against a whitelist and computed in floats."""

import ast
import functools
import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np

from ..errors import ModelError, shown, suggestion

VARIABLES = ("x", "z", "t")
MAX_LENGTH = 2000
MAX_DEPTH = 250  # keeps parsing and evaluation clear of Python's recursion limit

Formula = Callable[[Mapping[str, Any]], Any]


def _truth(test: Callable[..., Any]) -> Callable[..., Any]:
    """A test that gives 0.0 or 1.0, so that it can be added and negated."""
    return lambda *values: test(*values) * 1.0


def _folded(pairwise: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *values: functools.reduce(pairwise, values)


_ALL, _ANY = _folded(_truth(np.logical_and)), _folded(_truth(np.logical_or))
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
    ast.FloorDiv: np.floor_divide,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: _truth(np.logical_not),
    ast.And: _ALL,
    ast.BitAnd: _ALL,
    ast.Or: _ANY,
    ast.BitOr: _ANY,
    ast.Lt: _truth(np.less),
    ast.LtE: _truth(np.less_equal),
    ast.Gt: _truth(np.greater),
    ast.GtE: _truth(np.greater_equal),
    ast.Eq: _truth(np.equal),
    ast.NotEq: _truth(np.not_equal),
}
# name: (function, number of arguments; None for two or more)
_FUNCTIONS: dict[str, tuple[Callable[..., Any], int | None]] = {
    "where": (np.where, 3),
    "min": (_folded(np.minimum), None),
    "max": (_folded(np.maximum), None),
    **{name: (getattr(np, name), 1) for name in ("abs", "exp", "log", "sqrt", "sin", "cos", "tanh")},
}


@dataclass(frozen=True)
class Expression:
    """A parsed expression. It is smooth except where one of its `switches` changes sign (inner ones first)."""

    formula: Formula
    variables: frozenset[str]
    switches: tuple[Formula, ...]


def parse(text: str, field: str) -> Expression:
    if len(text) > MAX_LENGTH:
        raise ModelError(f"{field}: the expression has {len(text):,} characters. Shorten it to {MAX_LENGTH:,}.")
    parser = _Parser(text, field)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(" ".join(text.split()), mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        parser.refuse('it is not a formula. Write a number, or something like "where(x < 4.3, 1.6, 1.1)".')
    formula = parser.build(tree.body, 0)
    return Expression(formula, frozenset(parser.variables), tuple(parser.switches))


def _apply(function: Callable[..., Any], *parts: Formula) -> Formula:
    return lambda values: function(*[part(values) for part in parts])


def _constant(value: float) -> Formula:
    return lambda values: value


@dataclass
class _Parser:
    text: str
    name: str
    variables: set[str] = field(default_factory=set)
    switches: list[Formula] = field(default_factory=list)

    def refuse(self, reason: str) -> NoReturn:
        raise ModelError(f"{self.name}: cannot read {shown(self.text)}: {reason}") from None

    def build(self, node: ast.expr, depth: int) -> Formula:
        if depth > MAX_DEPTH:
            self.refuse(f"it is nested over {MAX_DEPTH} deep. Simplify it.")

        def built(*nodes: ast.expr) -> list[Formula]:
            return [*map(functools.partial(self.build, depth=depth + 1), nodes)]

        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return _constant(float(value) if value < 1e308 else math.inf)
            case ast.Name(id=name):
                return self.lookup(name)
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return _apply(_OPERATORS[type(op)], *built(operand))
            case ast.BinOp(op=ast.BitXor()):
                self.refuse("write a power with **, not ^.")
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return _apply(_OPERATORS[type(op)], *built(left, right))
            case ast.BoolOp(op=op, values=values):
                return _apply(_OPERATORS[type(op)], *built(*values))
            case ast.Compare(left=left, ops=ops, comparators=rest) if all(type(op) in _OPERATORS for op in ops):
                sides = built(left, *rest)
                pairs = [sides[i : i + 2] for i in range(len(ops))]
                self.switches += [_apply(np.subtract, *pair) for pair in pairs]
                return _apply(_ALL, *[_apply(_OPERATORS[type(op)], *pairs[i]) for i, op in enumerate(ops)])
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                return self.call(name, built(*arguments) if name in _FUNCTIONS else [])
        self.refuse(f"use only numbers, x, z, t, pi, arithmetic, comparisons and {', '.join(_FUNCTIONS)}.")

    def lookup(self, name: str) -> Formula:
        if name == "pi":
            return _constant(math.pi)
        if name not in VARIABLES:
            self.refuse(f"{shown(name)} is unknown. The names are x (reserve), z (environment), t (time) and pi.")
        self.variables.add(name)
        return lambda values: values[name]

    def call(self, name: str, arguments: list[Formula]) -> Formula:
        if name not in _FUNCTIONS:
            self.refuse(f"{shown(name)} is not an allowed function. {suggestion(name, _FUNCTIONS)}")
        function, count = _FUNCTIONS[name]
        if len(arguments) != count and (count is not None or len(arguments) < 2):
            self.refuse(f"{name} takes {count or 'two or more'} argument(s), not {len(arguments)}.")
        if name == "abs":
            self.switches += arguments
        elif count is None:
            for i in range(1, len(arguments)):
                self.switches.append(_apply(np.subtract, _apply(function, *arguments[:i]), arguments[i]))
        return _apply(function, *arguments)
