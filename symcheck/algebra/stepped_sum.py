"""Sums over roots whose polynomials are not multiplied out, but given by steps such as a three-term recurrence."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, reduce
from operator import add, mul
from typing import Any, NamedTuple

import sympy
from flint import acb, acb_poly, arb, ctx, fmpq, fmpq_poly
from sympy import Expr, Symbol

from symcheck.algebra.residue_sum import ROOT, ResidueSum, free_letter, powers_in
from symcheck.algebra.slopes import slope
from symcheck.budget import checkpoint

# The letters of steps. A determinant is a principal minor of zI - Q, and so is monic.
DETERMINANT, NUMERATOR = "D", "N"


class Step(NamedTuple):
    """name = dividend / divisor. Both are polynomials in z and in earlier names, and the division leaves no rest."""

    name: Symbol
    dividend: Expr
    divisor: Expr

    @property
    def letter(self) -> str:
        return str(self.name.name[1])


class Steps:
    """A growing list of steps, in which equal ones are one. Unlike parameters, their names start with an underscore."""

    def __init__(self) -> None:
        self._steps: dict[tuple[Expr, Expr], Step] = {}

    def named(self, letter: str, dividend: Expr, divisor: Expr = sympy.S.One) -> Expr:
        if dividend == 0:
            return dividend
        step = Step(Symbol(f"_{letter}{len(self._steps) + 1}"), dividend, divisor)
        return self._steps.setdefault((dividend, divisor), step).name

    def include(self, steps: Iterable[Step]) -> dict[Expr, Expr]:
        """Add the steps of another list. Returns what they are called here."""
        names: dict[Expr, Expr] = {}
        for step in steps:
            names[step.name] = self.named(step.letter, step.dividend.xreplace(names), step.divisor.xreplace(names))
        return names

    def needed_for(self, *expressions: Expr) -> list[Step]:
        alive, needed = set().union(*(expr.free_symbols for expr in expressions)), []
        for step in reversed(self._steps.values()):
            if step.name in alive:
                alive |= step.dividend.free_symbols | step.divisor.free_symbols
                needed.append(step)
        return needed[::-1]

    def residues(self, top: Expr, bottom: Expr, time: Expr) -> Expr:
        return SteppedSum(top, bottom, time, *(sympy.Tuple(*step) for step in self.needed_for(top, bottom)))


class SteppedSum(ResidueSum):
    """The sum of all residues of top * exp(time * z) / bottom, where both are polynomials in z and in the steps.

    Roots may be repeated. The steps' names are bound, as z is. `numerator` and `polynomial` multiply the steps out,
    which nothing that is meant to be quick may ask for.
    """

    nargs = sympy.S.Naturals

    def __new__(cls, top: Expr, bottom: Expr, time: Expr, *steps: sympy.Tuple) -> Expr:
        return sympy.S.Zero if top == 0 else Expr.__new__(cls, *map(sympy.S, (top, bottom, time)), *steps)

    @property
    def top(self) -> Expr:
        return self.args[0]

    @property
    def bottom(self) -> Expr:
        return self.args[1]

    @property
    def time(self) -> Expr:
        return self.args[2]

    @property
    def steps(self) -> list[Step]:
        return [Step(*step) for step in self.args[3:]]

    @cached_property
    def _symbols_by_argument(self) -> list[set[Symbol]]:
        return [argument.free_symbols for argument in self.args]

    @property
    def _bound(self) -> set[Symbol]:
        return {ROOT, *(step[0] for step in self.args[3:])}

    @property
    def free_symbols(self) -> set[Symbol]:
        return set().union(*self._symbols_by_argument) - self._bound

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return SteppedSum, self.args  # without what is cached

    @cached_property
    def _multiplied_out(self) -> dict[Expr, Expr]:
        known: dict[Expr, Expr] = {}
        for name, dividend, divisor in self.steps:
            checkpoint()
            quotient = sympy.quo(dividend.xreplace(known), divisor.xreplace(known), ROOT)
            known[name] = sympy.collect(sympy.expand(quotient), ROOT)
        return known

    @property
    def numerator(self) -> Expr:
        return self.top.xreplace(self._multiplied_out) * sympy.exp(ROOT * self.time)

    @property
    def polynomial(self) -> Expr:
        return self.bottom.xreplace(self._multiplied_out)

    def polynomials(self, variable: Any, constant: Callable[[Expr], Any]) -> Callable[[Expr], Any]:
        """Evaluates expressions in z and the steps, in any arithmetic of polynomials that has +, * and //."""
        known, bound = {ROOT: variable}, self._bound

        def value(expr: Expr) -> Any:
            if expr in known:
                return known[expr]
            if (expr.is_Add or expr.is_Mul) and not bound.isdisjoint(expr.free_symbols):
                return reduce(add if expr.is_Add else mul, map(value, expr.args))
            if expr.is_Pow and not bound.isdisjoint(expr.base.free_symbols):
                return reduce(mul, [value(expr.base)] * int(expr.exp))
            return constant(expr)

        for name, dividend, divisor in self.steps:
            known[name] = value(dividend) if divisor == 1 else value(dividend) // value(divisor)
        return value

    def degree(self) -> int:
        """The number of roots, with their repetitions."""
        value = self.polynomials(acb_poly([0, 1]), lambda _: acb_poly([1]))
        return int(value(self.bottom).degree())

    def may_have_explicit_roots(self) -> bool:
        """Whether, at one arbitrary point, the bottom splits into factors of degree 1 and 2. It proves nothing."""
        symbols = sorted(self.free_symbols, key=str)
        point = {symbol: sympy.Integer(sympy.nextprime(100 * place)) for place, symbol in enumerate(symbols, 1)}

        def constant(expr: Expr) -> fmpq_poly:
            number = expr.xreplace(point)
            return fmpq_poly([fmpq(number.p, number.q) if number.is_Rational else 1])

        _, factors = self.polynomials(fmpq_poly([0, 1]), constant)(self.bottom).factor()
        return all(factor.degree() <= 2 for factor, _ in factors)

    def _enclosure_without_roots(self, constant: Callable[[Expr], acb]) -> acb:
        value = self.polynomials(acb_poly([0, 1]), lambda expr: acb_poly([constant(expr)]))
        return _all_residues(value(self.top), value(self.bottom), constant(self.time))

    def _eval_subs(self, old: Expr, new: Expr) -> Expr:
        if not self._bound.isdisjoint(old.free_symbols):
            return self
        # Products of floats would be rounded, and the divisions would then leave a rest.
        exact = new.xreplace({number: sympy.Rational(number) for number in new.atoms(sympy.Float)})
        pairs = zip(self.args, self._symbols_by_argument, strict=True)
        arguments = [part._subs(old, exact) if old.free_symbols <= symbols else part for part, symbols in pairs]
        return self if tuple(arguments) == self.args else SteppedSum(*arguments)

    def _eval_derivative(self, symbol: Symbol) -> Expr:
        """By the chain rule, with one more step for each that depends on the symbol."""
        if symbol not in self.free_symbols:
            return sympy.S.Zero
        steps, slopes = Steps(), {symbol: sympy.S.One}
        names = steps.include(self.steps)
        top, bottom = self.top.xreplace(names), self.bottom.xreplace(names)

        for name, dividend, divisor in steps.needed_for(top, bottom):
            checkpoint()
            if (change := slope(dividend, slopes) - name * slope(divisor, slopes)) != 0:
                slopes[name] = steps.named(NUMERATOR, change, divisor)
        moving = [(factor, power) for factor, power in powers_in(bottom) if slope(factor, slopes) != 0]
        factors = [factor for factor, _ in moving]
        terms = [sympy.Mul(slope(top, slopes) + ROOT * slope(self.time, slopes) * top, *factors)]
        for position, (factor, power) in enumerate(moving):
            terms.append(sympy.Mul(-power, top, slope(factor, slopes), *factors[:position], *factors[position + 1 :]))
        return steps.residues(sympy.Add(*terms), sympy.Mul(bottom, *factors), self.time)

    def _latex(self, printer: Any) -> str:
        root = free_letter(self)
        names = {ROOT: root} | {s.name: sympy.Function(f"{s.letter}_{s.name.name[2:]}")(root) for s in self.steps}

        def typeset(expr: Expr) -> str:
            return str(printer._print(expr.xreplace(names)))

        fraction = rf"\frac{{{typeset(self.top * sympy.exp(ROOT * self.time))}}}{{{typeset(self.bottom)}}}"
        total = rf"\sum_{{{typeset(ROOT)} :\, {typeset(self.bottom)} = 0}} \operatorname{{Res}}_{{{typeset(ROOT)}}}"
        rows = r" \\ ".join(
            f"{typeset(name)} = {typeset(dividend / divisor)}" for name, dividend, divisor in self.steps
        )
        where = rf" \;\middle|\; \begin{{array}}{{l}} {rows} \end{{array}}" if rows else ""
        return rf"\left({total} {fraction}{where}\right)"


