"""PRISM's language where its manual, its parser, doubles and exact arithmetic part ways."""

import math
import pickle
import random
import warnings
from fractions import Fraction

import mpmath
import pytest
import sympy

import symcheck as sc
from symcheck.formats.queries.parser import parse_query
from symcheck.models.evaluation import constant_value, folded, noting_roundings
from symcheck.syntax.parser import parse_expression

pytestmark = pytest.mark.filterwarnings("error::symcheck.SymcheckWarning")

ONE_JUMP = 1 - math.exp(-1)


def model(rate="1", before="", variables="", guard="x=0", after="", **options):
    text = f"ctmc\n{before}\nmodule m\nx:[0..1]; {variables}\n[] {guard} -> {rate} : (x'=1);\nendmodule\n{after}"
    return sc.parse(text, **options)


def rates(chain):
    return [jump.rate for jump in chain.transitions()]


def probability(chain, spec, values=None):
    return float(sc.check(chain, spec).evaluate(values).value)


def test_chained_powers_group_from_the_right():
    with pytest.warns(sc.SymcheckWarning, match=r":5:\d+: a chain of powers is read as 2 \^ \(3 \^ 2\)"):
        assert rates(model("2^3^2")) == [512]
    with pytest.warns(sc.SymcheckWarning, match="chain of powers"):
        assert probability(model(), "P=? [ F<=2^3^2/512 x=1 ]") == pytest.approx(ONE_JUMP)
    assert rates(model("(2^3)^2 + 2^(1^2) + -2^2")) == [70]


LOOKALIKES = """True TRUE False Int Double Bool EndModule EndRewards EndInit Init Module Const Formula Label Global
Rate Prob Rewards Ctmc Min Floor System Clock inf nan"""


@pytest.mark.parametrize("name", LOOKALIKES.split())
def test_a_declared_name_wins_over_a_keyword(name):
    rewards = f"rewards {name} = 1 : {name}; endrewards"
    assert rates(model(f"{name} + 1", f"const {name} = 2;", after=rewards)) == [3]
    assert rates(model(name, after=f"formula {name} = 2;")) == [2]
    assert rates(model(name, f"const double {name};")) == [sympy.Symbol(name, positive=True)]
    assert probability(model(before=f"const {name} = 2;"), f"P=? [ F<={name}/2 x={name}-1 ]") == pytest.approx(ONE_JUMP)
    for start in (False, True):
        chain = model(variables=f"{name} : bool init {str(start).lower()};", guard=f"x=0 & {name}")
        assert len(chain.states) == 1 + start
        assert probability(chain, f"P=? [ F {name} ]") == start
        assert probability(chain, sc.DTA([f"q -> yes on !{name}"], "q", accept="yes")) == 0


def test_a_bound_named_like_a_function():
    assert probability(model(before="const Max = 1;"), "P=? [ F<=Max (x=1) ]") == pytest.approx(ONE_JUMP)


def test_a_formula_speaks_of_variables_not_of_labels():
    chain = model(before='formula f = up; label "up" = !up;', variables="up : bool init true;")
    assert probability(chain, sc.DTA(["q -> yes on f"], "q", accept="yes")) == 1


def test_keywords_in_any_case_beside_such_names():
    chain = sc.parse("""
        CTMC Const Int Int = 2;
        Module Module EndModule : Bool Init False; [] !EndModule & TRUE -> Int : (EndModule'=True) + 3 : True;
        [] EndModule -> True; EndModule
        MODULE n = Module [EndModule=Done] ENDMODULE Rewards True : 1; EndRewards
    """)
    assert probability(chain, "P=? [ F<=0.5 EndModule ]") == pytest.approx(ONE_JUMP)


