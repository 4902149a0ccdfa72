"""Conditions and formulas over sensors, such as `speed > 0`. Parsed, never run as code."""

import ast
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from ..errors import InputError, suggest
from .arrays import Floats
from .stored import Stored

_LONGEST = 1_000
_DEEPEST = 200
_BETWEEN_NAMES = r"""(?:`.*?`|'.*?'|".*?"|[-+*/<>=!(),]|\b(?:and|or|not|abs|min|max)\b)"""
_WORD = r"""[=!]=\s*[`'"]?[^\W\d]"""
_ABOUT_MODES = (
    " A mode is written in quotes, as in state == 'RUN', and only in `running`. wheeltap.read "
    "keeps its column of text if it is given `running` too."
)
_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
_FUNCTIONS: dict[tuple[str, int], Callable[..., Any]] = {
    ("abs", 1): np.abs,
    ("min", 2): np.minimum,
    ("max", 2): np.maximum,
}


class Expression(Stored):
    """Arithmetic, comparisons, `and`, `or`, `not`, `abs`, `min` and `max` over sensors.

    A sensor's name is written as it is, or in quotes. True is 1 and false is 0; the result is NaN
    where it depends on a value that is unknown. A sensor in `modes` can be compared with its words,
    in quotes, by `==` and `!=`.

    >>> moving = Expression("Line speed > 0 and not door", ["Line speed", "door"])
    >>> moving({"Line speed": np.array([3.0, 0.0, np.nan]), "door": np.zeros(3)})
    array([ 1.,  0., nan])
    """

    def __init__(
        self,
        text: str,
        sensors: Sequence[str],
        modes: Mapping[str, Mapping[str, int]] | None = None,
    ) -> None:
        if len(text) > _LONGEST:
            raise InputError(f"An expression may have {_LONGEST} characters, not {len(text)}.")
        self.text = text
        self.sensors: list[str] = []
        codes = _codes_by_position(text, sensors, modes or {})
        formula = _names_pattern(sensors).sub(
            lambda match: codes.get(match.start()) or self._placeholder(match, sensors), text
        )
        # Python's parser warns of a word that touches a number, as in `speed > 0and door`.
        self.formula = re.sub(r"(?<=[\d.])(?=and|or|not|i[fns]|else|for)", " ", formula)
        try:
            _check_depth(self._tree())
            self({name: np.zeros(1) for name in self.sensors})
        except (KeyError, SyntaxError, ValueError, RecursionError, MemoryError, OverflowError):
            if name := self._unknown_name(sensors):
                raise self._no_sensor(name, sensors) from None
            raise InputError(
                f"Cannot read {text!r}. Use sensors, numbers, + - * /, > >= < <= == !=, and, or, "
                "not, abs, min and max, as in: speed > 0"
            ) from None
        if not self.sensors:
            raise InputError(f"{text!r} mentions no sensor.")

    def _placeholder(self, match: re.Match[str], sensors: Sequence[str]) -> str:
        name = match["bare"] or match["quoted"]
        if name not in sensors:
            raise self._no_sensor(name, sensors)
        if name not in self.sensors:
            self.sensors.append(name)
        return f"_{self.sensors.index(name)}_"

    def _unknown_name(self, sensors: Sequence[str]) -> str | None:
        """The first run of words that is no sensor, such as "P out" where there is "P_out"."""
        known = "|".join(re.escape(n) for n in self.sensors if re.search(_BETWEEN_NAMES, n))
        pieces = re.split(_BETWEEN_NAMES, re.sub(known, ",", self.text) if known else self.text)
        names = [piece.strip() for piece in pieces if re.fullmatch(r"\s*[^\W\d][\w .]*", piece)]
        return next((name for name in names if name not in sensors), None)

    def _no_sensor(self, name: str, sensors: Sequence[str]) -> InputError:
        problem = f"{self.text!r} names no sensor {name!r}. {suggest(name, sensors)}"
        return InputError(problem + (_ABOUT_MODES if re.search(_WORD, self.text) else ""))

    def _tree(self) -> ast.expr:
        return ast.parse(self.formula.strip(), mode="eval").body

    def __call__(self, columns: Mapping[str, Floats]) -> Floats:
        values = {f"_{place}_": columns[name] for place, name in enumerate(self.sensors)}
        with np.errstate(all="ignore"):
            result = _value(self._tree(), values)
        return np.where(np.isfinite(result), result, np.nan)


