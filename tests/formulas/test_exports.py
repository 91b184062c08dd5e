"""Every way to a number notices rounding noise, and exported text says where it holds."""

import builtins
import itertools
import math
import random
import re
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import random_models
import sympy
from families import DEADLINE, stages
from support import assert_close, at, checked, exact, seeds, symbols
from sympy.parsing.mathematica import parse_mathematica

import symcheck as sc
from symcheck.algebra.residue_sum import ROOT, ResidueSum
from symcheck.formulas import export
from symcheck.formulas.vectorised import Vectorised

a, b = symbols("a b")


def defined(source, name="probability"):
    exec(source, namespace := {})
    return namespace[name]


def exported(body, conditions=()):
    return defined(export.python((), body, conditions, (a, b), "probability"))


def nearly_closed_loop(**options):
    """The loop is left only by a stay longer than D, from s0 with chance a / (a + b): 1/2 + 1/2 * 4/10 at 4 and 6."""
    jumps = [("i", "w", 1), ("i", "s0", 1), *((s, t, r) for s in ("s0", "s1") for t, r in (("s0", a), ("s1", b)))]
    edges = ["q -> q on !h' if x < D reset x", "q -> yes on h' if x < D", "q -> yes on g if x > D"]
    automaton = sc.DTA(edges, "q", accept="yes", clocks="x", parameters="D")
    return sc.check(sc.CTMC(jumps, "i", {"g": ["s0"], "h": ["w"]}), automaton, **options)


@pytest.mark.parametrize("wait", [50, 300])
def test_a_denominator_of_rounding_noise(wait):
    values, result = {"a": 4, "b": 6, "D": wait}, nearly_closed_loop()
    assert_close(defined(result.to_python())(**values), "0.7", 15)
    assert_close(result.lambdify()(**values), "0.7", 12)
    assert_close(nearly_closed_loop(engine="mpmath").evaluate(values), "0.7", 15)


def test_noise_beyond_the_limit_of_precision_is_refused(monkeypatch):
    values = {"a": 4, "b": 6, "D": 1000}
    # About 1/b, but for a = 1000 the difference loses 1,443 bits.
    noisy = sympy.exp(-a) / (1 - sympy.exp(-b * sympy.exp(-a)))
    exec(export.python((), noisy, (), (a, b), "probability"), namespace := {})
    assert_close(namespace["probability"](a=1000, b=4), "0.25", 15)
    namespace["_MOST_BITS"] = 1000
    with pytest.raises(ArithmeticError, match="cancels too badly"):
        namespace["probability"](a=1000, b=4)
    monkeypatch.setattr("symcheck.limits.PRECISION_BITS", 1000)
    with pytest.raises(sc.NoAnswerError, match="1,000 bits"):
        nearly_closed_loop(engine="mpmath").evaluate(values)


def test_the_mpmath_engine_on_tiny_values_and_derivatives():
    survival = sc.check(stages([10**6]), 'P=? [ G<=1 !"goal" ]', engine="mpmath").evaluate()
    assert abs(exact.mpf(survival.value) - exact.exp(-(10**6))) <= survival.error < survival.value * 1e-15
    erlang = sc.check(stages(["1e-30"] * 8), sc.parse(DEADLINE), engine="mpmath").evaluate({"T": 1})
    assert_close(erlang, exact.gammainc(8, 0, "1e-30", regularized=True), 15)
    even = sc.check(sc.CTMC([("s", "w", a), ("s", "l", a)], "s", {"g": ["w"]}), 'P=? [ F "g" ]', engine="mpmath")
    slope = even.diff("a").evaluate({"a": "1/3"})
    assert slope.value == 0
    assert slope.error < 1e-100


