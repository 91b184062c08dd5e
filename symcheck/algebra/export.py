"""Formulas as source code for other systems."""

from __future__ import annotations

import keyword
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import sympy
from sympy import Expr, Symbol
from sympy.printing.mathematica import MCodePrinter
from sympy.printing.str import StrPrinter

from symcheck.algebra.residue_sum import ResidueSum, coefficients
from symcheck.errors import InputError
from symcheck.syntax.text import ascii_name

Definitions = Sequence[tuple[Symbol, Expr]]

_PYTHON = '''"""A closed form derived by symcheck. It needs only mpmath."""

import mpmath as _mp


def {function}({arguments}):
    """The value, to mpmath's current precision. Arguments are positive numbers, or strings such as "1/3"."""
    return _converged([{arguments}])


def _closed_form({arguments}):
{lines}


def _in_range({arguments}):
    return {ranges}


def _root_sum(_coefficients, _summand):
    _roots = _mp.polyroots(_coefficients, maxsteps=_mp.mp.prec + 500, extraprec=2 * _mp.mp.prec)
    return _mp.fsum(_summand(_root) for _root in _roots)


def _exactly(_value):
    if hasattr(_value, "denominator"):
        return _mp.mpf(_value.numerator) / _value.denominator
    return _mp.mpf(str(_value) if isinstance(_value, float) else _value)


def _converged(_values):
    # Precision rises until cancellation is harmless. Each try moves the point by less than the last,
    # which steps around the removable singularities where rates coincide.
    _spread = sum(abs(_mp.mag(_exactly(_value) or 1)) for _value in _values)
    _tolerance, _bits, _previous = _mp.eps / 16, _mp.mp.prec + 30 + int(_spread), None
    for _try in range(1, 12):
        with _mp.workprec(_bits << _try):
            _point = [_exactly(_value) for _value in _values]
            if not (all(_x > 0 for _x in _point) and _in_range(*_point)):
                raise ValueError("the formula does not hold at these values")
            _step = _mp.ldexp(1, -_bits - 10 * _try)
            try:
                _result = _mp.re(_closed_form(*[_x * (1 + _step * _mp.sqrt(_i + 2)) for _i, _x in enumerate(_point)]))
            except (ZeroDivisionError, _mp.libmp.NoConvergence):
                continue
        if _previous and abs(_result - _previous) <= _tolerance * abs(_result):
            return +_result
        if {is_zero}:
            return _mp.mpf(0)
        _previous = _result
    raise ArithmeticError("the formula cancels too badly at these values")
'''


def _renamed(symbols: Iterable[Symbol], spell: Callable[[str], str], suffix: str) -> dict[Expr, Symbol]:
    """Names that the other language accepts, and that stay distinct."""
    names: dict[Expr, Symbol] = {}
    taken: set[str] = set()
    for symbol in symbols:
        name = spell(symbol.name)
        while name in taken:
            name += suffix
        taken.add(name)
        names[symbol] = Symbol(name)
    return names


class _PythonPrinter(StrPrinter):
    def _print_Dummy(self, _: Expr) -> str:
        return "_z"

    def _print_Add(self, expr: Expr, order: Any = None) -> str:
        if len(expr.args) < 50:
            return str(super()._print_Add(expr, order))
        return f"_mp.fsum([{', '.join(map(self._print, expr.args))}])"  # Python's compiler recurses on long sums

    def _print_Rational(self, number: Expr) -> str:
        return f"(_mp.mpf({number.p})/{number.q})"

    def _print_Pow(self, expr: Expr, rational: bool = False) -> str:
        return (
            f"_mp.power({self._print(expr.base)}, {self._print(expr.exp)})"
            if expr.base.is_Rational or not expr.exp.is_Integer
            else str(super()._print_Pow(expr))
        )

    def _print_Mul(self, expr: Expr) -> str:
        coefficient, rest = expr.as_coeff_Mul()
        if rest.is_number and coefficient.q > 1:
            return f"{self._print(coefficient)}*({self._print(rest)})"
        return str(super()._print_Mul(expr))

    def _print_Exp1(self, _: Expr) -> str:
        return "_mp.e"

    def _print_Function(self, call: Expr) -> str:
        return f"_mp.{call.func.__name__}({self._print(call.args[0])})"

    def _print_ResidueSum(self, total: ResidueSum) -> str:
        sums = (
            f"_root_sum([{', '.join(map(self._print, coefficients(factor)))}], lambda _z: {self._print(summand)})"
            for factor, summand in total.summands()
        )
        return f"({' + '.join(sums)})"


def _python_name(name: str) -> str:
    name = ascii_name(name)
    return name + "_" * keyword.iskeyword(name)


def python(
    definitions: Definitions, body: Expr, conditions: Sequence[Expr], parameters: Sequence[Symbol], function: str
) -> str:
    if function != _python_name(function) or function in (
        "all",
        "abs",
        "str",
        "range",
        "float",
        "enumerate",
        "hasattr",
        "isinstance",
    ):
        raise InputError(f"{function!r} cannot be the name of the exported function")
    names = _renamed([*parameters, *(name for name, _ in definitions)], _python_name, "_")
    printer = _PythonPrinter()

    def code(expr: Expr) -> str:
        return str(printer.doprint(expr.xreplace(names)))

    lines = [f"    {names[name]} = {code(expr)}" for name, expr in definitions] + [
        f"    return _mp.mpmathify({code(body)})"
    ]
    ranges = [f"{code(c.lhs)} {c.rel_op} {code(c.rhs)}" for c in conditions if not isinstance(c, sympy.Ne)]
    return _PYTHON.format(
        function=function,
        arguments=", ".join(names[symbol].name for symbol in parameters),
        lines="\n".join(lines),
        ranges=" and ".join(ranges) or "True",
        is_zero=body == 0,
    )


class _MathematicaPrinter(MCodePrinter):
    def _print_Dummy(self, _: Expr) -> str:
        return "#1"

    def _print_Relational(self, relation: Expr) -> str:
        return f"{self._print(relation.lhs)} {relation.rel_op} {self._print(relation.rhs)}"

    def _print_ResidueSum(self, total: ResidueSum) -> str:
        sums = (
            f"RootSum[({self._print(factor)}) &, ({self._print(summand)}) &]" for factor, summand in total.summands()
        )
        return f"({' + '.join(sums)})"


def _mathematica_name(name: str) -> str:
    """No underscore, which makes a pattern, and no capital first, which could be one of Mathematica's own names."""
    name = ascii_name(name).replace("_", "")
    free_capital = re.fullmatch(r"[ABFGHJLMP-Z]|[A-Z][0-9]+", name)
    return name if free_capital or re.match(r"[a-z]", name) else "var" + name


def mathematica(definitions: Definitions, body: Expr, conditions: Sequence[Expr]) -> str:
    parts = [name for name, _ in definitions]
    everything = [body, *conditions, *(expr for _, expr in definitions)]
    parameters = sorted({symbol for expr in everything for symbol in expr.free_symbols} - set(parts), key=str)
    names = _renamed([*parameters, *parts], _mathematica_name, "x")
    printer = _MathematicaPrinter()

    def code(expr: Expr) -> str:
        return str(printer.doprint(expr.xreplace(names)))

    value = code(body)
    if conditions:
        value = f"ConditionalExpression[{value}, {' && '.join(map(code, conditions))}]"
    if not definitions:
        return value
    steps = [f"  {names[name]} = {code(expr)};" for name, expr in definitions]
    return "\n".join([f"Module[{{{', '.join(names[name].name for name in parts)}}},", *steps, f"  {value}", "]"])