def shared_steps(sums: Sequence[SteppedSum]) -> tuple[list[Step], Mapping[SteppedSum, tuple[Expr, Expr]]]:
    """One list of steps for several sums, and each one's top and bottom in those."""
    steps, fractions = Steps(), {}
    for total in sums:
        names = steps.include(total.steps)
        fractions[total] = total.top.xreplace(names), total.bottom.xreplace(names)
    return steps.needed_for(*(side for fraction in fractions.values() for side in fraction)), fractions


def stepped_sums_in(expressions: Iterable[Expr]) -> list[SteppedSum]:
    """In the order in which they stand."""
    found: dict[SteppedSum, None] = {}
    for expr in expressions:
        walk = sympy.preorder_traversal(expr)
        for node in walk:
            if isinstance(node, SteppedSum):
                found[node] = None
                walk.skip()
    return list(found)


def _all_residues(top: acb_poly, bottom: acb_poly, time: acb) -> acb:
    """For a monic bottom of degree n, this is the coefficient of z^(n-1) in top * exp(time * z) modulo the bottom."""
    degree = bottom.degree()
    if not all(ball.is_finite() for ball in (time, *top.coeffs(), *bottom.coeffs())) or bottom[degree].contains(0):
        return acb("nan")
    if degree == 0:
        return acb(0)
    return (top * _exponential_modulo(bottom * (1 / bottom[degree]), time) % bottom)[degree - 1] / bottom[degree]


