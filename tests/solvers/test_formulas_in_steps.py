"""Eliminations kept as named steps. Expected values come from the numeric solver, or from mpmath's matrices."""

import inspect
import pickle
import random
import re

import mpmath
import numpy as np
import pytest
import sympy
from families import birth_death, queue, stages

import symcheck as sc
from symcheck.algebra.field import Field
from symcheck.algebra.laplace import resolvent
from symcheck.algebra.stepped_sum import SteppedSum
from symcheck.analysis import task
from symcheck.budget import WorkLimit
from symcheck.formulas.points import formula_enclosure
from symcheck.formulas.vectorised import Vectorised
from symcheck.numerics.precision import working_precision
from symcheck.solvers.closed_form import Manner

BY_T, LONG_RUN = 'P=? [ F<=T "goal" ]', 'S=? [ "goal" ]'
RETRIES = """
clocks x
parameters T
initial q0
accept yes
q0 -> q0 on !goal' if x < T
q0 -> q0 on !goal' if x >= T reset x
q0 -> yes on goal' if x < T
"""


@pytest.fixture
def always_in_steps(monkeypatch):
    def in_steps(derive):
        return derive(Manner(WorkLimit(), WorkLimit(), False)).presented(WorkLimit())

    monkeypatch.setattr(task, "shorter_forms", in_steps)


def line(places):
    return birth_death([f"b{i}" for i in range(places)], [f"d{i}" for i in range(places)])


def complete(size):
    return sc.CTMC([(i, j, f"r{i}_{j}") for i in range(size) for j in range(size) if i != j], 0, {"goal": [size - 1]})


def random_chain(seed):
    """Several components, and rates that repeat, so that roots do."""
    generator = random.Random(seed)
    size = generator.randint(4, 7)
    pairs = {(i, i + 1) for i in range(size - 1)} | {tuple(generator.sample(range(size), 2)) for _ in range(size + 1)}
    jumps = [(i, j, generator.choice(["a", "a", "b", "2*b", "c", 1]) if i else "a") for i, j in sorted(pairs)]
    return sc.CTMC(jumps, 0, {"goal": [size - 1], "odd": list(range(1, size, 2)), "bad": [2]})


def point_for(result):
    generator = random.Random(0)
    return {symbol: sympy.Rational(generator.randint(5, 30), 10) for symbol in result.parameters}


def by_sympy(formula, point):
    known = dict(point)
    for name, meaning in (*formula.definitions, (None, formula.body)):
        known[name] = sympy.N(meaning.subs({symbol: known[symbol] for symbol in meaning.free_symbols}), 40)
    return float(known[None])


def by_export(result, point):
    module = {}
    exec(result.to_python(), module)
    names = inspect.signature(module["probability"]).parameters
    return float(module["probability"](*(str(point[result.symbol(name.rstrip("_"))]) for name in names)))


def near(value):
    return pytest.approx(float(value), rel=1e-11, abs=1e-25)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "query",
    [
        BY_T,
        LONG_RUN,
        'P=? [ F=T "odd" ]',
        'P=? [ !"bad" U "goal" ]',
        'P=? [ !"goal" U[1,1+T] "odd" ]',
        'T=? [ F "goal" ]',
        'R{"odd"}=? [ C<=T ]',
        RETRIES,
    ],
    ids=range(8),
)
def test_steps_and_their_derivatives_agree_with_numbers(always_in_steps, query, seed):
    whole = sc.check(random_chain(seed), sc.parse(query) if query is RETRIES else query)
    point = point_for(whole)
    for result in (whole, whole.diff(whole.parameters[seed % len(whole.parameters)])):
        expected = result.evaluate(point).value
        if mpmath.isinf(expected):
            return
        with working_precision(400):
            assert float(formula_enclosure(result.formula, point)) == near(expected)


@pytest.mark.parametrize(
    ("chain", "query", "characters"),
    [
        (line(100), BY_T, 16_000),
        (line(100), LONG_RUN, 16_000),
        (complete(10), BY_T, 60_000),
        (complete(12), LONG_RUN, 60_000),
    ],
    ids=range(4),
)
def test_large_chains_have_short_formulas(chain, query, characters):
    result = sc.check(chain, query, budget=float("inf"))
    formula, point = result.formula, point_for(result)
    assert len(formula.text()) < characters
    assert not formula.conditions
    with working_precision(2000):
        assert float(formula_enclosure(formula, point)) == pytest.approx(
            float(result.evaluate(point)), rel=1e-11, abs=0
        )
    assert pickle.loads(pickle.dumps(formula)) == formula
    assert "expr" not in vars(formula)


def test_steps_name_their_states():
    formula = sc.check(complete(8), 'T=? [ F "goal" ]').formula
    said = [
        (re.match(r"the rate from state '(.)' to state '(.)'", formula.meanings[name.name]), meaning)
        for name, meaning in formula.definitions
    ]
    rates = [(f"r{states[1]}_{states[2]}", meaning) for states, meaning in said if states]
    assert rates
    assert all(direct in map(str, sympy.Add.make_args(meaning)) for direct, meaning in rates)


