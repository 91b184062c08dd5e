"""The search for short forms: every candidate is equal, and names and conditions are in order."""

import random

import pytest
import sympy
from families import birth_death
from support import assert_close, at, by_parts, seeds, symbols
from sympy import Le, Lt, Ne, exp

import symcheck as sc
from symcheck.algebra.operations import operations
from symcheck.algebra.workspace import written_out
from symcheck.budget import WorkLimit
from symcheck.formulas import naming
from symcheck.formulas.conditions import independent
from symcheck.formulas.rewriting import in_terms_of
from symcheck.formulas.short import search
from symcheck.formulas.short.drafts import USERS_OWN, Draft, Note, Notes, Vocabulary
from symcheck.models.signs import never_negative

a, b, c, t = symbols("a b c t")
POINT = {"a": "3/7", "b": "5/4", "c": "2/9", "t": "3/2"}


def drawn(rng, depth):
    if not depth:
        ratio = rng.choice([a / b, c, 2 * a * t])
        series = sum(ratio**k for k in range(rng.randint(2, 6)))
        decay = exp(-rng.choice([a, 2 * a, a + b, b - c, a / 2]) * t)
        return rng.choice([a, b, c, a + b, 1 - c, series, decay, 1 - decay, sympy.sqrt(a + c), sympy.Rational(2, 3)])
    left, right = drawn(rng, depth - 1), drawn(rng, rng.randrange(depth))
    return rng.choice([left + right, left - 2 * right, left * right, sympy.expand(left * right), left / (right + 3)])


@pytest.mark.parametrize("seed", seeds(30))
def test_every_candidate_has_the_value(seed):
    rng = random.Random(seed)
    expr = drawn(rng, rng.choice([1, 2, 2, 3]))
    let = (Note("k", price=USERS_OWN), rng.choice([a / b, a + b, a / (a + b), 1 - c]))
    notes = Notes(Vocabulary([let], [(None, a + b)], [a, b], [t]))
    for draft in [*search._candidates(Draft({}, expr), notes, WorkLimit()), search.shortest(Draft({}, expr), notes)]:
        assert_close(at(written_out(draft.parts.items(), draft.body), POINT), at(expr, POINT), 40, floor=1e-50)


def test_a_wrong_candidate_is_passed_over(monkeypatch):
    expr = a / (a + b) + b * exp(-a * t) / (a + b)
    monkeypatch.setattr(search, "_candidates", lambda *_: iter([Draft({}, a)]))
    assert search.shortest(Draft({}, expr), Notes(Vocabulary())).body == expr


def test_the_search_ends_wherever_its_work_does():
    expr = sympy.expand((1 - exp(-a * t)) * (1 - exp(-b * t)) * (a + b) ** 2) / c**2
    lengths = []
    for units in (0, 10, 300, 1000, 3000, 100_000):
        draft = search.shortest(Draft({}, expr), Notes(Vocabulary()), work := WorkLimit(units))
        assert_close(at(written_out(draft.parts.items(), draft.body), POINT), at(expr, POINT), 40)
        assert work.left >= 0
        lengths.append(sum(map(operations, draft.expressions)))
    assert lengths[-1] < lengths[0]


def test_the_rows_of_a_table_share_one_limit(monkeypatch):
    limits, real = set(), naming.shortest
    monkeypatch.setattr(naming, "shortest", lambda *arguments: limits.add(arguments[-1]) or real(*arguments))
    chain = birth_death([f"b{i}" for i in range(12)], [f"d{i}" for i in range(12)])
    table = sc.check(chain, 'filter(print, T=? [ F "goal" ])').table()
    assert len(limits) == 1
    # With unit rates, the step from place k to the next takes k + 1 on average.
    ones = {f"{letter}{i}": 1 for letter in "bd" for i in range(12)}
    assert len(table) == 13
    for place, formula in table.items():
        assert_close(by_parts(formula, ones), sum(range(int(place) + 1, 13)), 20)


def test_operations_are_counted_as_sympy_counts_them():
    for expr in (a + b, -a - b, a / b, 1 / (a * b), 2 * a / 3, a**2 * b / (a - c) ** 3, a - 2 * b * c, 1 - a**4 / 24):
        assert operations(expr) == sympy.count_ops(expr)


def queue(header, arrival="lambda", service="mu"):
    jumps = "\n".join(f"n{i} -> n{i + 1} : {arrival}\nn{i + 1} -> n{i} : {service}" for i in range(6))
    return sc.check(sc.parse(f"{header}\ninitial n0\n{jumps}"), 'S=? [ "n0" ]').formula


def test_a_load_is_called_rho_unless_the_user_has_another_name_or_that_one():
    assert "rho = lambda/mu" in str(queue("parameters lambda, mu"))
    assert "load = lambda/mu" in str(queue("parameters lambda, mu\nlet load = lambda/mu"))
    ((name, meaning),) = queue("parameters rho, mu", arrival="rho").definitions
    assert name.name != "rho" and meaning == symbols("rho") / symbols("mu")
    ((name, _),) = queue("parameters lambda, mu\nlet rho = lambda + 7").definitions
    assert name.name != "rho"


def test_the_users_name_stands_for_just_what_the_user_said():
    chain = sc.parse(
        "parameters a, b, c, S\nlet KM = (b + c)/a\ninitial E\nE -> ES : a*S\nES -> E : b\nES -> E : c @made"
    )
    formula = sc.check(chain, 'R{"made"}=? [ S ]').formula
    ((name, meaning),) = formula.definitions
    assert (name.name, meaning) == ("KM", (b + c) / a)
    assert formula.body == c * symbols("S") / (name + symbols("S"))


def test_decay_rates_give_way_to_the_users_letters():
    chain = sc.CTMC([(0, 1, "alpha"), (1, 0, "beta"), (1, 2, "Delta")], 0, {"end": [2]})
    result = sc.check(chain, 'P=? [ F<=s "end" ]')
    names = [name.name for name, _ in result.formula.definitions]
    assert len(set(names)) == len(names) >= 3 and not set(names) & {"alpha", "beta", "Delta", "s"}
    values = {"alpha": 1, "beta": 2, "Delta": 3, "s": "1/2"}
    assert_close(by_parts(result.formula, values), result.evaluate(values, 30), 28)


def test_conditions_that_others_imply_are_dropped():
    def kept(*conditions):
        return independent((kind(left, right, evaluate=False) for kind, left, right in conditions), never_negative)

    assert kept((Lt, c, 1), (Lt, a + c, 1)) == (Lt(a + c, 1),)
    assert kept((Lt, a, b), (Lt, b, t), (Lt, a, t), (Ne, t, a)) == (Lt(a, b), Lt(b, t))
    assert kept((Lt, a, b), (Le, a, b)) == (Lt(a, b),)
    assert len(kept((Le, a, b), (Ne, a, b))) == 2
    assert len(kept((Lt, a, b), (Ne, 2 * a, b))) == 2


def test_another_expression_takes_a_formulas_names():
    rho, s = sympy.symbols("rho s")
    definitions = [(rho, a / b), (s, a + b + c)]
    assert in_terms_of(a**3 / (a**3 + b**3), definitions) == rho**3 / (1 + rho**3)
    assert in_terms_of(t * exp(-t * (a + b + c)), definitions) == t * exp(-s * t)