def _exponential_modulo(monic: acb_poly, time: acb) -> acb_poly:
    """exp(time * z) modulo a polynomial, by scaling and squaring.

    Proof of the tail: with Fujiwara's radius R, multiplying by z modulo the polynomial enlarges the norm
    sum |c_k| R^k at most R times. So for x = |step| R <= 1, the terms from the m-th on have norm below 2 x^m / m!.
    """
    degree = monic.degree()
    sizes = (monic[degree - k].abs_upper() for k in range(1, degree + 1))
    radius = 2 * max((size.root(k).upper() for k, size in enumerate(sizes, 1) if size != 0), default=arb(1))
    mantissa, exponent = (radius * time.abs_upper()).upper().man_exp()
    squarings = max(0, int(exponent) + int(mantissa).bit_length())
    step = time / arb(2) ** squarings
    # Speed: the highest coefficient starts at about 1/degree! in that norm.
    small_enough = arb(2) ** -(ctx.prec + math.factorial(degree).bit_length())
    series, tail = [acb(1)], 2 * radius * step.abs_upper()
    while not tail < small_enough:
        series.append(series[-1] * step / len(series))
        tail *= radius * step.abs_upper() / len(series)
    errors = (arb(0, (tail / radius**k).upper()) for k in range(degree))
    power = acb_poly(series) % monic + acb_poly([acb(error, error) for error in errors])
    for _ in range(squarings):
        power = power * power % monic
    return power