def test_lambdify_tells_close_roots_apart():
    """The goal is four jumps away, at rates of which three are below 1e-22."""
    rates = {"st": "a", "ts": "b", "tu": "c", "ut": "d", "uw": "a", "wu": "c", "wg": "d"}
    chain = sc.CTMC([(*pair, rate) for pair, rate in rates.items()], "s", {"g": ["g"]})
    function = sc.check(chain, 'P=? [ G<=T !"g" ]').lambdify()
    assert_close(function(a=5e-23, b=1e9, c=1e9, d=5e-28, T=1e4), 1, 12)


def test_exported_python_where_roots_coincide():
    """At these values the polynomial is (z + 1)^2 (z + 2)."""
    function = exported(ResidueSum(sympy.exp(ROOT), ROOT**3 + 4 * ROOT**2 + a * ROOT + b))
    assert_close(function(5, 2), exact.exp(-2), 15)


def test_exported_python_does_not_trust_an_exponential_that_looks_exact():
    tiny = Fraction(1, 2**90)
    assert_close(exported(sympy.exp(a) - 1 - b)(tiny, tiny), exact.mpf(2) ** -181, 15)


def test_exported_python_decides_conditions_at_their_edges():
    closed, strict = (exported(a * b, [relation(a + b, 1)]) for relation in (sympy.Le, sympy.Lt))
    assert_close(closed("1/3", "2/3"), exact.mpf(2) / 9, 15)
    assert_close(strict("1/3", Fraction(2, 3) - Fraction(1, 10**500)), exact.mpf(2) / 9, 15)
    outside = [(strict, "2/3"), (closed, Fraction(2, 3) + Fraction(1, 10**500))]
    for function, second in [*outside, *((exported(a), bad) for bad in (0, math.inf, math.nan))]:
        with pytest.raises(ValueError, match="does not hold"):
            function("1/3", second)


def test_exported_python_takes_every_kind_of_number():
    for quarter in (0.25, "1/4", "2.5e-1", Fraction(1, 4), np.float64(0.25), mpmath.mpf(0.25), sympy.Rational(1, 4)):
        assert exported(a / b)(quarter, np.int64(2)) == 0.125


@pytest.mark.parametrize(
    "body",
    [
        -(10**40) * a / (3 * b) + sympy.pi,
        sympy.log(a) / sympy.sqrt(b) ** 3 + sympy.E / 7,
        a ** sympy.Rational(1, 3) * 2**b - sympy.sqrt(2) / 3,
        sympy.sinh(sympy.sqrt(a - b)) / sympy.sqrt(a - b) + sympy.cos(a) * sympy.sin(b),
    ],
    ids=str,
)
def test_formulas_of_any_size_and_sign(body):
    want = at(body, {"a": 3, "b": 5})
    assert_close(exported(body)(3, 5), want, 15)
    if Vectorised.handles(formula := sc.Formula((), body, ())):
        tracked = Vectorised(formula)({a: np.array([3.0]), b: np.array([5.0])}, 1, np.float64)
        assert abs(tracked.value[0] - want) <= tracked.error[0] < abs(want) * 1e-12


def test_an_unknown_function_is_refused_by_name():
    with pytest.raises(sc.NoAnswerError, match="erf"):
        exported(sympy.erf(a))
    assert not Vectorised.handles(sc.Formula((), sympy.erf(a), ()))


def test_the_exported_function_may_hide_any_builtin():
    result = checked("twice.ctmc", "deadline.dta")
    used = set(re.findall(r"\b[A-Za-z]\w*", result.to_python())) & set(dir(builtins)) - {"True", "False"}
    assert {"sum", "max", "ValueError"} <= used
    for name in used:
        function = defined(result.to_python(name), name)
        assert_close(function(2, 1, 3), "0.331593539901137090", 15)
        with pytest.raises(ValueError, match="does not hold"):
            function(0, 1, 3)


def test_mathematica_keeps_every_condition():
    text = checked("duplex.ctmc", "repair_band.dta").to_mathematica()
    assert "varD > 0 && L > 0 && c > 0 && lambda > 0 && mu > 0 && nu > 0 && c < 1 && L < varD]" in text
    formula = sc.Formula((), ResidueSum(1, (ROOT**3 + a) ** 2 * (ROOT**3 + symbols("z"))), ())
    assert formula.mathematica().startswith("Module[{zx},")
    assert "a > 0 && z > 0 && Discriminant[(a + zx^3)*(z + zx^3), zx] != 0]" in formula.mathematica()


