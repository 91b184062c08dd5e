"""`let` lines, against the same chains with the parts written out by hand."""

import pickle

import pytest
import sympy

import symcheck as sc
from symcheck import limits
from symcheck.cli.main import main
from symcheck.models.ctmc import table_of

LAMBDA, MU = sympy.symbols("lambda mu", positive=True)
VALUES = {"lambda": 2, "mu": 5}
NAMED = """parameters lambda, mu
let rho = lambda/mu
let share = 1/(1 + rho)
initial up: share, down: 1 - share
label down: down
up -> down : rho*mu
down -> up : mu
reward cost: down = rho^2
"""
PLAIN = """parameters lambda, mu
initial up: 1/(1 + lambda/mu), down: 1 - 1/(1 + lambda/mu)
label down: down
up -> down : lambda
down -> up : mu
reward cost: down = (lambda/mu)^2
"""
DEADLINE = "clocks x\nparameters {0}\ninitial q\naccept yes\nq -> yes on down' if x < {1}"


def test_parts_are_listed_in_order_and_written_out():
    listed = [(symbol.name, value) for symbol, value in table_of(sc.parse(NAMED)).named_parts]
    assert listed == [("rho", LAMBDA / MU), ("share", 1 / (1 + LAMBDA / MU))]


def test_a_part_that_may_be_negative_is_not_called_positive():
    ((symbol, _),) = table_of(sc.CTMC([("a", "b", 1)], "a", let={"gap": "x - y"})).named_parts
    assert symbol.is_positive is None


@pytest.mark.parametrize(
    "query", ['P=? [ F<=rho "down" ]', 'R{"cost"}=? [ C<=2*rho ]', 'rho * S=? [ "down" ]', 'P=? [ F[rho,1] "down" ]']
)
def test_a_query_means_the_part(query):
    named, plain = sc.check(sc.parse(NAMED), query), sc.check(sc.parse(PLAIN), query.replace("rho", "(lambda/mu)"))
    assert named.parameters == (LAMBDA, MU)
    assert float(named.evaluate(VALUES)) == pytest.approx(float(plain.evaluate(VALUES)), rel=1e-12)


def test_an_automaton_means_the_part():
    named = sc.check(sc.parse(NAMED), sc.parse(DEADLINE.format("rho", "rho")))
    assert named.parameters == (LAMBDA, MU)
    assert float(named.evaluate(VALUES)) == pytest.approx(float(5 * (1 - sympy.exp(-0.8)) / 7))


def test_a_transient_time_means_the_part():
    chain = sc.CTMC([("up", "down", "a")], "up", let={"mean": "1/a"})
    assert sc.transient(chain, "mean")["up"] == sympy.exp(-1)


def test_a_delay_may_use_a_part():
    assert sc.parse("parameters mu\nlet d = 2/mu\ninitial a\na -> b after d/2").timers[0].delay == 1 / MU


def test_python_files_and_pickles_agree():
    rho = sympy.Symbol("rho")
    chain = sc.CTMC(
        [("up", "down", rho * MU), ("down", "up", "mu")],
        {"up": "share", "down": "1 - share"},
        {"down": ["down"]},
        rewards={"cost": {"down": rho**2}},
        let={rho: "lambda/mu", "share": 1 / (1 + rho)},
    )
    assert chain == sc.parse(NAMED) == sc.parse(sc.dumps(chain)) == pickle.loads(pickle.dumps(chain))
    assert chain != sc.parse(PLAIN)


def test_let_is_not_reserved():
    chain = sc.parse("parameters let\nlet x = 2*let\ninitial let\nlabel let: let\nlet -> b : x + let @let")
    assert list(chain.transitions()) == [("let", "b", 3 * chain.parameters[0], "let")]


@pytest.mark.parametrize(
    ("lines", "line", "message"),
    [
        ("let r = 1\nlet r = 2", 4, "declared twice"),
        ("let mu = 1", 3, "'mu' is a parameter"),
        ("let r = s\nlet s = 1", 3, "'s' is used before 'let' defines it in line 4"),
        ("let r = r + 1", 3, "used before"),
        ("a -> b : r\nlet r = 1", 3, "used before"),
        ("reward c: a = r\nlet r = 1", 3, "used before"),
        ("let r", 3, "let NAME = EXPRESSION"),
        ("let true = 1", 3, "cannot be the name"),
        ("let r = 1/(mu - mu)", 3, "division by zero"),
        ("let load = mu\na -> b : laod", 4, "did you mean 'load'"),
    ],
)
def test_faults_name_their_line(lines, line, message):
    with pytest.raises(sc.InputError, match=message) as caught:
        sc.parse(f"parameters mu\ninitial a\n{lines}\na -> b : mu")
    assert caught.value.place.line == line


@pytest.mark.parametrize("let", [["r"], {"r": "s", "s": 1}, {"a b": 1}, {"mu": 1}, {"r": 1, sympy.Symbol("r"): 2}])
def test_faults_in_python(let):
    with pytest.raises(sc.InputError):
        sc.CTMC([("a", "b", "mu")], "a", parameters=["mu"], let=let)


@pytest.mark.parametrize(
    ("first", "step"),
    [("mu", "{0}*{0}"), ("10", "{0}*{0}"), ("mu", "1/(1 + {0})"), ("mu", "1/(1 + {0}) + 1/(2 + {0})")],
)
def test_nested_parts_meet_the_limits(first, step, monkeypatch):
    monkeypatch.setattr(limits, "EXPRESSION_NODES", 2000)
    lines = [f"let p{index + 1} = {step.format(f'p{index}')}" for index in range(200)]
    with pytest.raises(sc.InputError, match="limit"):
        sc.parse("\n".join(["parameters mu", f"let p0 = {first}", *lines, "initial a", "a -> b : mu"]))


def test_a_part_never_becomes_a_parameter():
    result = sc.check(sc.parse(NAMED), 'P=? [ F<=T "down" ]')
    other = sc.check(sc.CTMC([("a", "b", "rho")], "a"), 'P=? [ F<=1 "b" ]')
    for attempt in (
        lambda: result.subs({"rho": 1}),
        lambda: result.subs({"T": "2*rho"}),
        lambda: result.laplace("time", "rho"),
        lambda: result + other,
    ):
        with pytest.raises(sc.InputError, match="let rho = lambda/mu"):
            attempt()


@pytest.mark.parametrize("option", [["--set", "rho=1"], ["--diff", "rho"]])
def test_the_command_line_refuses_a_part_as_a_parameter(option, tmp_path, capsys):
    (path := tmp_path / "named.ctmc").write_text(NAMED)
    assert main(["check", str(path), 'S=? [ "down" ]', *option]) == 2
    assert "'rho' is no parameter: the model has 'let rho = lambda/mu'" in capsys.readouterr().err
