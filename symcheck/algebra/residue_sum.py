"""Sums over the roots of a polynomial, as SymPy expressions that differentiate correctly."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import reduce
from operator import add, mul
from typing import Any

import sympy
from flint import acb, acb_poly, acb_series, fmpq, fmpq_poly
from sympy import Expr, Symbol

from symcheck import limits
from symcheck.errors import NoAnswerError
from symcheck.numerics.precision import to_mpf, working_precision
from symcheck.syntax.text import unused_name

# A fixed index keeps formulas equal across processes and pickles.
ROOT = sympy.Dummy("z", dummy_index=20110329)


class ResidueSum(Expr):
    """The sum of the residues of `numerator / polynomial` at the roots of the polynomial in `ResidueSum.variable`.

    Where the roots are simple this is the sum of numerator(z) / polynomial'(z) over them. It is a contour integral,
    so it may be differentiated under the sum; SymPy's own RootSum ignores that roots move with the parameters.

    Parameters
    ----------
    numerator, polynomial
        SymPy expressions in `ResidueSum.variable`. The numerator has no poles at the roots.

    Examples
    --------
    >>> from symcheck import ResidueSum
    >>> z = ResidueSum.variable
    >>> ResidueSum(z**3, z**2 - 2).evalf(5)
    2.0000
    """

    is_commutative = True
    variable = ROOT
    # sympy.solve replaces whatever is not a function by a constant, and then reports that there is no solution.
    is_Function = True
    nargs = sympy.FiniteSet(2)

    def __new__(cls, numerator: Expr, polynomial: Expr) -> Expr:
        numerator, polynomial = sympy.S(numerator), sympy.S(polynomial)
        return sympy.S.Zero if numerator == 0 else Expr.__new__(cls, numerator, polynomial)

    @property
    def numerator(self) -> Expr:
        """The function above the fraction bar, in `variable`."""
        return self.args[0]

    @property
    def polynomial(self) -> Expr:
        """The polynomial in `variable` over whose roots the sum runs."""
        return self.args[1]

    @property
    def free_symbols(self) -> set[Symbol]:
        """The parameters; `variable` is bound, and not among them."""
        return (self.numerator.free_symbols | self.polynomial.free_symbols) - {ROOT}

    @property
    def is_number(self) -> bool:
        """Whether there are no parameters, so that `evalf` gives a number."""
        return not self.free_symbols

    def factors(self) -> list[tuple[Expr, int]]:
        """The polynomial's factors as it is written, with their powers.

        Examples
        --------
        >>> from symcheck import ResidueSum
        >>> z = ResidueSum.variable
        >>> ResidueSum(z, (z**3 - 2)**2).factors()
        [(_z**3 - 2, 2)]
        """
        return powers_in(self.polynomial)

    def summands(self) -> list[tuple[Expr, Expr]]:
        """For each factor, its residue written out as a function of a simple root of that factor.

        Examples
        --------
        >>> from symcheck import ResidueSum
        >>> z = ResidueSum.variable
        >>> ResidueSum(z**3, z**2 - 2).summands()
        [(_z**2 - 2, _z**2/2)]
        """
        found = []
        for factor, power in self.factors():
            if factor.has(ROOT):
                # With w = factor(z) as the variable, the residue is a derivative by w.
                slope = factor.diff(ROOT)
                summand = self.numerator * factor**power / self.polynomial / slope
                for order in range(1, power):
                    summand = summand.diff(ROOT) / slope / order
                found.append((factor, summand))
        return found

    def _enclosure_without_roots(self, constant: Callable[[Expr], acb]) -> acb | None:
        """For a kind of sum that has a better way than to find the roots; `constant` encloses what is free of z."""
        return None

    def _eval_subs(self, old: Expr, new: Expr) -> Expr | None:
        return self if ROOT in old.free_symbols else None

    def _eval_nseries(self, *_: Any, **__: Any) -> Expr:
        # SymPy cannot tell when a coefficient that holds such sums is zero, so its leading terms would be wrong.
        raise NotImplementedError("SymPy cannot expand a sum over roots; use Result.series or Result.limit")

    _eval_as_leading_term = _eval_nseries

    def _eval_derivative(self, symbol: Symbol) -> Expr:
        if symbol == ROOT:
            return sympy.S.Zero
        moving_roots = (
            -power * ResidueSum(self.numerator * factor.diff(symbol), self.polynomial * factor)
            for factor, power in self.factors()
        )
        return sympy.Add(ResidueSum(self.numerator.diff(symbol), self.polynomial), *moving_roots)

    def _eval_evalf(self, bits: int) -> Expr | None:
        if self.free_symbols:
            return None
        working = bits + 60
        while True:
            with working_precision(working):
                rational = _rationalised(self, working)
                if type(rational) is ResidueSum and rational.polynomial.has(sympy.I):
                    return None  # only the roots of real polynomials are isolated
                ball = enclosure(rational, {}, {})
                if ball.rel_accuracy_bits() > bits + 2:
                    imaginary = 0 if ball.imag.contains(0) else sympy.Float(to_mpf(ball.imag), precision=bits)
                    return sympy.Float(to_mpf(ball.real), precision=bits) + sympy.I * imaginary
            if working > (limits.PRECISION_BITS // 3 if ball.is_finite() else 8 * bits + 2000):
                break
            working *= 2
        if not ball.is_finite():
            return sympy.nan
        if ball.contains(0):
            return sympy.Float(0)
        raise NoAnswerError("a sum over roots cancels too badly to evaluate; use Result.evaluate")

    def _pythoncode(self, printer: Any) -> str:
        raise NotImplementedError("SymPy cannot compile a sum over roots; use Result.lambdify")

    # The hooks of the other printers that sympy.lambdify and sympy.nsolve choose from.
    _mpmathcode = _numpycode = _lambdacode = _pythoncode

    def _latex(self, printer: Any) -> str:
        z = free_letter(self)
        numerator, polynomial = (printer._print(part.xreplace({ROOT: z})) for part in self.args)
        root = printer._print(z)
        residue = rf"\operatorname{{Res}}_{{{root}}} \frac{{{numerator}}}{{{polynomial}}}"
        return rf"\left(\sum_{{{root} :\, {polynomial} = 0}} {residue}\right)"


def powers_in(product: Expr) -> list[tuple[Expr, int]]:
    """The factors of a product as it is written, with their powers."""
    found = []
    for factor in sympy.Mul.make_args(product):
        base, power = factor.as_base_exp()
        found.append((base, int(power)) if power.is_Integer else (factor, 1))
    return found


def free_letter(*expressions: Expr) -> Symbol:
    """A name for the root that no parameter has."""
    taken = {symbol.name for expr in expressions for symbol in expr.free_symbols if symbol != ROOT}
    return Symbol(unused_name("zws", taken))


def coefficients(polynomial: Expr) -> list[Expr]:
    """Those of a polynomial that is collected by powers of the root, highest first."""
    by_power = sympy.collect(polynomial, ROOT, evaluate=False)
    degree = max(int(power.as_coeff_exponent(ROOT)[1]) for power in by_power)
    return [by_power.get(ROOT**power, sympy.S.Zero) for power in range(degree, -1, -1)]


def _rationalised(expr: Expr, bits: int) -> Expr:
    """Floats, and numbers such as sqrt(2) that a user has put in, as rationals."""
    if not expr.has(Symbol) and not expr.is_Rational:
        real, imaginary = (expr if expr.is_Float else expr.evalf(bits // 3 + 5)).as_real_imag()
        if not (real.is_finite and imaginary.is_finite):
            return sympy.nan
        return sympy.Rational(real) + sympy.I * sympy.Rational(imaginary)
    return expr.func(*(_rationalised(part, bits) for part in expr.args)) if expr.args else expr


def fold(expr: Expr, known: dict[Expr, Any], other: Callable[[Expr], Any]) -> Any:
    """An expression's value in another arithmetic; `other` gives that of numbers and sums over roots.

    `known` holds the symbols' values and remembers those of subexpressions.
    """
    if expr not in known:
        if expr.is_Add or expr.is_Mul:
            value = reduce(add if expr.is_Add else mul, (fold(part, known, other) for part in expr.args))
        elif expr.is_Pow and not (expr.exp.is_Rational and expr.exp.q <= 2):
            value = (fold(expr.exp, known, other) * fold(expr.base, known, other).log()).exp()
        elif expr.is_Pow:
            base = fold(expr.base, known, other)
            value = (base if expr.exp.q == 1 else base.sqrt()) ** abs(expr.exp.p)
            value = value if expr.exp > 0 else other(sympy.S.One) / value
        elif isinstance(expr, sympy.Function) and len(expr.args) == 1:
            value = getattr(fold(expr.args[0], known, other), expr.func.__name__)()
        else:
            value = other(expr)
        known[expr] = value
    return known[expr]


def enclosure(expr: Expr, values: Mapping[Expr, Any], point: Mapping[Symbol, Expr]) -> acb:
    """A ball around a closed form at a rational `point`, at the working precision. `values` holds its named parts."""

    def other(leaf: Expr) -> acb:
        if isinstance(leaf, ResidueSum):
            known = dict(values)
            direct = leaf._enclosure_without_roots(lambda part: acb(fold(part, known, other)))
            return _residues(leaf, values) if direct is None else direct
        if isinstance(leaf, sympy.Sum) and not (written_out := leaf.xreplace(point)).has(sympy.Sum):
            return enclosure(written_out, values, point)
        if (leaf := point.get(leaf, leaf)).is_Rational:
            return acb(fmpq(leaf.p, leaf.q))
        return {sympy.E: acb(1).exp(), sympy.I: acb(0, 1)}.get(leaf, acb("nan"))

    def constant(leaf: Expr) -> fmpq_poly:
        number = point.get(leaf, leaf)
        return fmpq_poly([fmpq(number.p, number.q)])

    def _residues(total: ResidueSum, outer: Mapping[Expr, Any]) -> acb:
        if total.polynomial.has(sympy.nan, sympy.I):
            return acb("nan")
        polynomial = fold(total.polynomial, {ROOT: fmpq_poly([0, 1])}, constant)
        result = acb(0)
        for root, multiplicity in polynomial.complex_roots():
            derivative, taylor = polynomial, []
            for order in range(1, 2 * multiplicity):
                derivative = derivative.derivative() / order
                taylor.append(acb_poly(derivative)(root))
            with working_precision(series_length=multiplicity):
                near = root if multiplicity == 1 else acb_series([root, 1])
                top = fold(total.numerator, {**outer, ROOT: near}, other)
                if multiplicity == 1:
                    result += top / taylor[0]
                else:
                    series = acb_series(top) / acb_series(taylor[multiplicity - 1 :])
                    if series.prec < multiplicity:  # another thread has shortened FLINT's series
                        return acb("nan")
                    result += [*series.coeffs(), *[0] * multiplicity][multiplicity - 1]
        return result

    try:
        return acb(fold(expr, dict(values), other))
    except (ZeroDivisionError, ValueError):  # a series whose leading ball holds zero
        return acb("nan")