def test_mathematica_text_has_the_value_of_the_formula():
    text = sc.check(stages(symbols("E r_1")), sc.parse(DEADLINE)).to_mathematica()
    value, provisos = re.fullmatch(r"ConditionalExpression\[(.*), (.*)\]", text).groups()
    assert provisos == "varE > 0 && T > 0 && r1 > 0 && varE != r1"
    want = 1 - (3 * exact.exp(-2) - exact.exp(-6)) / 2
    assert_close(at(parse_mathematica(value), {"varE": 1, "r1": 3, "T": 2}), want, 40)
    assert "RootSum[(#1^3" in checked("ring.ctmc", "deadline.dta").to_mathematica()


def test_mathematica_spells_each_parameter_in_its_own_way():
    pieces = ["r", "1", "_", "U", "X", "E", "var", "λ", "lambda", "88", "é"]
    names = {"".join(word) for length in (1, 2, 3) for word in itertools.product(pieces, repeat=length)}
    spelled = {symbol.name for symbol in export._mathematica_names(names).values()}
    assert len(spelled) == len(names)
    assert all(re.fullmatch(r"[a-z][A-Za-z0-9]*|[UX][0-9]*x*|E[0-9]+x*", name) for name in spelled)


def test_mathematica_gives_a_parameter_one_name_in_every_query():
    chain = sc.CTMC([(0, 1, "r_1"), (1, 2, "r1")], 0, {"first": [1], "second": [2]})
    assert "Exp[-r1x]" in sc.check(chain, 'P=? [ F<=1 "first" ]').to_mathematica()
    assert "Exp[-r1x]" in sc.check(chain, 'P=? [ F<=1 "second" ]', {"r1": 2}).to_mathematica()
    assert "r1x" not in sc.check(chain, 'P=? [ F<=1 "second" ]', {"r_1": 2}).to_mathematica()


def random_question(rng):
    """A chain with a deadline, a long-run share, or an automaton that resets its clock."""
    if rng.random() < 0.3:
        return random_models.chain(rng), random_models.automaton(rng, ["x"])
    size = rng.randint(2, 4)
    pairs = [*itertools.pairwise(range(size + 1)), *(rng.sample(range(size + 1), 2) for _ in range(rng.randint(1, 3)))]
    chain = sc.CTMC([(*pair, rng.choice("abcd")) for pair in pairs], 0, {"g": [size]})
    return chain, rng.choice(['P=? [ F<=T "g" ]', 'P=? [ G<=T !"g" ]', 'P=? [ F=T "g" ]', 'S=? [ "g" ]'])


@pytest.mark.parametrize("seed", seeds(12))
def test_all_ways_to_a_number_agree_over_45_orders_of_magnitude(seed):
    rng = random.Random(seed)
    question = random_question(rng)
    result, second_opinion = sc.check(*question), sc.check(*question, engine="mpmath")
    on_arrays, standalone = result.lambdify(), defined(result.to_python())
    taken = standalone.__code__.co_varnames
    for _ in range(2):
        pool = [float(f"{rng.randint(1, 9)}e{rng.randrange(-30, 15)}") for _ in range(6)]  # some coincide
        values = {symbol.name: rng.choice(pool) for symbol in result.parameters}
        try:
            want = result.evaluate(values, 20).value
        except sc.NoAnswerError:
            # An automaton's cycle may be left with a chance like exp(-1e15), which no precision resolves.
            assert isinstance(question[1], sc.DTA)
            assert max(values.values()) > 1000
            continue
        assert_close(second_opinion.evaluate(values), want, 15)
        assert_close(standalone(*(values[name] for name in taken)), want, 15)
        assert_close(float(on_arrays(**values)), want, 12, floor=1e-307)
