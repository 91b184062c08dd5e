"""One resetting clock under a deadline, with symbolic bounds: on one piece, and as one sum for all pieces."""

import json
import pickle

import mpmath
import pytest
import sympy
from sympy import Rational, exp, factorial

import symcheck as sc
from symcheck.cli.main import main

POISSON = sc.CTMC([("s", "s", "a")], "s")
ERLANG = sc.CTMC([("s", "t", "a"), ("t", "s", "b")], "s", {"first": ["s"]})
DUPLEX = sc.CTMC(
    [("two", "one", "2*a"), ("one", "two", "b"), ("one", "down", "a"), ("two", "done", 1)],
    "two",
    {"degraded": ["one"], "up": ["two"], "finished": ["done"]},
)


def automaton(*edges, clocks="x", parameters="D", **more):
    return sc.DTA(edges, "q", accept="yes", clocks=clocks, parameters=list(parameters), **more)


GAP = automaton("q -> q if x < D reset x", "q -> yes at x = D")
CLOSE_PAIR = automaton("q -> r reset x", "r -> yes if x < D", "r -> r if x > D reset x")
REPAIR = automaton("q -> r on degraded' reset x", "q -> yes on finished'", "r -> q on up' if x < D")
CASES = {
    "gap": (POISSON, GAP),
    "close pair": (POISSON, CLOSE_PAIR),
    "a quadratic": (DUPLEX, REPAIR),
    "a zero": (
        ERLANG,
        automaton("q -> q on first' if x < D reset x", "q -> q on !first' if x < D", "q -> yes at x = D"),
    ),
    "two rates": (ERLANG, automaton("q -> r reset x", "r -> yes if x < D", "r -> q if x > D")),
    "a late start": (
        POISSON,
        automaton("q -> q", "q -> r at x = L reset x", "r -> r reset x", "r -> yes at x = D", parameters="LD"),
    ),
    "ticks": (POISSON, automaton("q -> r at x = D reset x", "r -> q at x = D reset x", "q -> q", "r -> yes")),
    "survival": (
        POISSON,
        automaton(
            "q -> q if x < D reset x", "q -> yes at z = T", "q -> no at x = D", clocks=["x", "z"], parameters="DT"
        ),
    ),
}
RATES = {"a": Rational(3, 4), "b": Rational(5, 3), "D": Rational(7, 10), "L": Rational(9, 5), "s": Rational(1, 3)}


def asked(name, **more):
    chain, spec = CASES[name]
    return sc.check(chain, spec, within=None if name == "survival" else "T", **more)


def point(result, horizon):
    return {symbol: (RATES | {"T": Rational(horizon)})[symbol.name] for symbol in result.parameters}


def agrees_with_the_numbers(result, horizon):
    values = point(result, horizon)
    assert all(condition.subs(values) for condition in result.formula.conditions)
    expected = float(result.evaluate(values))
    return float(result.expr.subs(values).evalf(30)) == pytest.approx(expected, rel=1e-13, abs=1e-25)


def classical_gap(a, window, horizon):
    """Inclusion and exclusion over k gaps; the first may begin at time 0 or at a jump."""
    means = {k: a * (horizon - k * window) for k in range(1, int(horizon / window) + 1)}
    return sum((-x) ** (k - 1) / factorial(k - 1) * (1 + x / k) * exp(-a * k * window) for k, x in means.items())


def classical_close_pair(a, window, horizon):
    """n points keep their distance on a volume of (T - (n - 1) D)^n / n!."""
    apart = sum((a * (horizon - (n - 1) * window)) ** n / factorial(n) for n in range(int(horizon / window) + 2))
    return 1 - exp(-a * horizon) * apart


@pytest.mark.parametrize(("name", "classical"), [("gap", classical_gap), ("close pair", classical_close_pair)])
def test_the_classical_sums(name, classical):
    result = asked(name)
    assert result.expr.has(sympy.Sum) and result.formula.conditions == ()
    assert sympy.count_ops(result.expr) <= 27
    a = result.symbol("a")
    for horizon in map(Rational, ["1/2", "7/10", "1", "7/5", "9/2"]):
        ours = result.expr.subs({result.symbol("D"): RATES["D"], result.symbol("T"): horizon}).doit()
        assert sympy.expand(ours - classical(a, RATES["D"], horizon)) == 0


@pytest.mark.parametrize("name", CASES)
def test_one_formula_holds_on_all_pieces(name):
    result = asked(name)
    assert result.expr.has(sympy.Sum)
    for horizon in ("1/2", "1", "2", "41/10"):
        assert agrees_with_the_numbers(result, horizon)


@pytest.mark.parametrize("name", ["gap", "two rates", "ticks"])
def test_derivatives_and_means_of_sums(name):
    result = asked(name)
    for derived in (result.diff("D"), result.diff("T"), result.diff("a"), result.mean(), result.laplace()):
        assert agrees_with_the_numbers(derived, "8/5")


