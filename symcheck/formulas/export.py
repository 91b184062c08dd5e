"""Formulas as source code for other systems."""

from __future__ import annotations

import builtins
import keyword
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import sympy
from sympy import Expr, Symbol
from sympy.printing.mathematica import MCodePrinter
from sympy.printing.str import StrPrinter

from symcheck.algebra.residue_sum import ROOT, ResidueSum, coefficients
from symcheck.errors import InputError, NoAnswerError
from symcheck.formulas import standalone
from symcheck.syntax.text import ascii_name

Definitions = Sequence[tuple[Symbol, Expr]]

# Those that the exported module defines on intervals.
_PYTHON_FUNCTIONS = (sympy.exp, sympy.log, sympy.cosh, sympy.sinh, sympy.cos, sympy.sin)
_COUNTING_FUNCTIONS = (sympy.floor, sympy.factorial, sympy.binomial)
_PYTHON_CONSTANTS = {sympy.E: "_exp(1)", sympy.pi: "_iv.pi", sympy.I: "_iv.j"}


def _renamed(
    symbols: Iterable[Symbol], spell: Callable[[str], str], suffix: str, reserved: Iterable[str] = ()
) -> dict[Expr, Symbol]:
    """Names that the other language accepts, and that stay distinct."""
    names: dict[Expr, Symbol] = {}
    taken = set(reserved)
    for symbol in symbols:
        name = spell(symbol.name)
        while name in taken:
            name += suffix
        taken.add(name)
        names[symbol] = Symbol(name)
    return names


class _PythonPrinter(StrPrinter):
    """Code for intervals, in which no step is left to Python's floats."""

    def _print(self, expr: Any, **settings: Any) -> str:
        if not isinstance(expr, sympy.Basic):
            return str(super()._print(expr, **settings))
        if expr in _PYTHON_CONSTANTS:
            return _PYTHON_CONSTANTS[expr]
        if isinstance(expr, _PYTHON_FUNCTIONS + _COUNTING_FUNCTIONS):
            return f"_{expr.func.__name__}({', '.join(map(self._print, expr.args))})"
        if isinstance(expr, sympy.Sum):
            index, low, high = map(self._print, expr.limits[0])
            return f"_iv.fsum({self._print(expr.function)} for {index} in _range({low}, {high}))"
        if isinstance(expr, sympy.Add | sympy.Mul | sympy.Pow | sympy.Rational | Symbol | ResidueSum):
            return str(super()._print(expr, **settings))
        raise NoAnswerError(f"this formula contains {expr.func if expr.args else expr}, which exported Python lacks")

    def _print_Dummy(self, _: Expr) -> str:
        return "_z"

    def _print_Add(self, expr: Expr, order: Any = None) -> str:
        if len(expr.args) < 50:
            return str(super()._print_Add(expr, order))
        return f"_iv.fsum([{', '.join(map(self._print, expr.args))}])"  # Python's compiler recurses on long sums

    def _print_Rational(self, number: Expr) -> str:
        return f"(_iv.mpf({number.p})/{number.q})"

    def _print_Pow(self, expr: Expr, rational: bool = False) -> str:
        if expr.exp.is_Integer and not expr.base.is_Rational:
            return str(super()._print_Pow(expr))
        base = self._print(expr.base)
        if expr.exp.is_integer and not expr.exp.is_number:
            return f"_power({base}, {self._print(expr.exp)})"
        if expr.exp is sympy.S.Half:
            return f"_sqrt({base})"
        if (2 * expr.exp).is_Integer:
            return f"(_sqrt({base})**{2 * expr.exp})"
        return f"_exp(_log({base})*({self._print(expr.exp)}))"

    def _print_Mul(self, expr: Expr) -> str:
        coefficient, rest = expr.as_coeff_Mul()
        if rest.is_number and coefficient.is_Rational and coefficient.q > 1:
            return f"{self._print(coefficient)}*({self._print(rest)})"
        return str(super()._print_Mul(expr))

    def _print_ResidueSum(self, total: ResidueSum) -> str:
        sums = (
            f"_root_sum([{', '.join(map(self._print, coefficients(factor)))}], lambda _z: {self._print(summand)})"
            for factor, summand in total.summands()
        )
        return f"({' + '.join(sums)})"


def _python_name(name: str) -> str:
    name = ascii_name(name)
    return f"{name}_" if keyword.iskeyword(name) else name


