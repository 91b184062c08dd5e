"""SymPy's functions are right about a sum over roots, or say that they cannot tell."""

import mpmath
import pytest
import sympy

import symcheck as sc
from symcheck import ResidueSum

z = ResidueSum.variable
T, a = sympy.symbols("T a", positive=True)
HALF = sympy.S.Half


@pytest.fixture(scope="module")
def formula():
    chain = sc.parse("parameters a\ninitial s\nlabel g: g\ns -> t : a\nt -> u : 2\nu -> s : 3\nu -> g : 5")
    expr = sc.check(chain, 'P=? [ F<=T "g" ]').expr
    assert expr.has(ResidueSum)
    return expr


def by_matrix_exponential(rate, time):
    generator = mpmath.matrix([[-rate, rate, 0, 0], [0, -2, 2, 0], [3, 0, -8, 5], [0, 0, 0, 0]])
    return float(mpmath.expm(generator * time)[0, 3])


LOUD = {
    "solve for the bound": lambda f: sympy.solve(f.subs(a, 1) - HALF, T),
    "solve for a rate": lambda f: sympy.solve(f.subs(T, 2) - HALF, a),
    "solve with the unknown outside too": lambda f: sympy.solve(f.subs(a, 1) - T / 4, T),
    "solve a product": lambda f: sympy.solve((f.subs(a, 1) - HALF) * (T - 1), T),
    "solve a system": lambda f: sympy.solve([f - HALF, a - 1], [a, T]),
    "nsolve": lambda f: sympy.nsolve(f.subs(a, 1) - HALF, T, 2),
    "series": lambda f: sympy.series(f, T, 0, 4),
    "leading term": lambda f: f.atoms(ResidueSum).pop().as_leading_term(T),
    "limit": lambda f: sympy.limit(f.subs(a, 1) / T**3, T, 0),
    "limit at infinity": lambda f: sympy.limit(f.subs(a, 1), T, sympy.oo),
    **{
        f"lambdify for {module}": lambda f, module=module: sympy.lambdify([a, T], f, module)
        for module in ("math", "mpmath", "numpy", "scipy", "sympy")
    },
}


@pytest.mark.parametrize("name", LOUD)
def test_loud(name, formula):
    with pytest.raises(NotImplementedError):
        LOUD[name](formula)


def test_what_stays_unevaluated(formula):
    assert isinstance(sympy.solveset(formula.subs(a, 1) - HALF, T, sympy.S.Reals), sympy.ConditionSet)
    assert sympy.N(formula.subs({a: sympy.I, T: 1})).has(ResidueSum)


def through_cse(expr):
    definitions, (reduced, _) = sympy.cse([expr, expr.diff(a)])
    return reduced.subs(definitions[::-1])


@pytest.mark.parametrize(
    "rewrite",
    [
        sympy.simplify,
        sympy.expand,
        sympy.factor,
        sympy.together,
        sympy.N,
        through_cse,
        lambda f: sympy.Add(*f.as_independent(T, as_Add=True)),
        lambda f: f.subs(z**3, 1).subs(sympy.exp(z * T), 1),
    ],
)
def test_rewriting_keeps_the_value(rewrite, formula):
    value = rewrite(formula).subs({a: 3, T: HALF})
    assert float(value) == pytest.approx(by_matrix_exponential(3, 0.5), rel=1e-12)


def test_solving_for_an_unknown_outside_the_sum(formula):
    (root,) = sympy.solve(a * formula.subs({a: 1, T: 1}) - 1, a)
    assert float(root) == pytest.approx(1 / by_matrix_exponential(1, 1), rel=1e-12)


@pytest.mark.parametrize(("numerator", "value"), [(sympy.cbrt(z), 2), (2**z, 256), (z ** sympy.Rational(-2, 3), 0.25)])
def test_any_power_of_the_root(numerator, value):
    assert float(ResidueSum(numerator, z - 8)) == pytest.approx(value, rel=1e-14)


def test_a_factor_with_a_fractional_power_moves_too():
    # The one residue is 1/sqrt(a), and its derivative at 4 is -1/16.
    assert float(ResidueSum(1, sympy.sqrt(a) * (z - 1)).diff(a).subs(a, 4)) == -1 / 16