@pytest.mark.parametrize("name", ["gap", "a quadratic", "survival"])
def test_an_assumption_picks_a_piece(name):
    result = asked(name, assume="2*D < T < 3*D")
    window, horizon = result.symbol("D"), result.symbol("T")
    assert not result.expr.has(sympy.Sum)
    assert {2 * window < horizon, horizon < 3 * window} <= set(result.formula.conditions)
    for derived in (result, result.diff("D"), result.diff("T"), result.mean(), result.laplace()):
        assert agrees_with_the_numbers(derived, "8/5")
    with pytest.raises(sc.InputError, match=r"T < 3\*D does not hold"):
        result.evaluate(point(result, 5))


@pytest.mark.parametrize("assume", [None, "2*D < T < 3*D"])
@pytest.mark.parametrize("by", ["D", "T"])
def test_sympy_differentiates_the_formula(assume, by):
    result = asked("gap", assume=assume)
    values = point(result, "8/5")
    slope = sympy.diff(result.expr, result.symbol(by)).subs(values)
    assert float(slope) == pytest.approx(float(result.diff(by).evaluate(values)), rel=1e-13)


def test_a_derivative_of_a_sum_excludes_the_kinks():
    result = asked("gap").diff("T")
    assert not all(condition.subs(point(result, "7/5")) for condition in result.formula.conditions)


def test_only_a_true_kink_has_no_derivative():
    result, a = asked("close pair"), sympy.Symbol("a", positive=True)
    slope = result.diff("T").subs({"D": 1, "T": 2})
    # From the left, 1 - P = exp(-a T) (1 + a T + a^2 (T - 1)^2 / 2).
    assert sympy.expand(slope.expr.subs(slope.symbol("a"), a) - exp(-2 * a) * (a**2 + a**3 / 2)) == 0
    with pytest.raises(sc.NoAnswerError, match="kink"):
        _ = asked("gap").diff("T").subs({"D": 1, "T": 2}).expr


def test_a_strict_deadline_excludes_the_moments_at_which_it_matters():
    strict = automaton("q -> q if x < D reset x", "q -> yes at x = D if z < T", clocks=["x", "z"], parameters="DT")
    result = sc.check(POISSON, strict)
    assert agrees_with_the_numbers(result, 1)
    assert not all(condition.subs(point(result, "7/10")) for condition in result.formula.conditions)


def test_without_a_general_term_the_proposed_piece_has_a_formula():
    three_close = automaton(
        "q -> q if x < L reset x", "q -> yes if x > L & x < D", "q -> q if x > D reset x", parameters="LD"
    )
    assume = ["L < D"]
    for _ in range(6):
        result = sc.check(POISSON, three_close, within="T", assume=assume)
        if result.formula:
            break
        assume.append(
            result.reason.split('--assume "')[-1].rstrip('"') if len(assume) == 1 else result.reason.split('"')[1]
        )
    assert len(assume) > 1 and result.formula


@pytest.mark.parametrize("name", ["gap", "a quadratic", "a zero", "a late start"])
def test_sums_export(name):
    result, module = asked(name), {}
    exec(result.to_python(), module)
    for horizon in ("1/2", "21/10", "6"):
        values = point(result, horizon)
        expected = pytest.approx(float(result.evaluate(values)), rel=1e-14)
        assert float(module["probability"](**{s.name: str(v) for s, v in values.items()})) == expected
        assert result.lambdify()(*map(float, values.values())) == expected
    assert pickle.loads(pickle.dumps(result.formula)) == result.formula
    assert "Floor[" in result.to_mathematica() and "Sum[" in result.to_mathematica()
    assert r"\sum_{k=" in result.latex()


def test_sympy_evaluates_a_sum_whose_first_terms_are_tiny():
    result = asked("close pair")
    values = dict(zip(map(result.symbol, "aDT"), (1, Rational(1, 100), 2), strict=True))
    assert mpmath.almosteq(sympy.N(result.expr.subs(values), 20), result.evaluate(values).value, 1e-14)


def test_an_index_is_named_unlike_any_parameter():
    result = sc.check(sc.CTMC([("s", "s", "k")], "s"), GAP, within="T")
    assert "for j from 1 to floor(T/D)" in str(result)


def test_no_limit_is_taken_of_an_open_sum():
    with pytest.raises(sc.NoAnswerError, match="number of terms is open"):
        asked("gap").limit("D", "oo")


def test_a_series_in_the_horizon_at_zero_comes_from_the_first_piece():
    result = asked("close pair", assume="T < D")
    a, horizon = result.symbol("a"), result.symbol("T")
    assert result.series("T", 0, 4).removeO() == (a * horizon) ** 2 / 2 - (a * horizon) ** 3 / 3


def test_the_command_line_takes_assumptions(tmp_path, capsys):
    (tmp_path / "m.ctmc").write_text("parameters a\ninitial s\ns -> t : a\n")
    command = ["check", str(tmp_path / "m.ctmc"), 'P=? [ F[L,T] "t" ]', "--format", "json"]
    assert main([*command, "--assume", "2*L < T", "--assume", "T < 3*L"]) == 0
    assert "T < 3*L" in json.loads(capsys.readouterr().out)["conditions"]
    assert main([*command, "--assume", "T < L"]) == 2
    assert main([*command, "--assume", "X < L"]) == 2
    assert main([*command, "--assume", "2*L < T", "--set", "L=1,T=2"]) == 2
