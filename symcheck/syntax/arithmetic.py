"""Rational functions of parameters: from trees and Python values to SymPy, and back to text."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import sympy
from sympy import Expr, Symbol
from sympy.printing.str import StrPrinter

from symcheck import limits
from symcheck.errors import InputError, Place, shortened, unknown_name
from symcheck.syntax.ordering import common_denominator, in_counting_order, reading_order
from symcheck.syntax.parser import exact_number, parse_expression
from symcheck.syntax.text import clean
from symcheck.syntax.tree import Node

Lookup = Callable[[Node], Expr]

_MOST_BITS = int(limits.NUMBER_DIGITS / math.log10(2))
_NOT_FINITE = ("inf", "infinity", "oo", "nan")


def parameter(name: str) -> Symbol:
    return Symbol(name, positive=True)


def name_of(key: object) -> str:
    """The name of a parameter that is given as a string or as a Symbol."""
    if isinstance(key, Symbol):
        return str(key.name)
    if not isinstance(key, str):
        raise InputError(f"a parameter is named by a string or a Symbol, not by {shortened(repr(key))}")
    return clean(key).strip()


def declared(symbols: Mapping[str, Expr]) -> Lookup:
    """Names must be among `symbols`."""

    def lookup(node: Node) -> Expr:
        if node.value not in symbols:
            if node.value.lower() in _NOT_FINITE:
                raise InputError(f"'{node.value}' is not a finite number", node.place)
            raise unknown_name("parameter", node.value, symbols, node.place)
        return symbols[node.value]

    return lookup


def declaring(symbols: Mapping[str, Expr]) -> Lookup:
    """Names that are not among `symbols` are new parameters."""

    def lookup(node: Node) -> Expr:
        if node.value not in symbols and node.value.lower() in _NOT_FINITE:
            raise InputError(f"'{node.value}' is not a finite number; leave the bound out, or take a limit", node.place)
        return symbols[node.value] if node.value in symbols else parameter(node.value)

    return lookup


def by_name(symbols: Iterable[Symbol]) -> dict[str, Symbol]:
    named: dict[str, Symbol] = {}
    for symbol in symbols:
        if named.setdefault(symbol.name, symbol) != symbol:
            raise InputError(f"two different SymPy symbols are both called '{symbol.name}'")
    return named


def symbols_in(expressions: Iterable[Expr]) -> list[Symbol]:
    """The free symbols, in an order that is the same in every run."""
    return sorted({symbol for expr in expressions for symbol in expr.free_symbols}, key=sympy.default_sort_key)


def to_sympy(node: Node, lookup: Lookup) -> Expr:
    """The rational function that a tree spells."""
    if node.kind == "constant" and not isinstance(node.value, bool):
        return sympy.Rational(node.value.numerator, node.value.denominator)
    if node.kind == "name" and not node.primed:
        return lookup(node)
    if node.kind not in ("+", "*", "neg", "inv", "^"):
        raise InputError(
            f"'{shortened(node)}' is not a rational function: use numbers, names and + - * / ^", node.place
        )
    return apply(node.kind, [to_sympy(operand, lookup) for operand in node.operands], node.place)


def apply(kind: str, operands: list[Expr], place: Place | None) -> Expr:
    """One arithmetic operation, refused where its result would be undefined or huge."""
    if kind == "neg":
        return -operands[0]
    if kind in ("+", "*"):
        if kind == "*":
            _check_size(sum(map(_bits, operands)), 0, place)
        result = sympy.Add(*operands) if kind == "+" else sympy.Mul(*operands)
        _check_size(_bits(result), 0, place)
        return result
    base, exponent = operands if kind == "^" else (operands[0], sympy.S.NegativeOne)
    if not exponent.is_Integer:
        raise InputError(f"an exponent must be a whole number, not {shortened(exponent)}", place)
    _check_size(abs(exponent.p) * _bits(base), abs(exponent.p) * max(_degree(base), 1), place)
    if exponent < 0 and vanishes(base):
        raise InputError("division by zero", place)
    return base**exponent


def negated(expr: Expr) -> Expr:
    """As -expr, which for a number is slow to find again that it is in lowest terms."""
    return sympy.Rational.from_coprime_ints(-expr.p, expr.q) if expr.is_Rational else -expr


def check_bits(bits: int, place: Place | None) -> None:
    if bits > _MOST_BITS:
        raise InputError(f"this number would be longer than the limit of {limits.NUMBER_DIGITS:,} digits", place)


def check_degree(expr: Expr, place: Place | None) -> None:
    _check_size(0, _degree(expr), place)


def _check_size(bits: int, degree: int, place: Place | None) -> None:
    if degree > limits.EXPONENT:
        raise InputError(f"this exponent is past the limit of {limits.EXPONENT:,}", place)
    check_bits(bits, place)


def _bits(expr: Expr) -> int:
    return max((max(abs(number.p), number.q).bit_length() - 1 for number in expr.atoms(sympy.Rational)), default=0)


def _degree(expr: Expr) -> int:
    if expr.is_Pow:
        return abs(int(expr.exp)) * _degree(expr.base)
    degrees = [_degree(argument) for argument in expr.args]
    return sum(degrees) if expr.is_Mul else max(degrees, default=int(expr.is_Symbol))


def vanishes(expr: Expr) -> bool:
    """Whether a rational function is identically zero. One nonzero sample settles it without multiplying out."""
    if expr.is_Atom:
        return bool(expr.p == 0 if expr.is_Rational else expr == 0)  # speed: SymPy is slow to compare
    if expr.is_Mul or expr.is_Pow:
        return any(vanishes(factor.as_base_exp()[0]) for factor in sympy.Mul.make_args(expr))
    sample = expr.xreplace({s: sympy.Rational(7 + 4 * i, 101) for i, s in enumerate(symbols_in([expr]))})
    if (sample.is_Rational and sample != 0) or expr.has(sympy.zoo, sympy.nan):
        return False
    if max(expanded_lengths(expr)) > limits.FORMULA_TERMS // 20:
        raise InputError(f"cannot tell whether {shortened(written(expr))} is zero: it is too long to multiply out")
    return bool(sympy.cancel(expr) == 0)


def expanded_lengths(expr: Expr) -> tuple[int, int]:
    """Upper bounds, capped at 10^9, on the terms of a rational function's numerator and denominator."""
    if expr.is_Pow:
        power = abs(int(expr.exp))
        top, bottom = (
            math.comb(n + power - 1, power) for n in expanded_lengths(expr.base)[:: 1 if expr.exp > 0 else -1]
        )
    else:
        parts = [expanded_lengths(argument) for argument in expr.args]
        bottom = math.prod(below for _, below in parts)
        top = (
            sum(above * (bottom // below) for above, below in parts) if expr.is_Add else math.prod(n for n, _ in parts)
        )
    return min(top, 10**9), min(bottom, 10**9)


def exact(value: object, lookup: Lookup, place: Place | None = None) -> Expr:
    """Anything that a user may give as a rate, a bound or a value, as an exact rational function."""
    if isinstance(value, str):
        value = parse_expression(value, place)
    if isinstance(value, Node):
        return to_sympy(value, lookup)
    if isinstance(value, Expr):
        return _exact_expression(value, place)
    return sympy.Rational(*rational(value, place).as_integer_ratio())


def rational(value: object, place: Place | None = None) -> Fraction:
    """A Python, NumPy, SymPy or mpmath number as a Fraction. A float means its shortest decimal."""
    value = value[()] if isinstance(value, np.ndarray) else value
    if isinstance(value, sympy.Rational):
        return Fraction(value.p, value.q)
    if isinstance(value, numbers.Rational) and not isinstance(value, bool):
        return Fraction(int(value.numerator), int(value.denominator))
    if isinstance(value, sympy.Float | mpmath.mpf) and mpmath.isfinite(value):
        _, mantissa, exponent, length = value._mpf_
        check_bits(max(abs(exponent), length), place)
        if length > 53 or abs(exponent) > 900:
            return Fraction(int(mantissa) if value > 0 else -int(mantissa)) * Fraction(2) ** int(exponent)
        value = float(value)
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool) and math.isfinite(value):
        return Fraction(exact_number(str(value), place))
    raise InputError(f"{shortened(repr(value))} is not a finite rational number", place)


def count(value: object, what: str, least: int, most: int | None = None) -> int:
    """A whole number of any numeric type, within a range."""
    whole = isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value) and value % 1 == 0
    if not whole or not least <= (number := int(rational(value))) <= (number if most is None else most):
        limit = "or more" if most is None else f"to the limit of {most:,}"
        raise InputError(f"{what} must be a whole number, {'' if most is None else 'from '}{least} {limit}")
    return number


