"""Reading a formula in Python's syntax without running it, and evaluating it on arrays.

A formula becomes a list of steps for a stack, so that neither of the two needs recursion.
"""

import ast
import warnings
from collections.abc import Callable, Collection, Mapping
from functools import partial, reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from nomagym.basics import checks
from nomagym.basics.checks import InputError

LONGEST = 1000  # characters
_ROUNDING = 1e-14  # relative; 0.28*25 is 7.000000000000001


def _subtract(first: Any, second: Any) -> Any:
    """The difference. It is exactly 0 for two numbers that differ only by rounding."""
    difference = np.subtract(first, second)
    return np.where(abs(difference) < _ROUNDING * np.abs(first), 0.0, difference)


_OPERATORS: dict[type, Any] = {
    ast.Add: lambda first, second: _subtract(first, np.negative(second)),
    ast.Sub: _subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.UAdd: np.positive,
    ast.USub: np.negative,
}
_COMPARISONS: dict[type, Any] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
_OF_ONE = {"abs": np.abs, "log": np.log, "sqrt": np.sqrt, "exp": np.exp}
_OF_SEVERAL = {"min": np.minimum, "max": np.maximum}
_ALLOWED = "use numbers, + - * / **, comparisons, min, max, abs, log, sqrt and exp"


class Step(NamedTuple):
    """It takes so many `operands` off the stack, and puts on a number, a variable or a result."""

    what: float | str | Callable[..., Any]
    operands: int = 0


def _compare(comparisons: list[Any], *operands: Any) -> Any:
    """1 where a chain such as `2 <= b < 5` holds, and 0 where it does not. NaN stays NaN."""
    holds: Any = True
    for compare, (left, right) in zip(comparisons, pairwise(operands), strict=True):
        holds = holds & compare(np.where(_subtract(left, right) == 0, right, left), right)
    return np.where(reduce(np.logical_or, map(np.isnan, operands)), np.nan, holds)


def _step_of(node: ast.AST, names: Collection[str]) -> tuple[Any, list[Any]]:
    """What a node of the syntax tree does, and its operands. Errors say what is wrong with it."""
    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            if not abs(number) < 1e308:
                raise InputError("is too large")
            return float(number), []
        case ast.Name(id=name):
            if name not in names:
                raise InputError(f"is not known; the names are {', '.join(names)}")
            return name, []
        case ast.BinOp(op=ast.BitXor()):
            raise InputError("has ^; write ** for a power")
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)], [left, right]
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)], [operand]
        case ast.Compare(left, ops, others) if all(type(op) in _COMPARISONS for op in ops):
            return partial(_compare, [_COMPARISONS[type(op)] for op in ops]), [left, *others]
        case ast.Call(ast.Name(id=name), operands, []) if name in _OF_ONE:
            if len(operands) != 1:
                raise InputError("must have one argument")
            return _OF_ONE[name], operands
        case ast.Call(ast.Name(id=name), operands, []) if name in _OF_SEVERAL:
            if len(operands) < 2:
                raise InputError("must have at least two arguments")
            return lambda *values: reduce(_OF_SEVERAL[name], values), operands
    raise InputError(f"is not allowed; {_ALLOWED}")


def read(field: str, text: Any, names: Collection[str]) -> list[Step]:
    """The steps of a formula in these `names`. Errors name the `field` and the part at fault."""
    if len(checks.text(field, text)) > LONGEST:
        raise InputError(f"{field} has {len(text):,} characters, and may have {LONGEST:,}")
    line = " ".join(text.split())
    if "#" in line:  # the parser would drop all that follows
        raise InputError(f"{field}: {checks.shown(line[line.index('#') :])} is not allowed")
    try:
        with warnings.catch_warnings(action="ignore"):
            waiting: list[ast.AST] = [ast.parse(line, mode="eval").body]
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        place = max((getattr(error, "offset", 0) or 0) - 1, 0)
        reason = getattr(error, "msg", "too deeply nested, or not text").partition(". ")[0]
        part = checks.shown(line[place:] or line)
        raise InputError(f"{field}: {part} cannot be read: {reason}") from None
    steps = []
    while waiting:
        node = waiting.pop()
        try:
            what, operands = _step_of(node, names)
        except InputError as error:
            part = checks.shown(ast.get_source_segment(line, node))
            raise InputError(f"{field}: {part} {error}") from None
        steps.append(Step(what, len(operands)))
        waiting += operands
    return steps[::-1]


def evaluate(steps: list[Step], variables: Mapping[str, Any]) -> Any:
    """The value, broadcast over the variables' arrays of floats. It may be infinite or NaN."""
    stack: list[Any] = []
    with np.errstate(all="ignore"):
        for what, operands in steps:
            if callable(what):
                stack[-operands:] = [what(*stack[-operands:])]
            else:
                stack.append(variables[what] if isinstance(what, str) else what)
    return stack[0]