def test_untimed_steps_subtract_nothing():
    assert "-" not in sc.check(complete(6), LONG_RUN).formula.text()


@pytest.mark.parametrize("query", [BY_T, LONG_RUN, 'R{"goal"}=? [ C<=T ]'])
def test_every_way_out_gives_the_same_number(query):
    result = sc.check(complete(6), query)
    formula, point = result.formula, point_for(result)
    expected = near(result.evaluate(point))
    assert by_sympy(formula, point) == expected
    assert by_export(result, point) == expected
    fast = Vectorised(formula)({s: np.array([float(v)]) for s, v in point.items()}, 1, np.longdouble)
    assert fast.value[0] == expected
    assert fast.error[0] < 1e-9
    assert max(len(formula.latex()), len(formula.mathematica())) < 4 * len(formula.text())
    assert "expr" not in vars(formula)


def test_equal_rates_repeat_roots_and_make_pivots_vanish_at_them():
    result = sc.check(complete(6), BY_T)
    point = dict.fromkeys(result.parameters, sympy.S.One)
    expected = near(1 - mpmath.exp(-1))  # every state enters the goal at rate 1
    assert by_sympy(result.formula, point) == expected
    assert by_export(result, point) == expected
    assert result.lambdify()(*[1] * len(point)) == expected


def test_sympy_handles_a_sum_in_steps():
    result = sc.check(complete(5), BY_T)
    expr, point = result.expr, point_for(result)
    (total,) = expr.atoms(sc.ResidueSum)
    assert isinstance(total, SteppedSum)
    assert expr.free_symbols <= set(result.parameters)
    expected = near(result.evaluate(point))
    assert float(expr.subs({symbol: float(value) for symbol, value in point.items()})) == expected
    assert float(expr.expand().xreplace(point)) == expected
    for by in (["T"], ["r3_1"], ["r0_2", "r2_0"], ["r1_2", "T"]):
        assert float(expr.diff(*map(result.symbol, by)).subs(point)) == near(result.diff(*by).evaluate(point))
    at_point = total.xreplace(point)
    assert float(sc.ResidueSum(at_point.numerator, at_point.polynomial)) == near(at_point)
    assert r"\operatorname{Res}" in sympy.latex(expr)


def test_many_states_with_numbers_for_rates():
    generator = random.Random(1)
    jumps = [(i, (i + step) % 26, generator.randint(1, 9)) for i in range(26) for step in (1, 4, 13)]
    chain = sc.CTMC(jumps, 0, {"goal": [7]})
    expected = mpmath.expm(mpmath.matrix(chain.generator().tolist()) / 2)[0, list(chain.states).index("7")]
    result = sc.check(chain, 'P=? [ F=T "goal" ]')
    point = {result.symbol("T"): sympy.S.Half}
    assert by_sympy(result.formula, point) == near(expected)
    assert by_export(result, point) == near(expected)


def test_classical_results_stay_multiplied_out():
    assert not sc.check(stages([f"r{i}" for i in range(12)]), BY_T).expr.has(sc.ResidueSum)
    closed_queue = birth_death(["a"] * 40, ["b"] * 40)
    a, b = map((result := sc.check(closed_queue, LONG_RUN)).symbol, "ab")
    assert len(result.formula.definitions) < 3
    assert result.expr.subs({a: 2, b: 1}) == sympy.Rational(2**40, 2**41 - 1)


def test_independent_units_keep_their_exponentials():
    jumps = [(s, s ^ 1 << u, f"m{u}" if s >> u & 1 else f"l{u}") for s in range(8) for u in range(3)]
    assert not sc.check(sc.CTMC(jumps, 0, {"goal": [7]}), 'P=? [ F=T "goal" ]').expr.has(sc.ResidueSum)


def test_a_series_is_taken_of_the_form_that_is_multiplied_out():
    result = sc.check(queue(12, "a", 1), BY_T)
    assert result.expr.has(SteppedSum)
    assert result.limit("T", "oo") == 1


def test_numeric_resolvent_takes_rows_by_any_numbers():
    """On a ring with unit rates, the transform of going k steps ahead is (z + 1)^(n - 1 - k) / ((z + 1)^n - 1)."""
    field, rows = Field([]), list(range(2, 18))
    ring = {row: {row: -field.one, rows[(at + 1) % 16]: field.one} for at, row in enumerate(rows)}
    solved = resolvent(field, ring, {17: {None: field.one}}, [2, 17], field.z)
    stay = field.z.as_expr() + 1
    for row, ahead in ((2, 15), (17, 0)):
        assert sympy.cancel(solved[row][None].as_expr() - stay ** (15 - ahead) / (stay**16 - 1)) == 0
