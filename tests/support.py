"""What the tests share."""

import os
from pathlib import Path

import mpmath
import sympy

import symcheck as sc

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"

exact = mpmath.mp.clone()
exact.dps = 120


def seeds(count):
    """SYMCHECK_SEEDS=10 runs ten times as many random cases."""
    return range(count * int(os.environ.get("SYMCHECK_SEEDS", "1")))


def example(name):
    return sc.load(EXAMPLES / name)


def checked(model, spec, values=None, **options):
    return sc.check(example(model), example(spec) if spec.endswith(".dta") else spec, values, **options)


def symbols(names):
    return sympy.symbols(names, positive=True)


def at(expr, values, digits=60):
    """An expression's value, by SymPy alone."""
    point = {symbol: sympy.Rational(str(values[symbol.name])) for symbol in expr.free_symbols}
    return exact.mpf(str(sympy.re(sympy.N(expr.subs(point), digits, maxn=500))))


def by_parts(formula, values):
    """As `at`, one definition after the other: written out, a formula can be exponentially longer."""
    known = {symbols(name): sympy.Rational(str(value)) for name, value in values.items()}
    for name, meaning in formula.definitions:
        known[name] = sympy.N(meaning.xreplace(known), 90)
    return exact.mpf(str(sympy.re(sympy.N(formula.body.xreplace(known), 90))))


def assert_close(got, want, digits, floor=0):
    got, want = exact.mpf(getattr(got, "value", got)), exact.mpf(getattr(want, "value", want))
    assert abs(got - want) <= abs(want) * exact.mpf(10) ** -digits + floor, f"{got} is not {want}"


def assert_encloses(value, want, slack=1e-100):
    """The error is proven, covers the truth, and is as small as the digits promise."""
    want = exact.mpf(getattr(want, "value", want))
    assert value.certified
    assert abs(exact.mpf(value.value) - want) <= value.error + abs(want) * slack, f"{value} misses {want}"
    assert value.error <= abs(want) * exact.mpf(10) ** -value.digits or (want == 0 and value.error < 1e-60)


def assert_same(first, second):
    assert sympy.simplify(sympy.expand((first - second).rewrite(sympy.exp))) == 0, f"{first} is not {second}"


def formula_length(formula):
    """The number of operations, definitions included."""
    return sum(map(sympy.count_ops, [formula.body, *(meaning for _, meaning in formula.definitions)]))