@pytest.mark.parametrize(
    ("rate", "want"),
    [
        ("pow(max(2, 0.5), x-1)", "1/2"),
        ("pow(max(2, 0.5), -1)", "1/2"),
        ("pow(min(x+2, 7.5), x-1)", "1/2"),
        ("pow(x=0 ? 2 : 0.5, x-1)", "1/2"),
        ("pow(2, min(x-1, 0.5))", "1/2"),
        ("pow(two, x-1)", "1/2"),
        ("pow(4, 0.5) + pow(8, 1/3) + pow(27/8, -2/3) + pow(x, 0.5)", "40/9"),
        ("log(8, 2) + log(2, 4) + log(4/9, 27/8) + log(x+1, 3)", "17/6"),
        ("pow(1e-600, 0.5)*1e300", 1),
        ("floor(pow(2, 0.5)) + ceil(log(x+3, 2)) + round(pow(7, 0.5))", 6),
        ("(pow(2, 0.5) > 1.4 ? 3 : pow(2, 0.5))", 3),
        ("min(1, pow(2, 0.5)) + max(2, log(3, 2)) + x*pow(2, 0.5)", 3),
        ("min(3)", 3),
        ("min(1/x, 5) + max(-1/x, 2)", 7),
        ("2 + 1/(1 + 3/x)", 2),
        ("(1/x < 2 & x > 0 ? 1 : 4)", 4),
        ("(1/x < 2 | x = 0 ? 1 : 4)", 1),
        ("(x = 0 ? 2 : never)", 2),
    ],
)
def test_exact_rates(rate, want):
    chain = model(rate, "const double two = 2; const double never = 1/0; const double unused = pow(2, 0.5);")
    assert rates(chain) == [sympy.Rational(want)]
    assert chain._table.rounded == ()


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ("pow(floor(2.5), x-1)", "negative power"),
        ("pow(x=0 ? 2 : 3, -1)", "negative power"),
        ("x/(x+x)", "division by zero"),
        ("max(1/x, 5)", "division by zero"),
        ("min(x/x, 5)", "division by zero"),
        ("min(1/x, 2/x)", "division by zero"),
        ("1 + 1/pow(2.0, 2000+x)", "past the limit"),
        ("(1/x < 2 & x = 0 ? 1 : 4)", "division by zero"),
        ("pow(-8, 1/3)", "undefined"),
        ("log(x, 2)", "undefined"),
        ("log(2, 1)", "undefined"),
    ],
)
def test_undefined_rates(rate, message):
    with pytest.raises(sc.InputError, match=f":5:.*{message}"):
        model(rate)


def test_a_division_by_zero_in_an_unreachable_state():
    chain = model("p/y + 1", "const double p;", "y:[0..1] init 1;")
    assert rates(chain) == [sympy.Symbol("p", positive=True) + 1]


def test_a_label_that_is_undefined_somewhere():
    chain = model(after='label "busy" = x/(x+x) > 0.4;\nlabel "done" = x=1;')
    assert probability(chain, 'P=? [ F<=1 "done" ]') == pytest.approx(ONE_JUMP)
    assert probability(chain, 'P=? [ F<=1 x>0 & "busy" ]') == pytest.approx(ONE_JUMP)
    assert probability(chain, sc.DTA(["q -> yes on busy'"], "q", accept="yes")) == 1
    assert list(chain.labels) == ["init", "deadlock", "done"]
    for use in ('P=? [ F "busy" ]', "S=? [ busy ]", sc.DTA(["q -> yes on busy"], "q", accept="yes")):
        with pytest.raises(sc.InputError, match=r":7:\d+: division by zero"):
            sc.check(chain, use)
    with pytest.raises(sc.InputError, match=r":7:\d+: division by zero"):
        chain.labels["busy"]
    with pytest.warns(sc.SymcheckWarning, match='"busy" is undefined in some state'):
        assert "busy" not in sc.dumps(chain, "prism")


@pytest.mark.parametrize(
    ("parts", "want", "said"),
    [
        ({"rate": "N", "before": "const int N = floor(0.3/0.1);"}, 3, "3, but .* 2"),
        ({"rate": "floor(c)", "before": "const double c = 0.3/0.1;"}, 3, "3, but .* 2"),
        ({"rate": "floor(c/0.1)", "before": "const double c;", "constants": {"c": 0.3}}, 3, "3, but .* 2"),
        ({"rate": "ceil((x+0.07)*100)"}, 7, "7 in some state, but .* 8"),
        ({"rate": "round(1.005*100)"}, 101, "101, but .* 100"),
        ({"rate": "floor(log(1000, 10))"}, 3, "3, but .* 2"),
        ({"variables": "y:[0..floor(0.3/0.1)] init 3;", "rate": "y"}, 3, "3, but .* 2"),
        ({"guard": "x + 0.1 + 0.2 <= 0.3"}, 1, "true in some state, but .* false"),
        ({"after": 'label "a" = x + 0.1 + 0.2 = 0.3;'}, 1, "true in some state, but .* false"),
        ({"rate": "(pow(2, 0.5) < 1.4142135623730951 ? 2 : 3)"}, 2, "true, but .* false"),
    ],
)
def test_doubles_would_differ(parts, want, said):
    with pytest.warns(sc.SymcheckWarning, match=f"is exactly {said}"):
        assert rates(model(**parts)) == [want]


def test_doubles_in_updates_and_queries():
    text = "ctmc module m x:[0..3]; [] x=0 -> (x'=floor((x+0.3)/0.1)); endmodule"
    with pytest.warns(sc.SymcheckWarning, match="is exactly 3 in some state"):
        assert list(sc.parse(text).states) == ["(0)", "(3)"]
    with pytest.warns(sc.SymcheckWarning, match="is exactly true in some state"):
        assert probability(model(), "P=? [ F x*0.1 + 0.2 = 0.3 ]") == 1