def _exact_expression(expr: Expr, place: Place | None) -> Expr:
    if expr.is_Rational or expr.is_Symbol:
        return expr
    if expr.is_Float:
        return sympy.Rational(*rational(expr, place).as_integer_ratio())
    if expr.is_Add or expr.is_Mul or expr.is_Pow:
        operands = [_exact_expression(argument, place) for argument in expr.args]
        return apply("+" if expr.is_Add else "*" if expr.is_Mul else "^", operands, place)
    raise InputError(f"{shortened(expr)} is not a rational function of parameters", place)


class _CountedProduct(sympy.Mul):
    """SymPy's printer asks the product itself for the order of its factors."""

    def as_ordered_factors(self, order: object = None) -> list[Expr]:
        return in_counting_order(super().as_ordered_factors())


class PlainPrinter(StrPrinter):
    """Expressions as our files spell them."""

    def _as_ordered_terms(self, expr: Expr, order: object = None) -> list[Expr]:
        return reading_order(expr)

    def _print_Add(self, total: Expr, order: object = None) -> str:
        if (below := common_denominator(total)) > 1:
            return f"({self._print(total * below)})/{below}"
        return str(super()._print_Add(total, order))

    def _print_Mul(self, product: Expr) -> str:
        factors = product.as_ordered_factors()
        if in_counting_order(factors) == factors:
            return str(super()._print_Mul(product))
        if product.as_coeff_Mul()[0] < 0:
            return f"-{self._print_Mul(-product)}"
        return str(super()._print_Mul(_CountedProduct(*product.args, evaluate=False)))

    def _print_Pow(self, expr: Expr, rational: bool = False) -> str:
        return str(super()._print_Pow(expr, rational)).replace("**", "^")

    def _print_Relational(self, relation: Expr) -> str:
        return f"{self._print(relation.lhs)} {relation.rel_op} {self._print(relation.rhs)}"

    def _print_Sum(self, total: Expr) -> str:
        index, low, high = map(self._print, total.limits[0])
        return f"sum({self._print(total.function)} for {index} from {low} to {high})"

    def _print_factorial(self, call: Expr) -> str:
        (count,) = call.args
        return f"{self._print(count)}!" if count.is_Atom else f"({self._print(count)})!"

    def _print_Exp1(self, _: Expr) -> str:
        return "exp(1)"  # E may be a parameter

    def _print_Integer(self, number: Expr) -> str:
        return format(Decimal(number.p), "f")  # str() refuses very long integers

    def _print_Rational(self, number: Expr) -> str:
        return f"{Decimal(number.p):f}/{Decimal(number.q):f}"


def written(expr: Expr) -> str:
    return str(PlainPrinter().doprint(expr))
