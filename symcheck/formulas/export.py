"""Formulas as source code for other systems."""

from __future__ import annotations

import builtins
import keyword
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import networkx as nx
import sympy
from flint import fmpq, fmpq_poly
from sympy import Expr, Symbol
from sympy.printing.mathematica import MCodePrinter
from sympy.printing.str import StrPrinter

from symcheck.algebra.residue_sum import ROOT, ResidueSum, coefficients
from symcheck.algebra.stepped_sum import Step, SteppedSum, shared_steps, stepped_sums_in
from symcheck.errors import InputError, NoAnswerError
from symcheck.formulas import standalone
from symcheck.numerics.precision import working_precision
from symcheck.syntax.text import ascii_name

Definitions = Sequence[tuple[Symbol, Expr]]

# Those that the exported module defines on intervals.
_PYTHON_FUNCTIONS = (sympy.exp, sympy.log, sympy.cosh, sympy.sinh, sympy.cos, sympy.sin)
_COUNTING_FUNCTIONS = (sympy.floor, sympy.factorial, sympy.binomial)
_PYTHON_CONSTANTS = {sympy.E: "_exp(1)", sympy.pi: "_iv.pi", sympy.I: "_iv.j"}

# These tune the speed of exported Python. A sum over many roots cancels, so it starts with more bits.
_SPARE_BITS, _MANY_ROOTS, _BITS_PER_ROOT, _BITS_OF_A_HINT = 60, 24, 14, 200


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


class _Residues(Expr):
    """A sum over roots whose steps are written elsewhere. Arguments: its top, bottom and time, and any local names."""

    is_commutative = True


def _steps_apart(definitions: Definitions, body: Expr) -> tuple[list[Step | tuple[Symbol, Expr]], Expr]:
    """The definitions with the steps of the sums over roots among them, each before its first use; and the body."""
    steps, fractions = shared_steps(stepped_sums_in([*(expr for _, expr in definitions), body]))
    if not fractions:
        return list(definitions), body
    plain = {total: _Residues(*fraction, total.time) for total, fraction in fractions.items()}
    meanings: dict[Symbol, Any] = {name: (name, expr.xreplace(plain)) for name, expr in definitions}
    meanings |= {step.name: step for step in steps}
    position = {name: number for number, name in enumerate(meanings)}
    uses = nx.DiGraph()
    uses.add_nodes_from(meanings)
    for name, *sides in meanings.values():
        uses.add_edges_from((used, name) for side in sides for used in side.free_symbols & meanings.keys())
    return [meanings[name] for name in nx.lexicographical_topological_sort(uses, position.get)], body.xreplace(plain)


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
        if isinstance(expr, sympy.Add | sympy.Mul | sympy.Pow | sympy.Rational | Symbol | ResidueSum | _Residues):
            return str(super()._print(expr, **settings))
        raise NoAnswerError(f"this formula contains {expr.func if expr.args else expr}, which exported Python lacks")

    def _print_Dummy(self, _: Expr) -> str:
        return "_z"

    def _print__Residues(self, total: Expr) -> str:
        top, bottom, time = total.args
        return f"_residues({self.polynomial(top)}, {self.polynomial(bottom)}, {self._print(time)})"

    def polynomial(self, expr: Expr) -> str:
        """Code for the coefficients of an expression in z and in steps, whose names start with an underscore."""
        if not any(symbol == ROOT or symbol.name.startswith("_") for symbol in expr.free_symbols):
            return f"[{self._print(expr)}]"
        if expr.is_Symbol:
            return "[0, 1]" if expr == ROOT else str(expr.name)
        operands = [expr.base] * int(expr.exp) if expr.is_Pow else expr.args
        return f"{'_plus' if expr.is_Add else '_times'}({', '.join(map(self.polynomial, operands))})"

    def step(self, dividend: Expr, divisor: Expr) -> str:
        if divisor == 1:
            return self.polynomial(dividend)
        return f"_divided({self.polynomial(dividend)}, {self.polynomial(divisor)})[0]"

    def _print_Add(self, expr: Expr, order: Any = None) -> str:
        if len(expr.args) > _MANY_ROOTS and expr.free_symbols == {ROOT} and expr.is_polynomial(ROOT):
            return f"_horner([{', '.join(map(self._print, sympy.Poly(expr, ROOT).all_coeffs()))}], _z)"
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
            f"_root_sum([{', '.join(map(self._print, coefficients(factor)))}], lambda _z: {self._print(summand)}"
            f"{_hints(factor)})"
            for factor, summand in total.summands()
        )
        return f"({' + '.join(sums)})"