def test_no_warning_where_doubles_agree_or_the_state_is_unreachable():
    assert rates(model("floor(49/49) + floor((x*0.3)/0.1)", variables="y:[0..3];", guard="x=0 & y*0.1 != 0.3")) == [1]


def test_a_formula_cannot_be_renamed():
    with pytest.raises(sc.InputError, match=r":7:\d+: module n cannot rename the formula 'f'"):
        model("f", "formula f=1; formula g=2;", after="module n=m[x=y,f=g] endmodule")


@pytest.mark.parametrize("rate", ["pow(2, 0.5)", "c", "d/2", "f", "pow(x+2, 0.5)", "max(1, c)", "p*c", "given"])
def test_a_rounded_rate_is_recorded(rate):
    before = "const double c = pow(2, 0.5); const double d = 2*c; formula f = c+x; const double p; const double given;"
    with pytest.warns(sc.SymcheckWarning, match="is irrational"):
        chain = model(rate, before, constants={"given": "pow(2, 0.5)"})
    assert float(rates(chain)[0].subs(sympy.Symbol("p", positive=True), 1)) == math.sqrt(2)
    assert len(pickle.loads(pickle.dumps(chain._table)).rounded) == 1


def test_a_rounded_bound_is_noted():
    with pytest.warns(sc.SymcheckWarning, match="is irrational"), noting_roundings() as texts:
        constant_value(parse_query("P>log(3, 4) [ F true ]").threshold.value)
    assert texts == ["log(3, 4)"]


@pytest.mark.parametrize("rate", ["floor(pow(2, 0.5)^2)", "(pow(3, 0.5)*pow(3, 0.5) = 3 ? 2 : 1)"])
def test_an_undecided_step_is_warned_of(rate):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert rates(model(rate)) == [2]
    assert any("too close" in str(warning.message) for warning in caught)


def test_enclosures_hold_the_value():
    choose = random.Random(1)
    for _ in range(50):
        a, b, c = (Fraction(choose.randint(11, 99), 10) for _ in range(3))
        text = f"max(-pow({a}, {b}), -1e9) / log({b}, {c}) + pow(log(1/2, 3), -3) + pow({c}, log(3, 2))"
        found = folded(parse_expression(text)).value
        with mpmath.workdps(100):
            a, b, c = (mpmath.mpf(n.numerator) / n.denominator for n in (a, b, c))
            want = -(a**b) / mpmath.log(b, c) + mpmath.log(0.5, 3) ** -3 + c ** mpmath.log(3, 2)
            assert mpmath.mpf(str(found.low)) <= want <= mpmath.mpf(str(found.high))
        assert found.high - found.low < 1e-24


RESERVED = """minmax Pminmax Rmaxmin ctmdp true true_ true1 false false0 endmodule endmodule_ xendmodule atMostOneOf
player init min ma S s chain λ"""


@pytest.mark.parametrize("name", RESERVED.split())
def test_storm_gives_a_written_chain_our_value(name, tmp_path):
    stormpy = pytest.importorskip("stormpy")
    p = sympy.Symbol(name, positive=True)
    jumps = [("a", name, p, name), ("a", "b", 1 / (3 * (p + 1) ** 2)), ("b", name, (4 - p) / 7 + p**2 / 10**12)]
    chain = sc.CTMC(jumps, "a", {name: [name]})
    sc.save(chain, tmp_path / "m.prism")
    program = stormpy.parse_prism_program(tmp_path / "m.prism", prism_compatibility=True)
    (constant,), (label,) = program.constants, program.labels
    queries = stormpy.parse_properties(f'P=? [ F<=0.5 "{label.name}" ]', program)
    program, queries = stormpy.instantiate_constants(program, f"{constant.name}=2", queries)
    peer = stormpy.build_model(program, queries)
    want = stormpy.model_checking(peer, queries[0]).get_value(peer.initial_states[0])
    assert probability(chain, f'P=? [ F<=0.5 "{name}" ]', {name: 2}) == pytest.approx(want, rel=1e-6)


def test_written_names_that_only_prism_reserves():
    names = ["minmax", "minmax_", "Pminmax", "Rmaxmin", "lts"]
    written = sc.parse(sc.dumps(sc.CTMC([("a", "b", "+".join(names))], "a", parameters=names), "prism"))
    assert [p.name for p in written.parameters] == ["minmax__", "minmax_", "Pminmax_", "Rmaxmin_", "lts_"]