def words_compared(text: str, sensors: Sequence[str]) -> dict[str, list[str]]:
    """The sensors that the text compares with words in quotes, and those words in lower case.

    >>> words_compared("state != 'OFF' and speed > 0", ["state", "speed"])
    {'state': ['off']}
    """
    found: dict[str, list[str]] = {}
    for sensor, word, _ in _comparisons(text, sensors):
        found.setdefault(sensor, []).append(word)
    return found


def _codes_by_position(
    text: str, sensors: Sequence[str], modes: Mapping[str, Mapping[str, int]]
) -> dict[int, str]:
    """What to write for each word of a mode, by where it starts in the text."""
    return {
        start: str(modes[sensor][word])
        for sensor, word, start in _comparisons(text, sensors)
        if word in modes.get(sensor, ())
    }


def _comparisons(text: str, sensors: Sequence[str]) -> Iterator[tuple[str, str, int]]:
    """Each sensor beside `==` or `!=`, the quoted word on the other side, and where that starts."""
    for left, right in pairwise(_names_pattern(sensors).finditer(text)):
        if text[left.end() : right.start()].strip() not in ("==", "!="):
            continue
        for one, other in ((left, right), (right, left)):
            if (sensor := one["bare"] or one["quoted"]) in sensors and other["quoted"]:
                yield sensor, other["quoted"].strip().casefold(), other.start()
                break


def _names_pattern(sensors: Sequence[str]) -> re.Pattern[str]:
    # A name that reads as a number must be quoted, or it would swallow that number.
    words = [name for name in sensors if not re.fullmatch(r"[\d.\s]*", name)]
    bare = "|".join(map(re.escape, sorted(words, key=len, reverse=True))) or "(?!)"
    return re.compile(rf"(?P<q>[`'\"])(?P<quoted>.+?)(?P=q)|(?<![\w.])(?P<bare>{bare})(?!\w)")


def _check_depth(node: ast.AST, depth: int = 0) -> None:
    """Refuse a formula so deeply nested that evaluating it could run out of stack."""
    if depth > _DEEPEST:
        raise RecursionError
    for child in ast.iter_child_nodes(node):
        _check_depth(child, depth + 1)


def _value(node: ast.expr, values: Mapping[str, Floats]) -> Any:
    match node:
        case ast.Constant(value=int() | float() as number):
            return np.float64(number)
        case ast.Name(id=name):
            return values[name]
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_value(left, values), _value(right, values))
        case ast.UnaryOp(ast.Not(), operand):
            return 1 - _truth(_value(operand, values))
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](_value(operand, values))
        case ast.BoolOp(ast.And(), operands):
            return reduce(_both, (_truth(_value(item, values)) for item in operands))
        case ast.BoolOp(ast.Or(), operands):
            return 1 - reduce(_both, (1 - _truth(_value(item, values)) for item in operands))
        case ast.Compare(left, ops, rights) if all(type(op) in _OPERATORS for op in ops):
            sides = [_value(side, values) for side in (left, *rights)]
            return reduce(_both, map(_compare, ops, sides, sides[1:]))
        case ast.Call(ast.Name(id=name), arguments, []) if (name, len(arguments)) in _FUNCTIONS:
            return _FUNCTIONS[name, len(arguments)](*(_value(a, values) for a in arguments))
    raise SyntaxError


def _compare(op: ast.cmpop, left: Floats, right: Floats) -> Floats:
    return np.where(np.isnan(left) | np.isnan(right), np.nan, _OPERATORS[type(op)](left, right))


def _truth(value: Floats) -> Floats:
    truth: Floats = np.abs(np.sign(value))
    return truth


def _both(left: Floats, right: Floats) -> Floats:
    return np.where((left == 0) | (right == 0), 0.0, left * right)