def _hints(polynomial: Expr) -> str:
    """A further argument of `_root_sum`: guesses of many roots that are numbers, which mpmath would be slow to find."""
    numbers = coefficients(polynomial)
    if len(numbers) <= _MANY_ROOTS or not all(number.is_Rational for number in numbers):
        return ""
    with working_precision(_BITS_OF_A_HINT):
        roots = fmpq_poly([fmpq(number.p, number.q) for number in reversed(numbers)]).complex_roots()
        parts = [(root.real.mid(), root.imag.mid()) for root, _ in roots]
    return f", {[tuple(part.str(_BITS_OF_A_HINT // 3, radius=False) for part in pair) for pair in parts]}"


def _spare_bits(expressions: Iterable[Expr]) -> int:
    sums = {total for expr in expressions for total in expr.atoms(ResidueSum)}
    degrees = (
        total.degree() if isinstance(total, SteppedSum) else max(len(coefficients(f)) for f, _ in total.factors())
        for total in sums
    )
    return max([_SPARE_BITS, *(_BITS_PER_ROOT * degree for degree in degrees if degree > _MANY_ROOTS)])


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

    spare_bits = _spare_bits([body, *(expr for _, expr in definitions)])
    assignments, body = _steps_apart(definitions, body)
    lines = []
    for assignment in assignments:
        name, *sides = assignment
        value = printer.step(*(s.xreplace(names) for s in sides)) if isinstance(assignment, Step) else code(*sides)
        lines.append(f"    {names.get(name, name)} = {value}")
    lines.append(f"    return {code(body)}")
    everything = [body, *(side for _, *sides in assignments for side in sides)]
    aliases, arithmetic = "", standalone.ARITHMETIC
    if any(expr.has(ResidueSum) for expr in everything):
        arithmetic += standalone.ROOTS
    if any(expr.has(_Residues) for expr in everything):
        arithmetic += standalone.POLYNOMIALS
    if any(expr.has(sympy.Sum) for expr in everything):
        arithmetic += standalone.SUMS
    if hasattr(builtins, function):  # the function will hide a built-in that the arithmetic may call
        aliases = f"\n_builtin_{function} = {function}\n"
        arithmetic = re.sub(rf"(?<![\w.]){function}(?=[(:\n])", f"_builtin_{function}", arithmetic)
    formula = standalone.FORMULA.format(
        aliases=aliases,
        spare_bits=spare_bits,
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

    def _print__Residues(self, total: Expr) -> str:
        top, bottom, time, root, moment = map(self._print, total.args)
        return f"(InverseLaplaceTransform[({top})/({bottom}), {root}, {moment}] /. {moment} -> {time})"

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
    assignments, body = _steps_apart(definitions, body)
    everything = [body, *conditions, *(side for _, *sides in assignments for side in sides)]
    polynomials, moment = _with_simple_roots(everything), sympy.Dummy("t")
    parts = [name for name, *_ in assignments]
    variables = [ROOT, moment] if any(expr.has(_Residues) for expr in everything) else [ROOT] if polynomials else []
    spelled = _mathematica_names([*model_names, *(symbol.name for symbol in parameters)])
    names = {symbol: spelled[symbol.name] for symbol in parameters}
    local = _renamed([*parts, *variables], _mathematica_name, "x", map(str, spelled.values()))
    root = local.get(ROOT)
    names |= {part: local[part] for part in parts}
    printer = _MathematicaPrinter()

    def code(expr: Expr) -> str:
        inverses = {
            total: _Residues(*total.xreplace({ROOT: root}).args, root, local[moment]) for total in expr.atoms(_Residues)
        }
        return str(printer.doprint(expr.xreplace(inverses).xreplace(names)))

    def meaning(assignment: Step | tuple[Symbol, Expr]) -> str:
        if not isinstance(assignment, Step):
            return code(assignment[1])
        dividend, divisor = (code(side.xreplace({ROOT: root})) for side in assignment[1:])
        return f"Expand[{dividend}]" if divisor == "1" else f"PolynomialQuotient[{dividend}, {divisor}, {root}]"

    provisos = [f"{names[symbol]} > 0" for symbol in parameters]
    # Each side on its own, or SymPy may decide the relation again.
    provisos += [f"{code(condition.lhs)} {condition.rel_op} {code(condition.rhs)}" for condition in conditions]
    provisos += [f"Discriminant[{code(polynomial.xreplace({ROOT: root}))}, {root}] != 0" for polynomial in polynomials]
    value = f"ConditionalExpression[{code(body)}, {' && '.join(provisos)}]" if provisos else code(body)
    if not local:
        return value
    steps = [f"  {names[assignment[0]]} = {meaning(assignment)};" for assignment in assignments]
    return "\n".join([f"Module[{{{', '.join(map(str, local.values()))}}},", *steps, f"  {value}", "]"])