def python(
    definitions: Definitions, body: Expr, conditions: Sequence[Expr], parameters: Sequence[Symbol], function: str
) -> str:
    if not isinstance(function, str) or function != _python_name(function):
        raise InputError(f"{function!r} cannot be the name of the exported function")
    names = _renamed([*parameters, *(name for name, _ in definitions)], _python_name, "_")
    printer = _PythonPrinter()

    def code(expr: Expr) -> str:
        return str(printer.doprint(expr.xreplace(names)))

    def gaps(*operators: str) -> list[Expr]:
        return [condition.gts - condition.lts for condition in conditions if condition.rel_op in operators]

    lines = [*(f"    {names[name]} = {code(expr)}" for name, expr in definitions), f"    return {code(body)}"]
    aliases, arithmetic = "", standalone.ARITHMETIC
    if any(expr.has(ResidueSum) for expr in (body, *(expr for _, expr in definitions))):
        arithmetic += standalone.ROOTS
    if any(expr.has(sympy.Sum) for expr in (body, *(expr for _, expr in definitions))):
        arithmetic += standalone.SUMS
    if hasattr(builtins, function):  # the function will hide a built-in that the arithmetic may call
        aliases = f"\n_builtin_{function} = {function}\n"
        arithmetic = re.sub(rf"(?<![\w.]){function}(?=[(:\n])", f"_builtin_{function}", arithmetic)
    formula = standalone.FORMULA.format(
        aliases=aliases,
        function=function,
        arguments=", ".join(names[symbol].name for symbol in parameters),
        lines="\n".join(lines),
        positive=", ".join(map(code, [*parameters, *gaps("<", ">")])),
        not_negative=", ".join(map(code, gaps("<=", ">="))),
    )
    return formula + arithmetic


class _MathematicaPrinter(MCodePrinter):
    def _print_Dummy(self, _: Expr) -> str:
        return "#1"

    def _print_Sum(self, total: Expr) -> str:
        return f"Sum[{self._print(total.function)}, {{{', '.join(map(self._print, total.limits[0]))}}}]"

    def _print_floor(self, call: Expr) -> str:
        return f"Floor[{self._print(call.args[0])}]"

    def _print_binomial(self, call: Expr) -> str:
        return f"Binomial[{', '.join(map(self._print, call.args))}]"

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


def _mathematica_names(names: Iterable[str]) -> dict[str, Symbol]:
    """Of names that would be spelled alike, one that needs no change comes first, and the others get an x."""
    ordered = [Symbol(name) for name in sorted(set(names), key=lambda name: (name != _mathematica_name(name), name))]
    return {symbol.name: spelled for symbol, spelled in _renamed(ordered, _mathematica_name, "x").items()}


def _with_simple_roots(expressions: Iterable[Expr]) -> list[Expr]:
    """The polynomials whose roots must be simple for `ResidueSum.summands` to hold, if that depends on parameters."""
    sums = {total for expr in expressions for total in expr.atoms(ResidueSum)}
    products = {sympy.Mul(*(factor for factor, _ in total.factors() if factor.has(ROOT))) for total in sums}
    return sorted((product for product in products if product.free_symbols - {ROOT}), key=str)


def mathematica(definitions: Definitions, body: Expr, conditions: Sequence[Expr], model_names: Iterable[str]) -> str:
    """All the model's parameters are spelled together, so each has one name whichever of them a formula holds."""
    parts = [name for name, _ in definitions]
    everything = [body, *conditions, *(expr for _, expr in definitions)]
    parameters = sorted({symbol for expr in everything for symbol in expr.free_symbols} - set(parts), key=str)
    polynomials = _with_simple_roots(everything)
    spelled = _mathematica_names([*model_names, *(symbol.name for symbol in parameters)])
    names = {symbol: spelled[symbol.name] for symbol in parameters}
    local = _renamed([*parts, ROOT] if polynomials else parts, _mathematica_name, "x", map(str, spelled.values()))
    root = local.get(ROOT)
    names |= {part: local[part] for part in parts}
    printer = _MathematicaPrinter()

    def code(expr: Expr) -> str:
        return str(printer.doprint(expr.xreplace(names)))

    provisos = [f"{names[symbol]} > 0" for symbol in parameters]
    # Each side on its own, or SymPy may decide the relation again.
    provisos += [f"{code(condition.lhs)} {condition.rel_op} {code(condition.rhs)}" for condition in conditions]
    provisos += [f"Discriminant[{code(polynomial.xreplace({ROOT: root}))}, {root}] != 0" for polynomial in polynomials]
    value = f"ConditionalExpression[{code(body)}, {' && '.join(provisos)}]" if provisos else code(body)
    if not local:
        return value
    steps = [f"  {names[name]} = {code(expr)};" for name, expr in definitions]
    return "\n".join([f"Module[{{{', '.join(map(str, local.values()))}}},", *steps, f"  {value}", "]"])
